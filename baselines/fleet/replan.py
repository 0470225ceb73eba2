"""The rolling-horizon planner: forecast the users, plan all routes, and take their first step."""

import numpy as np

from baselines.fleet.forecast import Forecast, extrapolate
from baselines.fleet.routing.annealing import (
    RouteSearch,
    anneal,
    keep_routes,
    make_search,
    plan_in_turn,
)
from baselines.fleet.routing.service import make_service, set_users
from baselines.fleet.view import View
from dbs_env.kernels.links import index_sites
from dbs_env.support.arrays import Array, Observations

# These were tuned on validation instances, and on recorded walkers and buses.
_DISCOUNT = 0.95
_SHORTEST, _LONGEST = 24, 120  # steps planned; between these, one flight and its swap
_TRIES = 5  # for each drone at each step, after one pass over them all
_FEWEST_TRIES = 60  # a small fleet gets more than its share, because its tries are cheap
_NOISE = 0.17  # as a share of the users that a drone serves in a step
_WHOLE = 0.5  # the share of the tries that plan the whole horizon again


class Replan:
    """A policy for one episode. Each step's search starts from the routes of the step before.

    A `blind` planner plans as if there were no interference. `effort` multiplies the tries of the
    search at each step.
    """

    def __init__(
        self, seed: int, forecast: Forecast | None = None, blind: bool = False, effort: float = 1.0
    ) -> None:
        self._effort = effort
        self._seed, self._forecast, self._blind = seed, forecast or extrapolate, blind
        self._search: RouteSearch | None = None

    def _start(self, view: View, steps: int, points: int) -> RouteSearch:
        setting = view.setting._replace(channels=0) if self._blind else view.setting
        self._index = index_sites(setting.sites, setting.radius)
        search = make_search(setting, make_service(setting, steps, points), self._seed)
        search.discount[:], search.control["whole"] = _DISCOUNT ** np.arange(steps), _WHOLE
        return search

    def __call__(self, observation: Observations) -> Array:
        view = View(observation)
        horizon = min(max(view.battery + view.swap + 1, _SHORTEST), _LONGEST)
        steps = max(min(horizon, view.steps_left), 1)
        points, weights = self._forecast(view, steps)
        search = self._search = self._search or self._start(view, steps, points.shape[1])
        set_users(search.service, self._index, points, weights)
        search.control["steps"], full = steps, search.router.rules["battery"][0]
        search.starts[:] = view.drones
        charge = search.starts[:, 1]  # The router's battery may be smaller, but is never used up.
        charge[:] = np.where(charge == view.battery, full, np.minimum(charge, full - 1))
        search.routes[:-1], search.routes[-1] = search.best[1:], search.best[-1]
        search.control["far"] = 1.0  # Each drone looks far once, and the tries then stay near.
        plan_in_turn(search, 0, len(charge))
        keep_routes(search)
        search.control["far"] = 0.0
        load = search.served[0, :steps].mean() / len(charge)
        tries = round(self._effort * max(_TRIES * len(charge), _FEWEST_TRIES))
        anneal(search, tries, 0.0, _NOISE * load)
        return view.actions_toward(search.best[0])
