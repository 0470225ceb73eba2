"""Remembers what the observations so far have shown of each user, as the network's inputs."""

import zlib
from typing import NamedTuple

import numpy as np

from baselines.fleet.view import View
from dbs_env.fleet.episodes import state as column
from dbs_env.support.arrays import Array, Observations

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

VELOCITY_SCALE = 3.0  # brings velocities, in spacings a step, to about unit size
DAMPING = 0.85  # the share of its velocity that a user is assumed to keep at each step
_MEAN_DECAYS = (0.6, 0.9)  # the weight of the past in SHORT_MEAN and in LONG_MEAN
_SWITCH_DECAYS, _START_DECAY = (0.7, 0.93), 0.9
_LOST_AFTER = 8  # steps asleep, after which a user who moves is no longer tracked


class UserInputs(NamedTuple):
    """Every array has leading axes of episodes and users."""

    features: Array  # (USER_FEATURES,)
    position: Array  # (2,) in spacings; extrapolated while the user sleeps
    known: Array  # it has been awake at some time
    tracked: Array  # known, and either stationary or awake recently


def place_key(view: View) -> int:
    """A number, never 0, that identifies a scenario by its grid, depots and number of users."""
    sizes = view.rows, view.columns, len(view.active), *np.flatnonzero(view.way == 0).tolist()
    return zlib.crc32(repr(sizes).encode()) + 1


class Memory:
    """Follows a batch of episodes, whose observations it must be given in turn."""

    def __init__(self, episodes: int, users: int) -> None:
        self._steps = 0
        self._position, self._latest = np.zeros((2, episodes, users, 2), np.float32)
        # For each running mean: the decayed sums of the x and y velocities, and of their weights.
        self._sums = np.zeros((len(_MEAN_DECAYS), episodes, users, 3), np.float32)
        self._known, self._moves, self._measured, self._active = np.zeros(
            (4, episodes, users), bool
        )
        self._since = np.zeros((episodes, users), np.float32)  # steps since it woke or fell asleep
        self._switched = np.zeros((episodes, users), bool)  # and whether that was seen

    def update(self, observations: Observations) -> UserInputs:
        """Take in the next step's observations, and return the network's inputs."""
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
        for sums, keep in zip(self._sums, _MEAN_DECAYS, strict=True):
            sums *= keep
            sums += np.concatenate([velocity, measured[..., None]], axis=-1)
            means.append(sums[..., :2] / np.maximum(sums[..., 2:], 1e-20))
        asleep = self._since * ~active
        extrapolated = self._position + means[0] * DAMPING ** asleep[..., None]
        self._position = np.where(active[..., None], seen[..., :2] * side - 0.5, extrapolated)
        stationary = self._measured & ~self._moves
        features = np.empty((*active.shape, USER_FEATURES), np.float32)
        features[..., MOVING] = measured & self._moves
        features[..., VELOCITY] = VELOCITY_SCALE * self._latest
        features[..., SHORT_MEAN] = VELOCITY_SCALE * means[0]
        features[..., LONG_MEAN] = VELOCITY_SCALE * means[1]
        features[..., AWAKE], features[..., MEASURED] = active, measured
        features[..., STATIONARY], features[..., HAS_MOVED] = stationary, self._moves
        features[..., HAS_SWITCHED] = self._switched
        features[..., JUST_WOKE], features[..., JUST_SLEPT] = switches & active, switches & ~active
        recency = [self._switched * decay**self._since for decay in _SWITCH_DECAYS]
        features[..., SWITCH_RECENCY] = np.stack(recency, axis=-1)
        features[..., EVIDENCE] = self._sums[1, ..., 2] / 10
        speeds = [VELOCITY_SCALE * np.hypot(mean[..., 0], mean[..., 1]) for mean in means]
        features[..., SPEEDS] = np.stack(speeds, axis=-1)
        features[..., EPISODE_START] = _START_DECAY**self._steps
        tracked = self._known & (stationary | (asleep <= _LOST_AFTER))
        return UserInputs(features, self._position.astype(np.float32), self._known.copy(), tracked)
