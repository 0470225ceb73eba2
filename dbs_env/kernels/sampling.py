"""Draws allowed actions uniformly."""

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.kernels.jit import kernel, wide
from dbs_env.support.arrays import Array

_BLOCK = 16


@kernel
def _pick_allowed(masks: Array, draws: Array, actions: Array) -> bool:
    """Turn uniform `draws` into an allowed action for each row of `masks`, if each has one."""
    for i in range(len(masks)):
        count = 0
        for action in range(masks.shape[1]):
            count += wide(masks[i, action])
        if not count:
            return False
        skip = int(draws[i] * count)
        action = 0
        # Skip whole blocks of the mask first, because the compiler can vectorise their sums.
        while action + _BLOCK <= masks.shape[1]:
            block = 0
            for offset in range(_BLOCK):
                block += wide(masks[i, np.uint64(action + offset)])
            if block > skip:
                break
            skip -= block
            action += _BLOCK
        while skip >= masks[i, action]:
            skip -= wide(masks[i, action])
            action += 1
        actions[i] = action
    return True


def random_actions(masks: ArrayLike, generator: np.random.Generator) -> Array:
    """Choose one allowed action, uniformly at random, for each environment of a batch.

    Args:
        masks: (environments, actions) array that is true where an action is allowed, such as the
            `action_mask` observation of a vector environment of Place or PlaceAssign.
        generator: the NumPy generator to draw from.

    Returns:
        The actions, as an (environments,) array of int64.

    Raises:
        ValueError: if `masks` is not two-dimensional, or one of its rows allows no action.

    >>> random_actions([[0, 1, 0], [0, 0, 1]], np.random.default_rng(0)).tolist()
    [1, 2]
    """
    allowed = np.ascontiguousarray(masks, dtype=bool)
    if allowed.ndim == 2:
        actions = np.empty(len(allowed), np.int64)
        if _pick_allowed(allowed.view(np.uint8), generator.random(len(allowed)), actions):
            return actions
    raise ValueError(f"masks must be rows that each allow an action, got shape {allowed.shape}")
