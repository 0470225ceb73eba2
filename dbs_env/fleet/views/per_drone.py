"""The view from one drone, and its own reward, which let stock single-agent algorithms learn."""

import numpy as np
from gymnasium import spaces

from dbs_env.fleet.episodes.batch import FleetBatch
from dbs_env.fleet.grid import ACTIONS, HOME
from dbs_env.fleet.views.columns import DRONE_FEATURES, POOLED
from dbs_env.fleet.views.features import inputs_of
from dbs_env.fleet.views.observed import observed
from dbs_env.support.arrays import Array, Observations

# The (horizon, distance) of each pooled gain that describes a move.
_SHOWN = [[1, 0], [2, 1], [3, 1], [3, 2], [5, 2], [5, 4], [8, 5], [12, 8]]
_GAINS = [POOLED.tolist().index(pair) for pair in _SHOWN]
_CONTRAST = 5.0  # moves differ little, and this brings their differences to about 1
_BOUND = 5.0
OWN_SHARE = 0.7  # of a drone's reward, the part that is its difference reward


def view_space() -> spaces.Box:
    """The same for every scenario."""
    size = (HOME + 1) * len(_GAINS) + DRONE_FEATURES + ACTIONS
    return spaces.Box(-_BOUND, _BOUND, (size,), np.float32)


def drone_views(observations: Observations) -> Array:
    """(B, K, size) each drone's view, from a batch of Fleet's observations.

    A view holds the gains of each move less their mean over the allowed moves, then those means,
    the drone's own features, and its mask.
    """
    actions, drones, allowed = inputs_of(observed(observations))
    moves = allowed[:, :, :HOME, None]
    gains = actions[:, :, :HOME, _GAINS] * moves
    mean = gains.sum(axis=2) / np.maximum(moves.sum(axis=2, dtype=np.float32), 1)
    relative = (_CONTRAST * (gains - mean[:, :, None]) * moves).reshape(*drones.shape[:2], -1)
    masks = observations["action_mask"].reshape(allowed.shape)
    views = np.concatenate([relative, mean, drones, masks], axis=2, dtype=np.float32)
    return np.asarray(views.clip(-_BOUND, _BOUND))


def gain_views(seen: Observations) -> Observations:
    """Each drone's view and mask, along a first axis, from one of Fleet's observations."""
    views = drone_views({key: array[None] for key, array in seen.items()})[0]
    return {"observation": views, "action_mask": seen["action_mask"].reshape(-1, ACTIONS)}


def drone_rewards(batch: FleetBatch, own_share: float = OWN_SHARE) -> Array:
    """(B, K) a mix of K times each drone's difference reward and the team's reward.

    The factor K brings both to the scale of one drone's load.
    """
    own = batch.difference_rewards() * batch.scenario.drones
    return np.asarray(own_share * own + (1 - own_share) * batch.progress["reward"][:, None])
