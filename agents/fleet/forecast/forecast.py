"""Turns the network's prediction into weighted points, for the route planner and the policy."""

import numpy as np
import torch

from agents.fleet.forecast.history import HORIZONS
from agents.fleet.forecast.memory import Memory, mean_positions
from agents.fleet.forecast.network import ForecastNetwork
from baselines.fleet.view import View
from dbs_env.support.arrays import Array, Observations

_POINTS = 320  # where there are fewer tracked users than this, each gets several points
_MOST_COPIES = 12
_LEAST_WEIGHT = 0.005  # lighter points are dropped, which saves the planner time
_JITTER = 0.7  # a point is moved off its path by this share of the predicted standard deviation
# The fractional parts of the golden ratio's multiples cover [0, 1) evenly, for any set of users.
_GOLDEN = (5**0.5 - 1) / 2
_PLASTIC = np.array([0.7549, 0.5698])  # the same for a square, from the plastic ratio
_SCATTER = 0.8  # the side of the part of a site's square over which its point moves


class Forecaster:
    """Forecasts a batch of episodes. It must be shown every observation in turn.

    Each tracked user becomes one or more points, which are shared out among its likely paths. All
    other users are one point in each site's square, weighted by how many are expected there.
    """

    def __init__(self, network: ForecastNetwork, observations: Observations) -> None:
        (episodes, users, _), grid = observations["users"].shape, observations["map"].shape[2:]
        self._network, self._memory = network, Memory(episodes, users, *grid)
        self._room = max(users, _POINTS)
        # Each user keeps its random numbers, so that its points do not jump from step to step.
        noise = np.random.default_rng(0).normal(size=(users, _MOST_COPIES // 2, 1, 2))
        self._noise = np.concatenate([noise, -noise], axis=2).reshape(users, -1, 2)

    @torch.inference_mode()
    def __call__(self, users: Array, ahead: Array) -> tuple[Array, Array]:
        """(B, len(ahead), P, 2) points and their weights, from the next "users" observations."""
        self._memory.update(users)
        inputs = self._memory.inputs()
        chosen = np.flatnonzero(inputs.tracked)
        prediction = self._network(self._network.tensors(inputs), torch.as_tensor(chosen))
        awake, strays = (each.sigmoid().cpu().numpy() for each in prediction[:2])
        path, position, spread, density = (each.cpu().numpy() for each in prediction[2:])
        frame, (episodes, horizons, sites) = inputs.frame[chosen], density.shape
        points = np.zeros((episodes, horizons, self._room + sites, 2), np.float32)
        weights = np.zeros(points.shape[:3], np.float32)

        tracked = np.bincount(frame, minlength=episodes)
        copies = np.clip(_POINTS // np.maximum(tracked, 1), 1, _MOST_COPIES)[frame]
        row, copy = np.nonzero(np.arange(_MOST_COPIES) < copies[:, None])
        user, episode = inputs.user[chosen][row], frame[row]
        draw = (copy + user * _GOLDEN % 1) / copies[row]
        taken = row, (np.exp(path).cumsum(axis=1)[row, :-1] < draw[:, None]).sum(axis=1)
        slot = np.arange(len(row)) - np.searchsorted(episode, episode)
        jitter = _JITTER * spread[taken][..., None] * self._noise[user, copy, None]
        points[episode, :, slot] = position[taken] + jitter
        weights[episode, :, slot] = (awake * (1 - strays) / copies[:, None])[row]

        astray = (frame == np.arange(episodes)[:, None]) @ (awake * strays)
        points[:, :, self._room :] = mean_positions(inputs.layers)[:, None]
        weights[..., self._room :] = (
            density * (1 + astray / (density.sum(axis=2) + 1e-9))[..., None]
        )
        mix = np.array([np.interp(ahead, HORIZONS, each) for each in np.eye(horizons)], "f4").T
        between = mix @ points.reshape(episodes, horizons, -1)
        return between.reshape(episodes, len(ahead), -1, 2), mix @ weights


class LearntForecast:
    """The forecast of one episode, as `Replan` takes it."""

    def __init__(self, network: ForecastNetwork) -> None:
        self._network = network
        self._forecaster: Forecaster | None = None

    def __call__(self, view: View, steps: int) -> tuple[Array, Array]:
        batch = {key: view.observation[key][None] for key in ("users", "map")}
        self._forecaster = self._forecaster or Forecaster(self._network, batch)
        ahead, sites = np.arange(1, steps + 1), view.rows * view.columns
        (points,), (weights,) = self._forecaster(batch["users"], ahead)
        # A square's point is in another part of it at each step. If it stayed in the middle, the
        # planner would count on users who are exactly under the sites.
        step = (view.steps - view.steps_left + ahead)[:, None, None]
        offsets = (np.random.default_rng(0).random((sites, 2)) + step * _PLASTIC) % 1 - 0.5
        points[:, -sites:] += _SCATTER * offsets
        return points, weights * (weights > _LEAST_WEIGHT)
