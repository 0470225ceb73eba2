"""One drone's best route for given gains: a dynamic programme over step, charge and site.

It works on a window, a box of sites that is laid out as a flat array with a border around it. The
best of a site's nine neighbours is then two passes over that array. A full charge stands for a
drone that is ready on the ground.
"""

from typing import NamedTuple

import numpy as np

from baselines.fleet.routing.boxes import Box
from baselines.fleet.routing.setting import Setting
from dbs_env.fleet.grid import NO_WAY, ways_home
from dbs_env.kernels.jit import inline, inner
from dbs_env.support.arrays import Array

GROUND = -1
MAX_TOTAL = 2**29  # the gains along a route must add up to less than this, in either direction
_IMPOSSIBLE = -(2**30)
_MAX_STATES = 250_000_000  # 4 bytes each
_RULES = np.dtype(
    [
        ("battery", "i8"),
        ("swap", "i8"),
        ("columns", "i8"),
        ("rows", "i8"),
        ("width", "i8"),  # the slots in a row of the window, with its border
        ("slots", "i8"),  # those in the whole window
        ("depots", "i8"),  # how many depots it holds
    ]
)


class Router(NamedTuple):
    """A slot is a place in the window's flat array."""

    rules: Array  # (1,) _RULES
    way: Array  # (M,) each site's moves to a depot; more than any charge if it is closed
    homeward: Array  # (M,) the first site on that way
    slot: Array  # (M,) of each site in the window
    site: Array  # (slots,) in each slot
    slot_way: Array  # (slots,) as `way`; the border counts as closed
    depots: Array  # their slots
    gain: Array  # (steps, slots) integers, which the caller sets
    value: Array  # (steps + 1, battery + 1, slots) the most that can be gained from there on
    scratch: Array  # (2, slots)


class Drone(NamedTuple):
    site: int
    charge: int  # on the ground, the whole battery
    wait: int  # further steps that it must stay down


def make_router(setting: Setting, steps: int) -> Router:
    columns, rows, way = setting.columns, setting.rows, setting.way
    # A larger battery than this could never be used up.
    battery = min(setting.battery, steps + int(way[way < NO_WAY].max()) + 1)
    slots = (rows + 2) * (columns + 1) + 1
    if (steps + 1) * (battery + 1) * slots > _MAX_STATES:
        raise ValueError(
            f"{steps:,} steps, {len(way):,} sites and a battery of {battery:,} steps are past the "
            f"planners' limit of {_MAX_STATES:,} states; use fewer steps or sites"
        )
    return Router(
        np.array([(battery, setting.swap, columns, rows, 0, 0, 0)], _RULES),
        way,
        homeward=ways_home(columns, rows, setting.depots, setting.closed)[1],
        slot=np.zeros(len(way), np.uint32),
        site=np.zeros(slots, int),
        slot_way=np.zeros(slots, np.int32),
        depots=np.zeros(len(setting.depots), np.uint32),
        gain=np.zeros((steps, slots), np.int32),
        value=np.zeros((steps + 1, battery + 1, slots), np.int32),
        scratch=np.zeros((2, slots), np.int32),
    )


@inner
def set_window(router: Router, box: Box) -> None:
    """Keep the routes that are planned from now on inside `box`."""
    rules = router.rules[0]
    rules.width, rules.depots = box.right - box.left + 2, 0
    rules.slots = (box.top - box.bottom + 3) * rules.width + 1
    for slot in range(rules.slots):
        router.slot_way[slot] = NO_WAY
    for row in range(box.bottom, box.top + 1):
        for column in range(box.left, box.right + 1):
            site = row * rules.columns + column
            slot = router.slot[site] = (row - box.bottom + 1) * rules.width + column - box.left + 1
            router.site[slot], router.slot_way[slot] = site, router.way[site]
            if router.way[site] == 0:
                router.depots[rules.depots] = slot
                rules.depots += 1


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


@inline
def _fly(router: Router, t: int, charge: int) -> None:
    """Set the values of a drone that has `charge` before step `t`, and flies."""
    rules, way, gain = router.rules[0], router.slot_way, router.gain[t]
    arriving, across = router.scratch[0, : rules.slots], router.scratch[1, : rules.slots]
    later, left = router.value[t + 1, charge - 1], np.int32(charge - 1)
    for i in range(len(arriving)):
        arriving[i] = np.int32(later[i] + gain[i]) if way[i] <= left else np.int32(_IMPOSSIBLE)
    _best_of_three(arriving, 1, across)
    _best_of_three(across, rules.width, router.value[t, charge])


@inner
def evaluate(router: Router, drone: Drone, begin: int, end: int, pin: int, reserve: int) -> None:
    """Fill `value` for the steps from `begin` to `end`, at the charges that `drone` can have.

    Unless `pin` is GROUND, the last step must end over that site, with `reserve` charge or more.
    """
    rules, value = router.rules[0], router.value
    for charge in range(rules.battery + 1):
        last = value[end, charge]
        for i in range(rules.slots):
            last[i] = 0 if pin == GROUND else _IMPOSSIBLE
        if pin != GROUND and reserve <= charge < rules.battery:
            last[router.slot[pin]] = 0
    airborne = drone.charge < rules.battery
    next_take_off = begin + (router.way[drone.site] + rules.swap if airborne else drone.wait)
    for t in range(end - 1, begin - 1, -1):
        # The drone is still on its first flight, or on one that began at `next_take_off` or later.
        on_first, lowest = drone.charge - (t - begin), rules.battery - (t - next_take_off)
        for charge in range(1, rules.battery + 1):
            if charge >= lowest or charge == on_first:
                _fly(router, t, charge)
        for depot in router.depots[: rules.depots]:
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
        here, best, most = np.int64(router.slot[drone.site]), GROUND, -(2**62)
        if router.slot_way[here] == 0:
            down = after(router, drone, GROUND)
            most = router.value[min(t + 1 + down.wait, end), rules.battery, here]
        for index in range(9 if drone.wait == 0 else 0):
            move = (index + 4) % 9  # Hovering comes first, so that it wins ties.
            slot = here + (move // 3 - 1) * rules.width + move % 3 - 1
            if router.slot_way[slot] < drone.charge:
                value = router.gain[t, slot] + router.value[t + 1, drone.charge - 1, slot]
                if value > most:
                    best, most = router.site[slot], value
        route[t], drone = best, after(router, drone, best)
        total += router.gain[t, router.slot[best]] if best != GROUND else 0
    return total
