"""Checks that observations of Fleet are as the environment wrote them."""

import numpy as np

from agents.observations import (
    are_counts,
    are_flags,
    changed,
    is_within,
    require_keys,
    require_unchanged,
)
from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.grid import ACTIONS
from dbs_env.support.arrays import Array, Observations

# The keys that every scenario's observations have.
_KEYS = ("map", "drones", "users", "time", "limits", "action_mask")
_LEAST_DECIBELS = 2.0
_LARGEST_EXACT = 500  # a larger limit cannot be read back exactly from its float32


def _has_shapes(observations: Observations) -> bool:
    grid, drones, users, time, limits, mask = (observations[key] for key in _KEYS)
    return (
        (grid.ndim, drones.ndim, users.ndim) == (4, 3, 3)
        and len(grid) == len(drones) == len(users)
        and grid.shape[1] == column.DEPOT_DISTANCE + 1
        and (drones.shape[2], users.shape[2]) == (column.LOAD + 1, column.NEW + 1)
        and (time.shape, limits.shape) == ((len(grid), 1), (len(grid), len(column.USUAL)))
        and mask.shape == (len(grid), drones.shape[1] * ACTIONS)
    )


def _whole_limits(limits: Array) -> Array | None:
    """(B, 4) steps, battery, swap and max_load, or None unless they are all whole and positive.

    A limit that is too large to read back is given as 0, so that no share of it is tested.
    """
    if not is_within(limits, 0, 1):
        return None
    scaled = limits[:, :4].astype(float)
    counts = column.USUAL[:4] * scaled / np.maximum(1 - scaled, 1e-9)
    exact = np.where(counts > _LARGEST_EXACT, 0, counts)
    is_whole = (abs(exact - np.rint(exact)) < 0.01).all() and (counts > 0.5).all()
    return np.rint(exact) if is_whole else None


def _radio_is_intact(observations: Observations) -> dict[str, bool]:
    """For each key that a radio adds. These hold no flags or counts, so they show less."""
    if "radio" not in observations and "interference" not in observations:
        return {}
    require_keys(observations, ("interference", "radio"))
    shares = [key for key in ("sinr", "interference") if key in observations]
    # Normalising turns a constant into about 0, and no signal is at the noise's level everywhere.
    loudest = abs(observations["radio"]).max(axis=-1) * column.RADIO_DECIBELS
    intact = {key: is_within(observations[key], 0, 1) for key in shares}
    return intact | {"radio": bool((loudest > _LEAST_DECIBELS).all())}


def check(observations: Observations) -> None:
    """Raise `ValueError` if a batch of observations has been normalised, rescaled or reshaped."""
    require_keys(observations, _KEYS)
    if not _has_shapes(observations):
        raise changed("shapes")
    grid, drones, users, time, limits, mask = (observations[key] for key in _KEYS)
    whole = _whole_limits(limits)
    steps, battery = (0, 0) if whole is None else (whole[:, :1], whole[:, 1:2])
    side = max(grid.shape[2:])
    cells = drones[..., column.X : column.Y + 1] - 0.5 / side
    require_unchanged(
        map=is_within(grid[:, : column.FLOW_X], 0, 1)
        and is_within(grid, -1, 1)
        and are_counts(grid[:, column.DEPOT_DISTANCE], side)
        and bool((grid[:, column.DEPOT_DISTANCE] == 0).any(axis=(1, 2)).all()),
        drones=is_within(drones, 0, 1)
        and are_flags(drones[..., column.AIRBORNE])
        and are_counts(cells, side)
        and are_counts(drones[..., column.CHARGE], battery),
        users=is_within(users, -1, 2) and are_flags(users[..., column.ACTIVE : column.NEW + 1]),
        time=is_within(time, 0, 1) and are_counts(time, steps),
        limits=whole is not None,
        action_mask=are_flags(mask),
        **_radio_is_intact(observations),
    )
