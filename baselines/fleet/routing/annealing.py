"""The kernels of route search: clear part of a few routes, plan them again, and maybe keep it."""

import math
from typing import NamedTuple

import numpy as np

from baselines.fleet.routing.cover import Cover, empty_cover, served_by, site_gains
from baselines.fleet.routing.demand import Demand, frame_of
from baselines.fleet.routing.routes import GROUND, MOST, Drone, Router, after, evaluate, follow
from dbs_env.kernels import rng
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.support.arrays import Array

_CONTROL = np.dtype(
    [
        ("steps", "i8"),  # that are planned; the arrays may have room for more
        ("random", "u8"),
        ("max_load", "f8"),
        ("scale", "f8"),  # from users to the router's whole numbers
        ("total", "f8"),
        ("best", "f8"),
        ("whole", "f8"),  # the share of tries that plan from the first step to the last
    ],
    align=True,
)
_NOISE_SIZE = 4096
_MOST_CLEARED, _SHORTEST = 3, 4  # drones and steps in a try


class RouteSearch(NamedTuple):
    control: Array  # (1,) _CONTROL
    demand: Demand
    cover: Cover
    router: Router
    starts: Array  # (K, 3) each `Drone` before the first step
    worth: Array  # (steps,) of a user served at each step, at most 1
    routes: Array  # (steps, K)
    kept: Array  # (steps, K) the routes before the current try
    best: Array  # (steps, K)
    served: Array  # (2, steps) by `kept`, and by the try
    gains: Array  # (M,)
    noise: Array
    order: Array  # (K,) the drones; those of the current try come first


def make_search(
    demand: Demand, router: Router, drones: int, max_load: int, seed: int
) -> RouteSearch:
    """All drones stay down. The caller sets `starts`, and calls `restart`."""
    (steps, points), sites = demand.weight.shape, demand.total.shape[1]
    generator, control = np.random.default_rng(seed), np.zeros(1, _CONTROL)
    max_load = min(max_load, points)
    control["steps"], control["random"] = steps, generator.integers(2**64, dtype=np.uint64)
    control["max_load"], control["scale"] = max_load, max(MOST // (4 * steps * max_load), 1)
    routes, kept, best = np.full((3, steps, drones), GROUND)
    return RouteSearch(
        control, demand, empty_cover(points, drones, sites), router, np.zeros((drones, 3), int),
        np.ones(steps), routes, kept, best, np.zeros((2, steps)), np.zeros(sites, np.float32),
        generator.uniform(-1, 1, _NOISE_SIZE + sites).astype(np.float32), np.arange(drones),
    )  # fmt: skip


@inline
def _ending(search: RouteSearch, k: int, end: int) -> tuple[int, int, int]:
    """Where a new part of a route meets the old: the step, the site, and the charge it needs."""
    steps, route = search.control[0].steps, search.kept[:, k]
    while end < steps and route[end - 1] == GROUND:
        end += 1
    if end == steps:
        return end, GROUND, 0
    last = end - 1
    while last + 1 < steps and route[last + 1] != GROUND:
        last += 1
    return end, route[end - 1], last + 1 - end + search.router.way[search.router.cell[route[last]]]


@inner
def _reroute(search: RouteSearch, k: int, begin: int, end: int, noise: float) -> None:
    """Give drone `k` its best route over those steps, for noisy gains beside the other drones."""
    control, router = search.control[0], search.router
    end, pin, reserve = _ending(search, k, end)
    drone = Drone(search.starts[k, 0], search.starts[k, 1], search.starts[k, 2])
    for t in range(begin):
        drone = after(router, drone, search.routes[t, k])
    for t in range(begin, end):
        search.routes[t, k] = GROUND
        frame = frame_of(search.demand, t)
        site_gains(frame, search.cover, search.routes[t], control.max_load, search.gains)
        jitter = search.noise[rng.below(control, _NOISE_SIZE) :]
        scale = search.worth[t] * control.scale
        for m in range(len(search.gains)):
            router.gain[t, router.cell[m]] = (search.gains[m] + noise * jitter[m]) * scale
    evaluate(router, begin, end, pin, reserve)
    follow(router, drone, begin, end, search.routes[:, k])


@inline
def _copy(source: Array, target: Array, begin: int, end: int) -> None:
    for t in range(begin, end):
        for k in range(source.shape[1]):
            target[t, k] = source[t, k]


@inner
def _served(search: RouteSearch, t: int) -> float:
    frame, max_load = frame_of(search.demand, t), search.control[0].max_load
    return float(search.worth[t] * served_by(frame, search.cover, search.routes[t], max_load))


@kernel
def restart(search: RouteSearch, first: int, last: int) -> None:
    """Plan the whole routes of drones `first` to `last` in turn, and take the result as the best.

    The routes before it need not keep the rules; they only tell each drone where the others go.
    """
    control = search.control[0]
    for k in range(first, last):
        _reroute(search, k, 0 * k, control.steps, 0.0)
    control.total = 0.0
    for t in range(control.steps):
        search.served[0, t] = _served(search, t)
        control.total += search.served[0, t]
    control.best = control.total
    _copy(search.routes, search.kept, 0, control.steps)
    _copy(search.routes, search.best, 0, control.steps)


@inline
def _apart(search: RouteSearch, a: int, b: int, t: int) -> int:
    first, second, width = search.kept[t, a], search.kept[t, b], search.router.rules[0].width - 1
    if first == GROUND or second == GROUND:
        return 4
    return int(max(abs(first // width - second // width), abs(first % width - second % width)))


@inline
def _choose_drones(search: RouteSearch, begin: int, end: int) -> int:
    """Put a few drones first in `order`: any one, and in a large fleet some that come near it."""
    control, order = search.control[0], search.order
    count = min(1 + rng.below(control, _MOST_CLEARED), len(order))
    for place in range(count):
        t, chosen = begin + rng.below(control, end - begin), place
        for attempt in range(1 + (place > 0) * (len(order) // 4)):
            other = place + rng.below(control, len(order) - place)
            nearer = _apart(search, order[0], order[other], t) < _apart(
                search, order[0], order[chosen], t
            )
            chosen = other if attempt == 0 or nearer else chosen
        order[place], order[chosen] = order[chosen], order[place]
    return count


@inner
def _try(search: RouteSearch, noise: float, tolerance: float) -> None:
    control, steps = search.control[0], search.control[0].steps
    begin, end = 0, steps
    if rng.uniform(control) >= control.whole:
        length = int(_SHORTEST * (2 * steps / _SHORTEST) ** rng.uniform(control))
        begin = rng.below(control, steps + length - 1) - length + 1
        begin, end = max(begin, 0), min(begin + length, steps)
    count, reach = _choose_drones(search, begin, end), end
    for k in search.order[:count]:
        own_end = _ending(search, k, end)[0]
        reach = max(reach, own_end)
        for t in range(begin, own_end):
            search.routes[t, k] = GROUND
    for k in search.order[:count]:
        _reroute(search, k, begin, end, noise)
    change = 0.0
    for t in range(begin, reach):
        same = True
        for k in search.order[:count]:
            same &= search.routes[t, k] == search.kept[t, k]
        search.served[1, t] = search.served[0, t] if same else _served(search, t)
        change += search.served[1, t] - search.served[0, t]
    if change < -tolerance:
        _copy(search.kept, search.routes, begin, reach)
        return
    _copy(search.routes, search.kept, begin, reach)
    for t in range(begin, reach):
        search.served[0, t] = search.served[1, t]
    control.total += change
    if control.total > control.best + 1e-6:
        control.best = control.total
        _copy(search.routes, search.best, 0, steps)


@kernel
def anneal(search: RouteSearch, tries: int, temperature: float, noise: float) -> None:
    """Make `tries` tries. Both `temperature` and the most `noise` on a gain are in users."""
    control = search.control[0]
    for _ in range(tries):
        tolerance = -temperature * math.log(1.0 - rng.uniform(control))
        _try(search, noise * rng.uniform(control), tolerance)
