"""Plays the rolling-horizon planner on the network's forecast."""

import numpy as np

from agents.fleet.forecast.forecast import LearntForecast
from agents.fleet.forecast.network import ForecastNetwork
from agents.training import modules
from agents.training.checkpoint import Weights
from baselines.clock import Clock
from baselines.fleet import online
from baselines.fleet.replan import Replan
from baselines.fleet.view import View
from dbs_env.fleet import Instance, Plan
from dbs_env.fleet.grid import HOME, HOVER
from dbs_env.support.arrays import Array, Observations


def plan_with(network: ForecastNetwork, instance: Instance, seed: int = 0) -> Plan:
    """Play one episode online, with the planner `replan` on the forecast of `network`."""
    with modules.torch_threads(1):
        return online.play(lambda s: Replan(s, LearntForecast(network)), instance, Clock(), seed)


class _Episode:
    """One environment's planner, which remembers its observations."""

    def __init__(self, network: ForecastNetwork, view: View) -> None:
        self._planner = Replan(0, LearntForecast(network))
        self._last, self.actions = view, self._planner(view.observation)

    def advance(self, view: View) -> bool:
        """Plan the step for `view`. Returns False if `view` must belong to another episode.

        A repeat of the last observation is accepted, and changes nothing.
        """
        last, now = self._last.observation, view.observation
        if any(last[key].shape != now[key].shape for key in ("map", "users", "drones")):
            return False
        if all(np.array_equal(last[key], now[key]) for key in ("users", "drones", "time")):
            return True
        if view.steps_left != self._last.steps_left - 1 or (last["limits"] != now["limits"]).any():
            return False
        # Within an episode, a user's position less its velocity is its last position. That can be
        # checked only where the observation has clipped neither of them.
        known = view.active & ~view.new & (abs(view.velocities) < 1).all(axis=1)
        known &= (abs(now["users"][:, :2] - 0.5) < 1).all(axis=1)
        before = (view.positions - view.velocities)[known]
        if not np.allclose(before, self._last.positions[known], atol=0.01):
            return False
        self._last, self.actions = view, self._planner(now)
        return True


def _within_mask(actions: Array, allowed: Array) -> Array:
    """Replace each planned action that the caller's (K, 10) mask forbids.

    The drone hovers if it may, or else goes home, or else makes its first allowed move.
    """
    preference = allowed.astype(int)
    drones = np.arange(len(actions))
    preference[:, HOME] *= 2
    preference[:, HOVER] *= 3
    return np.where(allowed[drones, actions], actions, preference.argmax(axis=1))


class ForecastPlayer:
    """The `Player` of a forecast network.

    `act` keeps a planner for each row of the batch, and starts it afresh with each episode.
    """

    def __init__(self, weights: Weights, device: str) -> None:
        network = modules.network_of(weights, device)
        assert isinstance(network, ForecastNetwork)
        self._network = network
        self._episodes: dict[int, _Episode] = {}

    def act(self, observations: Observations, rng: np.random.Generator | None) -> Array:
        chosen = []
        with modules.torch_threads(1):
            for row in range(len(observations["time"])):
                view = View({key: array[row].copy() for key, array in observations.items()})
                if row not in self._episodes or not self._episodes[row].advance(view):
                    self._episodes[row] = _Episode(self._network, view)
                chosen.append(_within_mask(self._episodes[row].actions, view.allowed))
        return np.stack(chosen)

    def solve(self, instance: Instance, samples: int, seed: int) -> Plan:
        """Choosing among several episodes takes hindsight; a single one is online."""
        seeds = [0, *range(seed + 1, seed + samples)]
        return max((plan_with(self._network, instance, s) for s in seeds), key=lambda p: p.served)
