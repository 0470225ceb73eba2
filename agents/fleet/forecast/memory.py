"""What the observations so far have shown of each user, as the network's inputs."""

import zlib
from typing import NamedTuple

import numpy as np

from baselines.fleet.view import View
from dbs_env.fleet.episodes import state as column
from dbs_env.support.arrays import Array, Observations

USER_FEATURES = 20
# Columns that the network treats apart.
MOVER, VELOCITY, SMOOTHED, STANDS = 0, slice(1, 3), slice(3, 5), slice(9, 10)
_KEEPS = (0.6, 0.9)  # of the past, in the two running means of a velocity
_FORGOTTEN = 8  # steps asleep, after which a user who moves counts as lost
_PACE = 3.0  # scales velocities, which are in spacings a step


class UserInputs(NamedTuple):
    """Every array has leading axes of episodes and users."""

    features: Array  # (USER_FEATURES,)
    position: Array  # (2,) in spacings; a sleeper's is reckoned from its last velocity
    known: Array  # seen at some time
    tracked: Array  # known, and not lost


def place_key(view: View) -> int:
    """Tells one scenario's map from another's, as far as an observation can."""
    sizes = view.rows, view.columns, len(view.active), *np.flatnonzero(view.way == 0).tolist()
    return zlib.crc32(repr(sizes).encode()) + 1


class Memory:
    """Follows a batch of episodes, whose observations it must be given in turn."""

    def __init__(self, episodes: int, users: int) -> None:
        self._steps = 0
        self._position, self._latest = np.zeros((2, episodes, users, 2), np.float32)
        self._sums = np.zeros((len(_KEEPS), episodes, users, 3), np.float32)  # velocity, and weight
        self._known, self._moves, self._measured, self._active = np.zeros(
            (4, episodes, users), bool
        )
        self._since = np.zeros((episodes, users), np.float32)  # steps since it woke or fell asleep
        self._switched = np.zeros((episodes, users), bool)  # and whether that was seen

    def update(self, observations: Observations) -> UserInputs:
        seen, side = observations["users"], max(observations["map"].shape[2:])
        active = seen[..., column.ACTIVE] > 0
        measured = active & (seen[..., column.NEW] == 0) & (self._steps > 0)
        velocity = seen[..., column.VELOCITY_X : column.VELOCITY_Y + 1] * measured[..., None]
        switches = (active != self._active) & (self._steps > 0)
        self._since = np.where(switches, 0, self._since + 1)
        self._switched |= switches
        self._known |= active
        self._measured |= measured
        self._moves |= velocity.any(axis=-1)
        self._active, self._steps = active, self._steps + 1
        self._latest = np.where(active[..., None], velocity, self._latest)
        means = []
        for sums, keep in zip(self._sums, _KEEPS, strict=True):
            sums *= keep
            sums += np.concatenate([velocity, measured[..., None]], axis=-1)
            means.append(sums[..., :2] / np.maximum(sums[..., 2:], 1e-20))
        asleep = self._since * ~active
        reckoned = self._position + means[0] * 0.85 ** asleep[..., None]
        self._position = np.where(active[..., None], seen[..., :2] * side - 0.5, reckoned)
        stands = self._measured & ~self._moves
        vectors = _PACE * np.stack([self._latest, *means])
        flags: tuple[Array, ...] = (
            active, measured, stands, self._moves, self._switched, switches & active,
            switches & ~active, *(self._switched * fading**self._since for fading in (0.7, 0.93)),
            self._sums[1, ..., 2] / 10, *(_PACE * np.hypot(m[..., 0], m[..., 1]) for m in means),
            np.full(active.shape, 0.9**self._steps),
        )  # fmt: skip
        columns = [(measured & self._moves)[..., None], *vectors, np.stack(flags, axis=-1)]
        tracked = self._known & (stands | (asleep <= _FORGOTTEN))
        features = np.concatenate(columns, axis=-1, dtype=np.float32)
        return UserInputs(features, self._position.astype(np.float32), self._known.copy(), tracked)
