"""Turns the observations of a batch of episodes into the policy network's inputs, step by step."""

import numpy as np

from agents.fleet.forecast.forecast import Forecaster
from agents.fleet.forecast.network import ForecastNetwork
from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.views.columns import FORECAST_HORIZONS
from dbs_env.fleet.views.features import Forecast, inputs_of
from dbs_env.support.arrays import Array, Observations
from dbs_env.support.threads import Splitter

_USERS = 250  # that the gain maps count; where fewer are expected, each stands as several
_MOST_COPIES = 16
_MAX_LOAD = 3  # its place in the observation "limits"
_KEPT = 0.9  # the weight of the past in the running mean of the demand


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

    def __init__(
        self, network: ForecastNetwork | None, group: int, threads: Splitter | None
    ) -> None:
        self._network, self._group, self._threads = network, group, threads
        self._forecaster: Forecaster | None = None

    def __call__(self, observations: Observations) -> dict[str, Array]:
        if self._network is None:
            return inputs_of(observations, self._threads)._asdict()
        firsts = {key: array[:: self._group] for key, array in observations.items()}
        if self._forecaster is None:
            self._forecaster, self._demand = Forecaster(self._network, firsts), _demand(firsts)
        self._demand = _KEPT * self._demand + (1 - _KEPT) * _demand(firsts)
        points, weights = self._forecaster(firsts["users"], FORECAST_HORIZONS)
        expected = weights.sum(axis=2).max(axis=1) + 1e-3
        copies = np.clip(np.rint(_USERS / expected), 1, _MOST_COPIES).astype(int)
        forecast = Forecast(points, weights, copies, self._demand)
        return inputs_of(observations, self._threads, forecast)._asdict()
