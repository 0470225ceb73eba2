"""Turns the network's prediction into the weighted points that the route planner takes."""

import numpy as np
import torch

from agents.fleet.forecast.memory import Memory, place_key
from agents.fleet.forecast.network import HORIZONS, ForecastNetwork
from baselines.fleet.view import View
from dbs_env.support.arrays import Array

_LEAST_WEIGHT = 0.04  # lighter points are dropped, which saves the planner time
_JITTER = 0.5  # a user is moved off its path by this share of the predicted standard deviation
# The fractional parts of the golden ratio's multiples cover [0, 1) evenly, for any set of users.
_GOLDEN = (5**0.5 - 1) / 2


class LearntForecast:
    """The forecast for one episode. It must be shown every observation in turn.

    The network predicts several paths for each tracked user. A number that is drawn once for each
    user picks one of them, so a crowd is shared out among its likely paths. Users who are not
    tracked are represented by one point at each site, weighted by how many are expected there.
    """

    def __init__(self, network: ForecastNetwork) -> None:
        self._network = network
        self._memory: Memory | None = None

    def _start(self, view: View) -> Memory:
        users, rng = len(view.active), np.random.default_rng(0)
        self._draw, self._noise = np.arange(users) * _GOLDEN % 1, rng.normal(size=(users, 2))
        slots = np.flatnonzero(self._network.places.cpu().numpy() == place_key(view))
        self._slot = slots[:1] if len(slots) else np.array([-1])
        return Memory(1, users)

    @torch.inference_mode()
    def _at_horizons(self, view: View) -> tuple[Array, Array]:
        """The points and their weights at each of `HORIZONS`: first the users, then the sites."""
        memory = self._memory = self._memory or self._start(view)
        inputs = memory.update({key: view.observation[key][None] for key in ("users", "map")})
        device, users = self._network.maps.device, len(view.active)
        tensors = (torch.as_tensor(array, device=device) for array in (*inputs, self._slot))
        prediction = self._network(*tensors, view.rows, view.columns)
        awake, path, position, spread, lost = (each.cpu().numpy() for each in prediction)
        tracked = np.flatnonzero(inputs.tracked[0])
        passed = np.exp(path).cumsum(axis=1)[:, :-1] < self._draw[tracked, None]
        own = np.arange(len(tracked)), passed.sum(axis=1)
        paths = position[own] + _JITTER * spread[own][..., None] * self._noise[tracked, None]
        points = np.zeros((len(HORIZONS), users + len(view.grid), 2))
        points[:, tracked], points[:, users:] = paths.swapaxes(0, 1), view.grid
        weights = np.zeros(points.shape[:2])
        weights[:, tracked] = 0.5 + 0.5 * np.tanh(awake.T / 2)  # the sigmoid, without overflow
        weights[:, users:] = lost.reshape(len(HORIZONS), -1)
        return points, weights

    def __call__(self, view: View, steps: int) -> tuple[Array, Array]:
        """Points and weights for each of the next `steps`, interpolated between the horizons."""
        points, weights = self._at_horizons(view)
        ahead = np.arange(1, steps + 1)
        mix = np.array([np.interp(ahead, HORIZONS, row) for row in np.eye(len(HORIZONS))]).T
        weights = mix @ weights
        return np.tensordot(mix, points, 1), weights * (weights > _LEAST_WEIGHT)
