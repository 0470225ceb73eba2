"""One drone's best route for given gains: a dynamic programme over step, charge and site.

Sites are laid out as cells of a grid with a border, so that the best of nine neighbours is two
passes over a flat array. A full charge stands for a drone that is ready on the ground.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbs_env.fleet.grid import ways_home
from dbs_env.kernels.jit import inline, inner
from dbs_env.support.arrays import Array

GROUND = -1
MOST = 2**29  # that the gains along a route may add up to
_NEVER = -(2**30)
_MAX_STATES = 250_000_000  # 4 bytes each
_RULES = np.dtype([("battery", "i8"), ("swap", "i8"), ("width", "i8")])


class Router(NamedTuple):
    rules: Array  # (1,) _RULES
    cell: Array  # (M,) of each site
    site: Array  # (cells,) of each cell
    way: Array  # (cells,) moves to a depot; on the border, more than any charge
    depots: Array  # cells
    gain: Array  # (steps, cells) whole numbers, which the caller sets
    value: Array  # (steps + 1, battery + 1, cells) the most to be gained from there on
    scratch: Array  # (2, cells)


class Drone(NamedTuple):
    site: int
    charge: int  # the battery's whole charge, on the ground
    wait: int


def make_router(
    columns: int, rows: int, depots: Sequence[int] | Array, battery: int, swap: int, steps: int
) -> Router:
    way, width = ways_home(columns, rows, depots)[0], columns + 1
    battery = min(battery, steps + int(way.max()) + 1)  # more could never be used
    cell = (np.arange(len(way)) // columns + 1) * width + np.arange(len(way)) % columns + 1
    cells = (rows + 2) * width + 1
    if (steps + 1) * (battery + 1) * cells > _MAX_STATES:
        raise ValueError(
            f"{steps:,} steps, {len(way):,} sites and a battery of {battery:,} steps are past the "
            f"planners' limit of {_MAX_STATES:,} states; use fewer steps or sites"
        )
    site, ways = np.full(cells, GROUND), np.full(cells, battery + 1, np.int32)
    site[cell], ways[cell] = np.arange(len(way)), way
    return Router(
        np.array([(battery, swap, width)], _RULES), cell, site, ways, cell[way == 0],
        np.zeros((steps, cells), np.int32), np.zeros((steps + 1, battery + 1, cells), np.int32),
        np.full((2, cells), _NEVER, np.int32),
    )  # fmt: skip


@inline
def after(router: Router, drone: Drone, site: int) -> Drone:
    """The drone after a step that ends at `site`, or on the ground."""
    rules = router.rules[0]
    if site != GROUND:
        return Drone(site, drone.charge - 1, 0)
    wait = rules.swap - 1 if drone.charge < rules.battery else max(drone.wait - 1, 0)
    return Drone(drone.site, rules.battery, wait)


@inline
def _best_of_three(values: Array, stride: int, out: Array) -> None:
    low, middle, high, inside = values, values[stride:], values[2 * stride :], out[stride:]
    for i in range(len(high)):
        inside[i] = max(low[i], middle[i], high[i])


@inner
def evaluate(router: Router, begin: int, end: int, pin: int, reserve: int) -> None:
    """Fill `value` for the steps from `begin` to `end`.

    Unless `pin` is GROUND, the last step must end over that site, with `reserve` charge or more.
    """
    rules, value, way = router.rules[0], router.value, router.way
    arriving, across = router.scratch[0], router.scratch[1]
    for charge in range(rules.battery + 1):
        last = value[end, charge]
        for i in range(len(way)):
            last[i] = 0 if pin == GROUND else _NEVER
        if pin != GROUND and reserve <= charge < rules.battery:
            last[router.cell[pin]] = 0
    for t in range(end - 1, begin - 1, -1):
        gain = router.gain[t]
        for charge in range(rules.battery):
            later, left = value[t + 1, charge], np.int32(charge)
            for i in range(len(way)):
                arriving[i] = np.int32(later[i] + gain[i]) if way[i] <= left else np.int32(_NEVER)
            _best_of_three(arriving, 1, across)
            _best_of_three(across, rules.width, value[t, charge + 1])
        for depot in router.depots:
            landing = value[min(t + rules.swap, end), rules.battery, depot]
            value[t, 0, depot] = landing
            for charge in range(1, rules.battery):
                value[t, charge, depot] = max(value[t, charge, depot], landing)
            ready = value[t, rules.battery]
            ready[depot] = max(ready[depot], value[t + 1, rules.battery, depot])


@inner
def follow(router: Router, drone: Drone, begin: int, end: int, route: Array) -> int:
    """After `evaluate`, write the drone's best sites into `route`. Returns what they gain."""
    rules, total = router.rules[0], 0
    for t in range(begin, end):
        here, best, most = router.cell[drone.site], GROUND, -(2**62)
        if router.way[here] == 0:
            down = after(router, drone, GROUND)
            most = router.value[min(t + 1 + down.wait, end), rules.battery, here]
        for index in range(9 if drone.wait == 0 else 0):
            move = (index + 4) % 9  # hovering first, so that it wins ties
            cell = here + (move // 3 - 1) * rules.width + move % 3 - 1
            if router.way[cell] < drone.charge:
                worth = router.gain[t, cell] + router.value[t + 1, drone.charge - 1, cell]
                if worth > most:
                    best, most = router.site[cell], worth
        route[t], drone = best, after(router, drone, best)
        total += router.gain[t, router.cell[best]] if best != GROUND else 0
    return total
