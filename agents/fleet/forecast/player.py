"""Plays the rolling-horizon planner on the network's forecast."""

from typing import Any

import numpy as np

from agents.fleet.forecast.forecast import LearntForecast
from agents.fleet.forecast.migration import migrate
from agents.fleet.forecast.network import ForecastNetwork
from agents.training import modules
from agents.training.checkpoint import Design, Weights
from baselines.clock import Clock
from baselines.fleet import online
from baselines.fleet.policies import EpisodePolicies
from baselines.fleet.replan import Replan
from dbs_env.fleet import Instance, Plan
from dbs_env.fleet.grid import HOME, HOVER
from dbs_env.support.arrays import Array, Observations

EFFORT = 3  # times the tries of `replan`


def _planner(network: ForecastNetwork, seed: int) -> Replan:
    return Replan(seed, LearntForecast(network), effort=EFFORT)


def plan_with(network: ForecastNetwork, instance: Instance, seed: int = 0) -> Plan:
    """Play one episode online, with the planner `replan` on the forecast of `network`."""
    with modules.torch_threads(1):
        return online.play(lambda s: _planner(network, s), instance, Clock(), seed)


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
        self._start(modules.network_of(weights, device))

    def _start(self, network: Any) -> None:
        assert isinstance(network, ForecastNetwork)
        self._network = network
        self._planners = EpisodePolicies(lambda _: _planner(network, 0))

    def __getstate__(self) -> dict[str, Any]:
        return {"_network": self._network}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not hasattr(network := state["_network"], "strays"):  # with weights of version 1
            design = Design("Fleet", "forecast", network.embed.out_features, len(network.layers))
            network = modules.network_of(migrate(modules.weights_of(design, network)))
        self._start(network)

    def act(self, observations: Observations, rng: np.random.Generator | None) -> Array:
        with modules.torch_threads(1):
            planned = self._planners(observations)
        masks = observations["action_mask"].reshape(*planned.shape, -1).astype(bool)
        return np.stack([_within_mask(*row) for row in zip(planned, masks, strict=True)])

    def solve(self, instance: Instance, samples: int, seed: int) -> Plan:
        """Choosing among several episodes takes hindsight; a single one is online."""
        seeds = [0, *range(seed + 1, seed + samples)]
        return max((plan_with(self._network, instance, s) for s in seeds), key=lambda p: p.served)
