"""Helpers that refuse observations which an agent would misread.

A network reads counts and flags back out of an observation. After normalising or rescaling, those
come out wrong and the agent would play badly without any error. Each problem has a `check` in its
own observations.py, which tests that flags are still 0 or 1 and that counts are still whole.
"""

from collections.abc import Iterable

import numpy as np

from dbs_env.support.arrays import Array, Observations

_ROUNDING = 1e-3


def is_within(values: Array, low: float, high: float) -> bool:
    """Whether all values lie between `low` and `high`, but for rounding. NaN does not."""
    return bool(low <= values.min() and values.max() <= high + _ROUNDING)


def are_flags(values: Array) -> bool:
    """Whether all values are 0 or 1."""
    return bool((values == (values != 0)).all())


def are_counts(shares: Array, total: Array | int = 1) -> bool:
    """Whether all of `shares` × `total` are whole numbers, to the precision of float32."""
    counts = np.multiply(shares, total, dtype=np.float64)
    return bool((abs(counts - np.rint(counts)) <= _ROUNDING + 1e-6 * total).all())


def require_keys(observations: Observations, keys: Iterable[str]) -> None:
    """Raise `ValueError` if a wrapper has dropped any of `keys`."""
    if missing := [key for key in keys if key not in observations]:
        raise ValueError(f"the observation lacks {', '.join(missing)}, which the agent needs")


def changed(what: str) -> ValueError:
    """The error for an observation of which `what` is not as the environment wrote it."""
    return ValueError(
        f"the observation's {what} cannot have come from the environment: agents take observations "
        "as it gives them, not normalised, rescaled or reshaped; with VecNormalize, pass "
        "norm_obs=False"
    )


def require_unchanged(**intact: bool) -> None:
    """Raise `ValueError`, naming each key of the observation for which `intact` is false."""
    if keys := [repr(key) for key, is_intact in intact.items() if not is_intact]:
        raise changed(", ".join(keys))


def narrowed_mask(own: Array, given: Array, actions_per_drone: int | None) -> Array:
    """The actions that both the observation's `own` mask and a caller's `given` mask allow.

    Raises `ValueError` if that leaves an episode, or one drone of a fleet, with no action.
    """
    if np.size(given) != own.size:
        raise ValueError(f"action_masks must have the shape {own.shape}, got {np.shape(given)}")
    mask: Array = (own != 0) & (np.reshape(given, own.shape) != 0)
    by_drone = mask.reshape(*mask.shape[:-1], -1, actions_per_drone or mask.shape[-1])
    if len(stuck := np.argwhere(~by_drone.any(axis=-1))):
        whom = f" for drone {stuck[0, -1]}" if actions_per_drone else ""
        raise ValueError(f"action_masks leaves none of the observation's allowed actions{whom}")
    return mask
