"""What a forecast is, and the simple one that `replan` plans on."""

from collections.abc import Callable

import numpy as np

from baselines.fleet.view import View
from dbs_env.support.arrays import Array

# A forecast is shown every observation of one episode in turn, with a number of steps. It returns
# (steps, P, 2) points and their (steps, P) weights, with the same P through the episode.
Forecast = Callable[[View, int], tuple[Array, Array]]

_DAMPING = 0.9  # what is left of a velocity after each step


def extrapolate(view: View, steps: int) -> tuple[Array, Array]:
    """Each active user stays active and keeps its velocity, which is damped at every step."""
    travelled = np.cumsum(_DAMPING ** np.arange(steps))[:, None, None]
    return view.positions + travelled * view.velocities, np.tile(view.active, (steps, 1))
