"""The search in hindsight: simulated annealing over the routes, with every frame known."""

import math
import time

import numpy as np

from baselines.clock import Clock
from baselines.fleet.routing.annealing import (
    RouteSearch,
    anneal,
    keep_routes,
    make_search,
    plan_in_turn,
)
from baselines.fleet.routing.service import make_service, set_users
from baselines.fleet.routing.setting import setting_of
from dbs_env.fleet import Instance, Plan
from dbs_env.kernels.links import index_sites
from dbs_env.placement.reach import link_count

# The first and last temperatures and the noise, as shares of what a drone serves in a step.
_HOT, _COLD, _NOISE = 0.6, 0.07, 0.2
_FAR = 0.25  # the share of the windows that are doubled
_TRIES = 1000  # for each drone, without a time limit
_SLICE_SECONDS = 0.05  # inside the kernel, between looks at the clock and at Ctrl-C
_SLICE_STATES = 2e7  # the same, in states of the dynamic programme
_GRACE = 0.25  # seconds by which the first routes may overrun a very short limit


def start_search(instance: Instance, clock: Clock, seed: int) -> RouteSearch:
    """A search that holds first routes: each drone's best, given those before it."""
    sites, radius, awake = instance.sites, instance.radius, instance.active[1:]
    frames = zip(instance.users[1:], awake, strict=True)
    links = max(link_count(users[active], sites, radius) for users, active in frames)
    points = max(int(awake.sum(axis=1).max()), 1)
    setting = setting_of(instance)._replace(max_load=min(instance.max_load, points))
    search = make_search(setting, make_service(setting, instance.steps, points, links), seed)
    set_users(search.service, index_sites(sites, radius), instance.users[1:], awake)
    search.starts[:, 0] = np.resize(instance.depots, instance.drones)
    search.starts[:, 1] = search.router.rules["battery"]
    patience = Clock(clock.left + _GRACE)
    for drone in range(instance.drones):
        if not patience.expired:
            plan_in_turn(search, drone, drone + 1)
    keep_routes(search)
    search.control["far"] = _FAR
    return search


def cool(search: RouteSearch, clock: Clock, tries: float = math.inf) -> None:
    """Anneal from hot to cold, over `tries` tries or the clock's time, whichever ends first.

    Without a time limit the result depends on the seed alone.
    """
    scale = max(search.control["best"][0] / search.routes.size, 1.0)
    window = search.control["window_columns"][0] * search.control["window_rows"][0]
    states = window * math.prod(search.router.value.shape[:2])
    count = min(max(int(_SLICE_STATES / states), 1), 50)  # tries in one call of the kernel
    made, limit = 0, clock.left
    while made < tries and (left := clock.left) > 0:
        done = max(made / tries, 1 - left / limit if clock.limited else 0.0)
        started = time.perf_counter()
        anneal(search, count, scale * _HOT * (_COLD / _HOT) ** done, scale * _NOISE)
        made += count
        if clock.limited:
            pace = count / (time.perf_counter() - started + 1e-7)
            count = max(min(int(pace * min(_SLICE_SECONDS, limit / 100)), 4 * count), 1)


def usual_tries(instance: Instance) -> int:
    return _TRIES * instance.drones


def local_search(instance: Instance, clock: Clock, seed: int = 0) -> Plan:
    """Anneal until the time limit. Without one, make a fixed number of tries, set by `seed`."""
    search = start_search(instance, clock, seed)
    cool(search, clock.part(0.99), math.inf if clock.limited else usual_tries(instance))
    return Plan(instance, search.best)
