"""The rolling-horizon planner: forecast the users, plan all routes, and take their first step."""

from collections.abc import Callable

import numpy as np

from baselines.fleet.routing.annealing import RouteSearch, anneal, make_search, restart
from baselines.fleet.routing.demand import empty_demand, fill_demand
from baselines.fleet.routing.routes import make_router
from baselines.fleet.view import View
from dbs_env.kernels.links import index_sites
from dbs_env.support.arrays import Array, Observations

# Takes the view and a number of steps, and returns (steps, P, 2) points and their (steps, P)
# weights, with the same P through an episode. It sees every observation in turn.
Forecast = Callable[[View, int], tuple[Array, Array]]


# Tuned on Town's validation instances.
_DAMPING, _DISCOUNT = 0.9, 0.95
_SHORTEST, _LONGEST = 24, 120  # steps planned; between these, a flight and its swap
_TRIES = 5  # for each drone at each step, after one pass over them all
_NOISE = 0.1  # of max_load
_WHOLE = 0.5  # the share of the tries that plan the whole horizon again


def extrapolate(view: View, steps: int) -> tuple[Array, Array]:
    """Each active user keeps its velocity, damped at every step."""
    ahead = np.cumsum(_DAMPING ** np.arange(steps))[:, None, None]
    return view.positions + ahead * view.velocities, np.tile(view.active, (steps, 1))


class Replan:
    """A policy for one episode. Each step's search starts from the routes of the step before."""

    def __init__(self, seed: int, forecast: Forecast = extrapolate) -> None:
        self._seed, self._forecast = seed, forecast
        self._search: RouteSearch | None = None

    def _start(self, view: View, steps: int, points: int) -> RouteSearch:
        depots, sites = np.flatnonzero(view.way == 0), len(view.grid)
        router = make_router(view.columns, view.rows, depots, view.battery, view.swap, steps)
        self._index = index_sites(view.grid, view.radius)
        widest = min(int(2 * view.radius + 1.001) ** 2, sites)
        demand = empty_demand(steps, points, sites, points * widest)
        search = make_search(demand, router, len(view.drones), view.max_load, self._seed)
        search.worth[:], search.control["whole"] = _DISCOUNT ** np.arange(steps), _WHOLE
        return search

    def __call__(self, observation: Observations) -> Array:
        view = View(observation)
        horizon = min(max(view.battery + view.swap + 1, _SHORTEST), _LONGEST)
        steps = max(min(horizon, view.steps_left), 1)
        points, weights = self._forecast(view, steps)
        search = self._search = self._search or self._start(view, steps, points.shape[1])
        fill_demand(search.demand, self._index, points, weights.astype(np.float32))
        search.control["steps"], full = steps, search.router.rules["battery"][0]
        search.starts[:] = view.drones
        charge = search.starts[:, 1]  # the router's battery may be smaller, but is never used up
        charge[:] = np.where(charge == view.battery, full, np.minimum(charge, full - 1))
        search.routes[:-1], search.routes[-1] = search.best[1:], search.best[-1]
        restart(search, 0, len(charge))
        anneal(search, _TRIES * len(charge), 0.0, _NOISE * search.control["max_load"][0])
        return view.actions_toward(search.best[0])
