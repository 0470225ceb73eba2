"""Turns the observations of a batch of episodes into the policy network's inputs, step by step.

Drones that choose at the same moment often take the same users, or jam each other. So the network
first proposes an action for every drone, and the inputs are made again, given those proposals. Then
each half of the fleet in turn is shown what its moves would gain at the next step beside the
others' latest actions, and chooses. A memoryless policy does none of this.
"""

from typing import Any

import numpy as np

from agents.fleet.forecast.forecast import Forecaster
from agents.fleet.policy.player import log_probs_and_values
from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.views.columns import FORECAST_HORIZONS, NEXT_GAIN
from dbs_env.fleet.views.features import inputs_of
from dbs_env.fleet.views.next_gains import next_gains
from dbs_env.fleet.views.observed import Forecast, Observed, observed
from dbs_env.support.arrays import Array, Observations
from dbs_env.support.threads import Splitter

_USERS = 250  # that the gain maps count; where fewer are expected, each stands as several
_MOST_COPIES = 16
_MAX_LOAD = 3  # its place in the observation "limits"
_KEPT = 0.9  # the weight of the past in the running mean of the demand
_TURNS = 2  # more did no better


def _unscaled(scaled: Array, unit: Array | float) -> Array:
    """The x that an observation shows as x / (x + unit)."""
    return np.asarray(unit * scaled.astype(float) / np.maximum(1 - scaled, 1e-9))


def _demand(observations: Observations) -> Array:
    """About what one drone could serve now, as a share of max_load. It is one user at least."""
    users = observations["users"][..., column.ACTIVE]
    limit = _unscaled(observations["limits"], column.USUAL)[:, _MAX_LOAD]
    in_reach = _unscaled(observations["map"][:, column.ACTIVE_IN_REACH].max(axis=(1, 2)), limit)
    max_load = np.minimum(limit, users.shape[1])
    shared_out = 2 * users.sum(axis=1) / observations["drones"].shape[1]
    return np.asarray(np.clip(np.minimum(in_reach, shared_out), 1, max_load) / max_load)


class Reader:
    """Each `group` of episodes in turn has the same users, and shares one forecast."""

    def __init__(self, policy: Any, group: int, threads: Splitter | None) -> None:
        self._policy, self._group, self._threads = policy, group, threads
        self._forecaster: Forecaster | None = None

    def __call__(self, observations: Observations, noise: Array | None = None) -> dict[str, Array]:
        """`noise` is what the caller will add to the (B, K, 10) scores, to draw the actions."""
        if self._policy.forecast is None:
            return inputs_of(observed(observations), self._threads)._asdict()
        seen = observed(observations, self._forecast(observations))
        proposed = self._scores(inputs_of(seen, self._threads)._asdict()).argmax(axis=-1)
        return self._take_turns(seen._replace(intended=proposed), noise)

    def _scores(self, inputs: dict[str, Array]) -> Array:
        return log_probs_and_values(self._policy, inputs)[0]

    def _forecast(self, observations: Observations) -> Forecast:
        firsts = {key: array[:: self._group] for key, array in observations.items()}
        if self._forecaster is None:
            self._forecaster = Forecaster(self._policy.forecast, firsts)
            self._demand = _demand(firsts)
        self._demand = _KEPT * self._demand + (1 - _KEPT) * _demand(firsts)
        points, weights = self._forecaster(firsts["users"], FORECAST_HORIZONS)
        expected = weights.sum(axis=2).max(axis=1) + 1e-3
        copies = np.clip(np.rint(_USERS / expected), 1, _MOST_COPIES).astype(int)
        return Forecast(points, weights, copies, self._demand)

    def _take_turns(self, seen: Observed, noise: Array | None) -> dict[str, Array]:
        """The inputs given the proposals, with the "next_gains" that each drone has at its turn."""
        inputs = inputs_of(seen, self._threads)._asdict()
        gains = inputs["next_gains"] = inputs["actions"][..., NEXT_GAIN].copy()
        turn_of = np.arange(gains.shape[1]) % _TURNS
        for turn in range(_TURNS):
            scores = self._scores(inputs)
            if noise is not None:  # those who have had their turn have drawn their actions
                scores = scores + noise * (turn_of < turn)[:, None]
            drones = np.flatnonzero(turn_of == turn)
            gains[:, drones] = next_gains(seen._replace(intended=scores.argmax(axis=-1)), drones)
        return inputs
