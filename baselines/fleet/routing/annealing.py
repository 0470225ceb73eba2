"""Large neighbourhood search over the routes, with the acceptance rule of simulated annealing.

One try clears a span of steps from the routes of a few drones that are near each other. It plans
each of them again by the dynamic programme, on gains with some noise, and keeps or undoes the
result.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.fleet.routing.boxes import Box, around, moves_apart, overlap, with_cell
from baselines.fleet.routing.routes import (
    GROUND,
    MAX_TOTAL,
    Drone,
    Router,
    after,
    evaluate,
    follow,
    make_router,
    set_window,
)
from baselines.fleet.routing.service import Service, served_after, served_at, site_gains
from baselines.fleet.routing.setting import Setting
from dbs_env.kernels import rng
from dbs_env.kernels.jit import inline, inner, kernel, wide
from dbs_env.support.arrays import Array

_CONTROL = np.dtype(
    [
        ("steps", "i8"),  # how many are planned; the arrays may have room for more
        ("random", "u8"),
        ("window_columns", "i8"),  # the least size of the window in which a drone is planned
        ("window_rows", "i8"),
        ("far", "f8"),  # the share of the windows that are twice as long and wide
        ("scale", "f8"),  # from users to the router's integers
        ("total", "f8"),  # the discounted users that `kept` serves
        ("best", "f8"),  # the same for `best`
        ("whole", "f8"),  # the share of tries that plan from the first step to the last
    ],
    align=True,
)
_NOISE_SIZE = 4096  # random numbers are drawn once, and read from a random offset
_MOST_DRONES, _FEWEST_STEPS = 3, 4  # in one try
# A window has as many sites as there are for this many drones, and at least this many sites.
_WINDOW_DRONES, _WINDOW_SITES = 6, 64


class RouteSearch(NamedTuple):
    control: Array  # (1,) _CONTROL
    service: Service
    router: Router
    starts: Array  # (K, 3) each `Drone` before the first step
    discount: Array  # (steps,) the weight of each step's users, at most 1
    routes: Array  # (steps, K) as the current try has changed them
    kept: Array  # (steps, K) the routes before the current try
    best: Array  # (steps, K) the best routes so far
    served: Array  # (2, steps) the users that `kept` serves, and those that `routes` serves
    noise: Array
    order: Array  # (K,) the drones; those of the current try come first


def _window_size(setting: Setting) -> tuple[int, int]:
    area = max(_WINDOW_DRONES * len(setting.sites) / setting.drones, _WINDOW_SITES)
    columns = min(math.ceil(max(math.sqrt(area), area / setting.rows)), setting.columns)
    return columns, min(math.ceil(area / columns), setting.rows)


def make_search(setting: Setting, service: Service, seed: int) -> RouteSearch:
    """A search in which all drones stay down.

    The caller sets `starts`, and calls `plan_in_turn` and `keep_routes` before it anneals.
    """
    steps, generator = len(service.frames.weight), np.random.default_rng(seed)
    control = np.zeros(1, _CONTROL)
    control["steps"], control["random"] = steps, generator.integers(2**64, dtype=np.uint64)
    control["window_columns"], control["window_rows"] = _window_size(setting)
    control["far"] = 1.0  # The first routes look far; the caller lowers this afterwards.
    control["scale"] = max(MAX_TOTAL // (4 * steps * setting.max_load), 1)
    routes, kept, best = np.full((3, steps, setting.drones), GROUND)
    return RouteSearch(
        control,
        service,
        make_router(setting, steps),
        starts=np.zeros((setting.drones, 3), int),
        discount=np.ones(steps),
        routes=routes,
        kept=kept,
        best=best,
        served=np.zeros((2, steps)),
        noise=generator.uniform(-1, 1, _NOISE_SIZE + len(setting.sites)).astype(np.float32),
        order=np.arange(setting.drones),
    )


@inline
def _ending(search: RouteSearch, k: int, end: int) -> tuple[int, int, int]:
    """Where a new part of a route joins the old: the step, the site, and the charge it needs."""
    steps, route = search.control[0].steps, search.kept[:, k]
    while end < steps and route[end - 1] == GROUND:
        end += 1
    if end == steps:
        return end, GROUND, 0
    last = end - 1
    while last + 1 < steps and route[last + 1] != GROUND:
        last += 1
    return end, route[end - 1], last + 1 - end + search.router.way[route[last]]


@inline
def _widen(search: RouteSearch, low: int, high: int, size: int, limit: int) -> tuple[int, int]:
    """A random range of at least `size` below `limit`, which holds `low` - 1 to `high` + 1."""
    low, high = max(low - 1, 0), min(high + 1, limit - 1)
    missing = max(min(size, limit) - (high - low + 1), 0)
    size = high - low + 1 + missing
    low = min(max(low - rng.below(search.control[0], missing + 1), 0), limit - size)
    return low, low + size - 1


@inline
def _window(search: RouteSearch, k: int, site: int, begin: int, end: int) -> Box:
    """A random box around a drone's old route, and around its way home from `site`.

    One of those two is a feasible route, so the dynamic programme always finds one in the box.
    """
    control, router, cells = search.control[0], search.router, search.service.cells
    box = around(cells[site], wide(0))
    for t in range(begin, end):
        if search.kept[t, k] != GROUND:
            box = with_cell(box, cells[search.kept[t, k]])
    while router.way[site] > 0:
        site = router.homeward[site]
        box = with_cell(box, cells[site])
    rules, factor = router.rules[0], 1 + (rng.uniform(control) < control.far)
    columns, rows = factor * control.window_columns, factor * control.window_rows
    left, right = _widen(search, box.left, box.right, columns, rules.columns)
    bottom, top = _widen(search, box.bottom, box.top, rows, rules.rows)
    return Box(left, right, bottom, top)


@inner
def _reroute(search: RouteSearch, k: int, begin: int, end: int, noise: float) -> None:
    """Give drone `k` its best route over those steps, for noisy gains beside the other drones."""
    control, router, service = search.control[0], search.router, search.service
    end, pin, reserve = _ending(search, k, end)
    drone = Drone(search.starts[k, 0], search.starts[k, 1], search.starts[k, 2])
    for t in range(begin):
        drone = after(router, drone, search.routes[t, k])
    start = service.cells[drone.site]
    window = overlap(_window(search, k, drone.site, begin, end), around(start, end - begin))
    if pin != GROUND:
        window = overlap(window, around(service.cells[pin], end - begin))
    set_window(router, window)
    for t in range(begin, end):
        search.routes[t, k] = GROUND
        reachable = overlap(window, around(start, t + 1 - begin))
        if pin != GROUND:
            reachable = overlap(reachable, around(service.cells[pin], end - 1 - t))
        count = site_gains(service, t, search.routes[t], k, reachable)
        jitter = search.noise[rng.below(control, _NOISE_SIZE) :]
        scale, gain = search.discount[t] * control.scale, router.gain[t]
        for m in service.candidates[:count]:
            gain[router.slot[m]] = (service.gains[m] + noise * jitter[m]) * scale
    evaluate(router, drone, begin, end, pin, reserve)
    follow(router, drone, begin, end, search.routes[:, k])


@inline
def _copy(source: Array, target: Array, begin: int, end: int, drones: Array) -> None:
    for t in range(begin, end):
        for k in drones:
            target[t, k] = source[t, k]


@kernel
def plan_in_turn(search: RouteSearch, first: int, last: int) -> None:
    """Plan the whole routes of drones `first` to `last`, one after the other.

    The old routes need not keep the rules. They only tell each drone where the others will be.
    """
    for k in range(first, last):
        for t in range(search.control[0].steps):
            search.kept[t, k] = search.routes[t, k]
        _reroute(search, k, wide(0), search.control[0].steps, 0.0)


@kernel
def keep_routes(search: RouteSearch) -> None:
    """Count what `routes` serve, and take them as the best so far."""
    control = search.control[0]
    control.total = 0.0
    for t in range(control.steps):
        search.served[0, t] = served_at(search.service, t, search.routes[t])
        control.total += search.discount[t] * search.served[0, t]
    control.best = control.total
    _copy(search.routes, search.kept, wide(0), control.steps, search.order)
    _copy(search.routes, search.best, wide(0), control.steps, search.order)


@inline
def _site_of(search: RouteSearch, k: int, t: int) -> int:
    """Where drone `k` is after step `t`, in the air or on the ground."""
    while t >= 0 and search.kept[t, k] == GROUND:
        t -= 1
    return int(search.kept[t, k] if t >= 0 else search.starts[k, 0])


@inline
def _choose_drones(search: RouteSearch, begin: int, end: int) -> int:
    """Put a few drones first in `order`, and return how many.

    The first is any drone. Each other is the nearest to it in a random quarter of the fleet.
    """
    control, order, cells = search.control[0], search.order, search.service.cells
    count = min(1 + rng.below(control, _MOST_DRONES), len(order))
    for place in range(count):
        t, chosen, nearest = begin + rng.below(control, end - begin), place, math.inf
        first = cells[_site_of(search, order[0], t)]
        for _ in range(1 + (place > 0) * (len(order) // 4)):
            other = place + rng.below(control, len(order) - place)
            apart = moves_apart(first, cells[_site_of(search, order[other], t)])
            if apart < nearest:
                chosen, nearest = other, apart
        order[place], order[chosen] = order[chosen], order[place]
    return count


@inline
def _choose_steps(search: RouteSearch) -> tuple[int, int]:
    """All steps, or a span whose length is uniform on a logarithmic scale."""
    control, steps = search.control[0], search.control[0].steps
    if rng.uniform(control) < control.whole:
        return 0, steps
    length = int(_FEWEST_STEPS * (2 * steps / _FEWEST_STEPS) ** rng.uniform(control))
    begin = rng.below(control, steps + length - 1) - length + 1
    return max(begin, 0), min(begin + length, steps)


@inner
def _try(search: RouteSearch, noise: float, tolerance: float) -> None:
    """Plan a few drones again, and keep the result unless it loses more than `tolerance`."""
    control, served = search.control[0], search.served
    begin, end = _choose_steps(search)
    drones, last = search.order[: _choose_drones(search, begin, end)], end
    for k in drones:
        own_end = _ending(search, k, end)[0]
        last = max(last, own_end)
        for t in range(begin, own_end):
            search.routes[t, k] = GROUND
    for k in drones:
        _reroute(search, k, begin, end, noise)
    change = 0.0
    for t in range(begin, last):
        old, new, moved = search.kept[t], search.routes[t], False
        for k in drones:
            moved |= old[k] != new[k]
        served[1, t] = served[0, t]
        if moved:
            served[1, t] = served_after(search.service, t, old, new, served[0, t])
        change += search.discount[t] * (served[1, t] - served[0, t])
    if change < -tolerance:
        _copy(search.kept, search.routes, begin, last, drones)
        return
    _copy(search.routes, search.kept, begin, last, drones)
    for t in range(begin, last):
        served[0, t] = served[1, t]
    control.total += change
    if control.total > control.best + 1e-6:
        control.best = control.total
        _copy(search.routes, search.best, wide(0), control.steps, search.order)


@kernel
def anneal(search: RouteSearch, tries: int, temperature: float, noise: float) -> None:
    """Make `tries` tries. Both `temperature` and the greatest `noise` on a gain are in users."""
    control = search.control[0]
    for _ in range(tries):
        tolerance = -temperature * math.log(1.0 - rng.uniform(control))
        _try(search, noise * rng.uniform(control), tolerance)
