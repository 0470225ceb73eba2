"""Remembers what the observations so far have shown of each user, as the network's inputs."""

from typing import NamedTuple

import numpy as np

from agents.fleet.forecast.history import (
    ANALOGUES,
    OFFSET_X,
    OFFSET_Y,
    SLOWEST,
    USUAL,
    History,
    lengths,
)
from dbs_env.fleet.episodes import state as column
from dbs_env.support.arrays import Array

# The columns of a user's features. Stored weights depend on their order.
MOVING = 0  # its velocity is known at this step, and it has moved at some time
VELOCITY = slice(1, 3)  # when it was last awake
SHORT_MEAN, LONG_MEAN = slice(3, 5), slice(5, 7)  # two running means of its velocity
AWAKE = 7
MEASURED = 8  # it was awake at the last step too, so its velocity is known
STATIONARY = 9  # its velocity has been known, and was always zero
HAS_MOVED = 10
HAS_SWITCHED = 11  # it has been seen to wake or to fall asleep
JUST_WOKE, JUST_SLEPT = 12, 13
SWITCH_RECENCY = slice(14, 16)  # 1 at such a switch, and then fading at two rates
EVIDENCE = 16  # the weight of the measurements in LONG_MEAN, up to 1
SPEEDS = slice(17, 19)  # the lengths of the two running means
EPISODE_START = 19  # fades from 1 as the episode goes on
USER_FEATURES = 20
# A forecast path is a weighted sum of these directions: a user's velocity and its two running
# means, its acceleration, and the ways to its own mean position and to the centre of demand.
DIRECTIONS = 6
_SHOWN = [3, 6]  # the horizons, by index, at which an analogue is described
TRAITS = 4 + 2 * DIRECTIONS + (1 + 2 * len(_SHOWN)) * ANALOGUES

VELOCITY_SCALE = 3.0  # brings velocities, in spacings a step, to about unit size
DAMPING = 0.85  # the share of its velocity that a user is assumed to keep at each step
_MEAN_DECAYS = (0.6, 0.9)  # the weight of the past in SHORT_MEAN and in LONG_MEAN
_SWITCH_DECAYS, _START_DECAY = (0.7, 0.93), 0.9
_LOST_AFTER = 8  # steps asleep, after which a user who moves is no longer tracked


class Inputs(NamedTuple):
    """Some frames on one grid. Lengths are in spacings.

    The first arrays have a row for each frame. The others have one for each user who has been awake
    by then, which is *tracked* if it is stationary or was awake recently, and otherwise *lost*.
    """

    layers: Array  # (rows, columns, LAYERS) from `History`
    habits: Array  # (HABITS,) from `History`
    missing: Array  # (2,) for each site: the users who are not tracked, and those never seen
    frame: Array
    user: Array
    tracked: Array
    position: Array  # (2,) extrapolated while the user sleeps
    features: Array  # (USER_FEATURES,)
    traits: Array  # (TRAITS,) more features, of its habits, directions and analogues
    directions: Array  # (DIRECTIONS, 2)
    analogues: Array  # (ANALOGUES, horizons, 3) from `History`


def mean_positions(layers: Array) -> Array:
    """(B, M, 2) the mean position of the users who have been in each site's square."""
    count, rows, columns, _ = layers.shape
    offsets = layers[..., [OFFSET_X, OFFSET_Y]] / (layers[..., USUAL, None] + 1e-3)
    return np.asarray(np.mgrid[:columns, :rows].T + offsets).reshape(count, -1, 2)


class Memory:
    """Follows a batch of episodes, whose observations it must be given in turn."""

    def __init__(self, episodes: int, users: int, rows: int, columns: int) -> None:
        self._steps, self._grid, shape = 0, (rows, columns), (episodes, users)
        self._history = History(episodes, users, rows, columns)
        self._position, self._latest, self._change = np.zeros((3, *shape, 2), np.float32)
        # For each running mean: the decayed sums of the velocity, the speed and their weights.
        self._sums = np.zeros((len(_MEAN_DECAYS), *shape, 4), np.float32)
        self._visited = np.zeros((*shape, 3), np.float32)  # the sums of x, y and 1 while awake
        self._known, self._active, self._moves, self._switched = np.zeros((4, *shape), bool)
        self._measured, self._ever_measured = np.zeros((2, *shape), bool)
        # The steps since a user woke or fell asleep, and since it last moved.
        self._since, self._still = np.zeros((2, *shape), np.float32)

    def update(self, seen: Array) -> None:
        """Take in the next step's (B, N, 7) "users" observations."""
        active = seen[..., column.ACTIVE] > 0
        measured = self._measured = active & (seen[..., column.NEW] == 0) & (self._steps > 0)
        velocity = seen[..., column.VELOCITY_X : column.VELOCITY_Y + 1] * measured[..., None]
        speed, switches = lengths(velocity), (active != self._active) & (self._steps > 0)
        self._since = np.where(switches, 0, self._since + 1)
        self._still = np.where(speed > SLOWEST, 0, self._still + measured)
        self._switched |= switches
        self._ever_measured |= measured
        self._moves |= speed > 0
        self._change = (velocity - self._latest) * measured[..., None]
        self._latest = np.where(active[..., None], velocity, self._latest)
        self._sums *= np.reshape(_MEAN_DECAYS, (-1, 1, 1, 1)).astype(np.float32)
        self._sums += np.dstack([velocity, speed, measured])
        mean = self._sums[0, ..., :2] / np.maximum(self._sums[0, ..., 3:], 1e-20)
        extrapolated = self._position + mean * DAMPING ** self._since[..., None]
        here = seen[..., column.X : column.Y + 1] * max(self._grid) - 0.5
        self._position = np.where(active[..., None], here, extrapolated)
        self._visited += np.dstack([here * active[..., None], active])
        self._history.add(self._position, active, self._known)
        self._known |= active
        self._active, self._steps = active, self._steps + 1

    def _features(self, who: tuple[Array, ...], means: Array) -> Array:
        active, since, switched = self._active[who], self._since[who], self._switched[who]
        measured, moves = self._measured[who], self._moves[who]
        features = np.empty((len(active), USER_FEATURES), np.float32)
        features[:, MOVING] = measured & moves
        features[:, VELOCITY] = VELOCITY_SCALE * self._latest[who]
        features[:, SHORT_MEAN], features[:, LONG_MEAN] = means[..., :2]
        features[:, AWAKE], features[:, MEASURED] = active, measured
        features[:, STATIONARY], features[:, HAS_MOVED] = self._ever_measured[who] & ~moves, moves
        features[:, HAS_SWITCHED] = switched
        features[:, JUST_WOKE], features[:, JUST_SLEPT] = (since == 0) & [active, ~active]
        features[:, SWITCH_RECENCY] = switched[:, None] * np.power(_SWITCH_DECAYS, since[:, None])
        features[:, EVIDENCE] = self._sums[1][who][:, 3] / 10
        features[:, SPEEDS] = lengths(means).T
        features[:, EPISODE_START] = _START_DECAY**self._steps
        return features

    def inputs(self) -> Inputs:
        """The network's inputs at the present step, with a frame for each episode."""
        who = frame, user = np.nonzero(self._known)
        sums, position, visited = (
            self._sums[:, frame, user],
            self._position[who],
            self._visited[who],
        )
        means = VELOCITY_SCALE * sums[..., :3] / np.maximum(sums[..., 3:], 1e-20)
        features, layers = self._features(who, means), self._history.layers()
        recent = self._active[who] | (self._since[who] <= _LOST_AFTER)
        tracked = recent | (features[:, STATIONARY] > 0)
        (episodes, users), sites = self._known.shape, layers.shape[1]
        found = [np.bincount(frame[each], minlength=episodes) for each in (tracked, slice(None))]
        demand = layers[..., USUAL] + 1e-6
        layers = layers.reshape(episodes, *self._grid, -1)
        centre = np.einsum(
            "bm,bmx->bx", demand / demand.sum(axis=1)[:, None], mean_positions(layers)
        )
        ways = np.array([visited[:, :2] / visited[:, 2:], centre[frame]]) - position
        directions = np.array([
            features[:, VELOCITY], *means[..., :2], VELOCITY_SCALE * self._change[who],
            *ways / np.sqrt(1 + lengths(ways) ** 2 / 9)[..., None],
        ])  # fmt: skip
        analogues, heading = self._history.analogues(frame, user), means[0, :, :2]
        shown = analogues[:, :, _SHOWN]
        traits = np.column_stack([
            np.log1p([self._since[who], self._still[who]]).T / 2, means[..., 2].T,
            lengths(directions).T, np.arcsinh(np.einsum("dux,ux->ud", directions, heading)),
            analogues[:, :, 0, 2], *shown[..., 2].swapaxes(0, 1),
            *np.arcsinh(lengths(shown)).swapaxes(0, 1),
        ])  # fmt: skip
        floats = position, features, traits, directions.swapaxes(0, 1), analogues
        missing = ((users - np.transpose(found)) / sites).astype(np.float32)
        return Inputs(
            layers, self._history.habits(), missing, frame, user, tracked,
            *(each.astype(np.float32, copy=False) for each in floats),
        )  # fmt: skip
