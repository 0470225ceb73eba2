"""The forecast of `replan`: users keep moving for a while, and fade into the usual demand."""

from collections.abc import Callable

import numpy as np

from baselines.fleet.view import View
from dbs_env.support.arrays import Array

# A forecast is shown every observation of one episode in turn, with a number of steps. It returns
# (steps, P, 2) points and their (steps, P) weights, with the same P through the episode.
Forecast = Callable[[View, int], tuple[Array, Array]]

_DAMPING = 0.9  # what is left of a velocity after each step
_FADING = 10.0  # the steps in which an active user's weight falls by a factor of e
_MEMORY = 1.0
_SMOOTH = 0.0
_RES = 1
_LEAST_WEIGHT = 0.01  # lighter points are dropped, which saves the planner time


class FadingForecast:
    """Each active user keeps its velocity, which is damped at every step.

    The further ahead, the less weight those users have. The rest goes to the users of all frames
    so far, which are kept as one point in each site's square: their mean position and number.
    """

    def __init__(self) -> None:
        self._sums, self._frames = np.zeros((3, 1)), 0.0  # of x, y and 1, in each square
        self._velocities = np.zeros((1, 2))

    def _usual_demand(self, view: View) -> tuple[Array, Array]:
        """Remember this frame. Returns each square's mean position, and its users per frame."""
        positions = view.positions[view.active]
        columns, rows = view.columns * _RES, view.rows * _RES
        column, row = np.clip((positions + 0.5) * _RES, 0, (columns - 1, rows - 1)).astype(int).T
        terms = (*positions.T, None)
        seen = [np.bincount(row * columns + column, each, columns * rows) for each in terms]
        self._sums, self._frames = _MEMORY * self._sums + seen, _MEMORY * self._frames + 1
        counts = self._sums[2]
        return (self._sums[:2] / np.maximum(counts, 1e-9)).T, counts / self._frames

    def __call__(self, view: View, steps: int) -> tuple[Array, Array]:
        places, counts = self._usual_demand(view)
        known = (view.active & ~view.new)[:, None]
        mix = _SMOOTH * self._velocities.any(axis=1, keepdims=True)
        self._velocities = known * (mix * self._velocities + (1 - mix) * view.velocities)
        users, ahead = len(view.active), np.arange(steps)
        points = np.empty((steps, users + len(places), 2))
        travelled = np.cumsum(_DAMPING**ahead)[:, None, None]
        points[:, :users], points[:, users:] = view.positions + travelled * self._velocities, places
        tracked = np.exp(-ahead / _FADING)[:, None]
        weights = np.hstack([tracked * view.active, (1 - tracked) * counts])
        return points, weights * (weights > _LEAST_WEIGHT)
