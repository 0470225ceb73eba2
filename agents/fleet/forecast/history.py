"""What an episode's past says about its place: where demand usually is, how people move there, and
what earlier users did who were placed as each user is now.
"""

from typing import NamedTuple

import numpy as np

from dbs_env.kernels.jit import inline, kernel
from dbs_env.support.arrays import Array

HORIZONS = np.array([1, 2, 3, 5, 8, 12, 18, 28])  # the steps ahead that are forecast
ANALOGUES = 2  # for each user
# A site's layers are counts in its square, as means over the frames so far.
USUAL, SLOW, WOKE, SLEPT, FLOW_X, FLOW_Y, SPEED, OFFSET_X, OFFSET_Y, RECENT = range(LAYERS := 10)
LAYER_SCALES = (1, 1, 15, 15, 4, 4, 3, 3, 3, 1)  # bring them to about the size of USUAL
_LAGS = (1, 4, 10)  # steps over which persistence, drift and survival are measured
_RATIOS = 3 * len(_LAGS) + 5
HABITS = _RATIOS + 3
SLOWEST = 0.06  # spacings in a step; a slower user counts as standing

_DEPTH = 256  # frames that are kept
_DECAYS = np.array([0.995] * (LAYERS - 1) + [0.85], np.float32)  # the weight of the past
_YOUNGEST = 6  # steps; an analogue must have this much known future
_CANDIDATES = 64  # the most samples that are compared in one square


class _Tracks(NamedTuple):
    """The last _DEPTH frames. Sample `t * N + n` is user n at step t.

    The samples of moving users are in a linked list for each square, the newest first.
    """

    position: Array  # (B, _DEPTH, N, 2)
    awake: Array  # (B, _DEPTH, N)
    newest: Array  # (B, rows, columns) a sample, or -1
    older: Array  # (B, _DEPTH, N) the next sample in the same square, or -1


@inline
def _velocity(tracks: _Tracks, b: int, t: int, n: int) -> tuple[float, float]:
    """Over the last two steps if they are known, or over one, or else zero."""
    back = 0
    while back < min(t, 2) and tracks.awake[b, (t - back - 1) % _DEPTH, n]:
        back += 1
    now, then = tracks.position[b, t % _DEPTH, n], tracks.position[b, (t - back) % _DEPTH, n]
    return (now[0] - then[0]) / max(back, 1), (now[1] - then[1]) / max(back, 1)


@kernel
def _list_samples(tracks: _Tracks, t: int) -> None:
    (episodes, rows, columns), users = tracks.newest.shape, tracks.awake.shape[2]
    for b in range(episodes):
        for n in range(users):
            vx, vy = _velocity(tracks, b, t, n)
            if tracks.awake[b, t % _DEPTH, n] and vx * vx + vy * vy > SLOWEST**2:
                x, y = tracks.position[b, t % _DEPTH, n]
                row, column = (
                    min(max(int(y + 0.5), 0), rows - 1),
                    min(max(int(x + 0.5), 0), columns - 1),
                )
                tracks.older[b, t % _DEPTH, n] = tracks.newest[b, row, column]
                tracks.newest[b, row, column] = t * users + n


@inline
def _nearest(tracks: _Tracks, now: int, b: int, n: int, other_than: int) -> tuple[int, float]:
    """The sample that is most like user `n` in place and velocity, or -1, and how unlike it is."""
    (_, rows, columns), users = tracks.newest.shape, tracks.awake.shape[2]
    (x, y), (vx, vy) = tracks.position[b, now % _DEPTH, n], _velocity(tracks, b, now, n)
    best, least, scale = -1, 8.0, 4 / (vx * vx + vy * vy + 0.01)
    for row in range(max(int(y + 1) - 1, 0), min(int(y + 1) + 1, rows)):
        for column in range(max(int(x + 1) - 1, 0), min(int(x + 1) + 1, columns)):
            sample = tracks.newest[b, row, column]
            for _ in range(_CANDIDATES):
                t, m = sample // users, sample % users
                if sample < 0 or t <= now - _DEPTH + 2:
                    break
                (px, py), (ux, uy) = tracks.position[b, t % _DEPTH, m], _velocity(tracks, b, t, m)
                unlike = 6 * ((px - x) ** 2 + (py - y) ** 2) + 5 / (now - t)
                unlike += scale * ((ux - vx) ** 2 + (uy - vy) ** 2)
                if unlike < least and m != other_than:
                    best, least = sample, unlike
                sample = tracks.older[b, t % _DEPTH, m]
    return best, least


@kernel
def _find_analogues(tracks: _Tracks, now: int, episodes: Array, users: Array, out: Array) -> None:
    """See `History.analogues`."""
    for i in range(len(users)):
        b, m = episodes[i], -1
        vx, vy = _velocity(tracks, b, now, users[i])
        moves = tracks.awake[b, now % _DEPTH, users[i]] and vx * vx + vy * vy > SLOWEST**2
        for a in range(ANALOGUES * moves):
            sample, unlike = _nearest(tracks, now, b, users[i], m)
            if sample < 0:
                break
            first, m = divmod(sample, tracks.awake.shape[2])
            t, start = first, tracks.position[b, first % _DEPTH, m]
            for h, steps in enumerate(HORIZONS):
                while t < min(first + steps, now) and tracks.awake[b, (t + 1) % _DEPTH, m]:
                    t += 1
                x, y = tracks.position[b, t % _DEPTH, m]
                known = 1.0 if t == first + steps else 0.3 if t == now else -1.0
                out[i, a, h, 0], out[i, a, h, 1] = x - start[0], y - start[1]
                out[i, a, h, 2] = known / (1 + unlike)


def lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2))


def squares(position: Array, rows: int, columns: int) -> Array:
    """The site whose square each position is in, or is nearest to."""
    x, y = position[..., 0] + 0.5, position[..., 1] + 0.5
    return np.asarray(
        y.clip(0, rows - 1).astype(int) * columns + x.clip(0, columns - 1).astype(int)
    )


class History:
    """Follows a batch of episodes. Lengths are in spacings, with site 0 at the origin."""

    def __init__(self, episodes: int, users: int, rows: int, columns: int) -> None:
        self._now, self._grid, frames = -1, (rows, columns), (episodes, _DEPTH, users)
        self._tracks = _Tracks(
            np.zeros((*frames, 2), np.float32), np.zeros(frames, bool),
            np.full((episodes, rows, columns), -1), np.zeros(frames, int),
        )  # fmt: skip
        self._sums = np.zeros((episodes, rows * columns, LAYERS), np.float32)
        self._frames = np.zeros(LAYERS, np.float32)  # their total weight in each layer
        self._ratios = np.zeros((episodes, _RATIOS, 2))  # numerators and denominators

    def _frame(self, back: int) -> tuple[Array, Array]:
        slot = (self._now - back) % _DEPTH  # before the first frame, nobody is awake
        return self._tracks.position[:, slot], self._tracks.awake[:, slot]

    def add(self, position: Array, awake: Array, known: Array) -> None:
        """Take the next frame. `known` says who had been awake before it."""
        self._now += 1
        slot, (episodes, sites, _) = self._now % _DEPTH, self._sums.shape
        self._tracks.position[:, slot], self._tracks.awake[:, slot] = position, awake
        if self._now >= _YOUNGEST:
            _list_samples(self._tracks, self._now - _YOUNGEST)
        last, was_awake = self._frame(1)
        velocity = (position - last) * (awake & was_awake)[..., None]
        speed, woke = lengths(velocity), awake & ~was_awake & (self._now > 0)
        square = squares(position, *self._grid)
        offset = (position - np.stack(np.divmod(square, self._grid[1])[::-1], axis=2)) * awake[
            ..., None
        ]
        square += sites * np.arange(episodes)[:, None]
        self._measure_habits(square, awake, speed, woke, known)
        terms = [
            awake, awake & (speed < SLOWEST), woke, was_awake & ~awake, *velocity.T.mT, speed,
            *offset.T.mT, awake,
        ]  # fmt: skip
        counts = [np.bincount(square.ravel(), term.ravel(), episodes * sites) for term in terms]
        self._sums *= _DECAYS
        self._sums += np.transpose(counts).reshape(self._sums.shape)
        self._frames = _DECAYS * self._frames + 1

    def _measure_habits(
        self, square: Array, awake: Array, speed: Array, woke: Array, known: Array
    ) -> None:
        def expected(layer: int) -> Array:
            """How much likelier than an average square the past has made each user's square."""
            sums = self._sums[..., layer] + 0.1
            return np.asarray(np.log(sums / sums.mean(axis=1, keepdims=True)).ravel()[square])

        moving = speed > SLOWEST
        pairs = [
            (speed, moving), (moving, awake), (woke & known, woke),
            (moving * expected(USUAL), moving), (woke * expected(WOKE), woke),
        ]  # fmt: skip
        for lag in _LAGS:
            (then, was_awake), (before, was_seen) = self._frame(lag), self._frame(lag + 1)
            followed = awake & was_awake & was_seen
            velocity, moved = then - before, self._frame(0)[0] - then
            onward = velocity[..., 0] * moved[..., 0] + velocity[..., 1] * moved[..., 1]
            stood = followed & ((pace := lengths(velocity)) < SLOWEST)
            pairs += [
                (10 * followed * onward / lag, 10 * followed * pace**2),  # velocities that held
                (stood * (lengths(moved) > 0.3), stood),  # standing users who left
                (lag**-0.5 * 3 * (was_awake & ~awake), was_awake),  # users who fell asleep
            ]
        self._ratios = _DECAYS[0] * self._ratios + np.sum(pairs, axis=3).transpose(2, 0, 1)

    def layers(self) -> Array:
        """(B, M, LAYERS) the layers of each site."""
        return self._sums / self._frames

    def habits(self) -> Array:
        """(B, HABITS) numbers that tell one kind of place from another."""
        usual, recent = self.layers()[..., [USUAL, RECENT]].sum(axis=1).T
        sizes = [
            np.log1p(usual) / 3,
            np.log((recent + 1) / (usual + 1)),
            0 * usual + np.log(self._frames[0]) / 3,
        ]
        ratios = self._ratios[..., 0] / (self._ratios[..., 1] + 2)
        return np.column_stack([np.arcsinh(ratios), *sizes]).astype(np.float32)

    def analogues(self, episodes: Array, users: Array) -> Array:
        """(U, ANALOGUES, horizons, 3) what the earlier users did who were most like each of these.

        The first two columns are how far the analogue then moved in x and y. The third is its
        likeness, from 0 to 1, and is negative if it fell asleep. A standing user has only zeros.
        """
        out = np.zeros((len(users), ANALOGUES, len(HORIZONS), 3), np.float32)
        _find_analogues(self._tracks, self._now, np.array(episodes), np.array(users), out)
        return out
