"""The two forms of a fleet's actions: moves on the grid, or velocities rounded to them."""

from typing import Any

import numpy as np
from gymnasium import spaces

from dbs_env.fleet.grid import ACTION_OF, ACTIONS, HOME
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_NUMBERS = 3  # in a drone's velocity action: east, north and home


def action_space(form: str, drones: int | None) -> spaces.Space[Any]:
    """The space of a fleet's actions or, with None, of a single drone's."""
    if validation.choice("actions", form, ("grid", "velocity")) == "velocity":
        return spaces.Box(-1, 1, (_NUMBERS * (drones or 1),), np.float32)
    return spaces.Discrete(ACTIONS) if drones is None else spaces.MultiDiscrete([ACTIONS] * drones)


def rounded(velocities: Any, shape: tuple[int, ...]) -> Array:
    """The grid's actions for velocity actions, which must be numbers of that shape.

    East and north are each rounded to -1, 0 or 1. A drone whose third number is above 0.5 goes
    home instead. Numbers beyond ±1 count as ±1, since Gaussian policies give them.
    """
    numbers = validation.floats("actions", velocities)
    if numbers.shape != shape:
        raise ValueError(f"actions must be velocities of shape {shape}, got shape {numbers.shape}")
    steps = np.rint(numbers.clip(-1, 1)).astype(int)
    east, north, home = (steps[..., first::_NUMBERS] for first in range(_NUMBERS))
    return np.where(home > 0, HOME, ACTION_OF[north, east])
