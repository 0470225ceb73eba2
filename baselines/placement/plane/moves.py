"""Kernels that choose and try Metropolis moves: shift, add or drop a drone.

A *hole* is a row with unserved users. A *slot* is a drone's entry in the arrays of the flow.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.placement.plane import weighted_flow as flow
from baselines.placement.plane.weighted_flow import NONE, Flows
from baselines.placement.plane.zones import Bands, in_zone
from dbs_env.kernels import rng
from dbs_env.kernels.jit import NO, YES, inline, inner, kernel, wide
from dbs_env.kernels.links import SiteIndex, scan
from dbs_env.support.arrays import Array, Record

CONTROL = np.dtype(
    [
        ("goal", "i8"),  # users; once they are served, fewer drones come before more users
        ("random", "u8"),  # not the first field, or Numba confuses this type with DRAW and warns
        ("drones", "i8"),
        ("target", "i8"),  # the most drones allowed
        ("shrink", "?"),  # lower the target whenever the goal is met
        ("build", "?"),  # only add drones, and stop at the goal
        ("anywhere", "?"),
        ("reweight", "f8"),  # the weight that a row gains whenever a move finds it unserved
        ("cheapen", "?"),  # only try cheaper sites
        ("budget", "f8"),
        ("spent", "f8"),
        ("penalty", "f8"),  # in users, for each unit of cost beyond the budget
        ("x", "f8"),  # the place proposed
        ("y", "f8"),
        ("site", "i8"),
        ("best_drones", "i8"),
        ("best_served", "i8"),
        ("best_spent", "f8"),
    ],
    align=True,
)
# Shares of the moves: a drone jumps to a hole, or shifts until it has one in reach. The other moves
# are small random steps.
_JUMPS, _REACHES = 0.15, 0.4
_TRIES = 6  # places compared for a new drone


class PlaneSearch(NamedTuple):
    flows: Flows
    control: Array  # (1,) CONTROL
    rows: SiteIndex  # of the rows, numbered in its own order
    zones: Bands
    sites: SiteIndex  # for drones anywhere, places along the border of the zones
    costs: Array  # (M,) in the sites' order in their index; infinite where there is a drone
    prices: Array  # (M,) the same, with or without a drone
    slots: Array  # those of the flying drones come first
    place: Array  # each slot's place in `slots`
    near: Array  # scratch for rows or sites
    best_drones: Array  # copies from the best plan so far
    best_links: Array


@inner
def _near(search: PlaneSearch, index: SiteIndex, x: float, y: float) -> int:
    return scan(index, x, y, search.near, 0)


@inner
def _aim(search: PlaneSearch, x: float, y: float, row: int) -> bool:
    """Propose a point if a drone may hover there, or else the nearest site with `row` in reach."""
    control = search.control[0]
    control.x, control.y, control.site = x, y, NONE
    if control.anywhere and not in_zone(search.zones, x, y):
        return True
    least, blind = math.inf, control.cheapen or rng.uniform(control) < 0.2
    count = _near(search, search.sites, search.rows.xy[row, 0], search.rows.xy[row, 1])
    for site in search.near[:count]:
        there = search.sites.xy[site]
        distance = rng.uniform(control) if blind else (there[0] - x) ** 2 + (there[1] - y) ** 2
        if distance < least and search.costs[site] < math.inf:
            least, control.x, control.y, control.site = distance, there[0], there[1], site
    if control.anywhere:
        control.site = NONE
    return least < math.inf


@inline
def _overspend(control: Record, spent: float) -> float:
    return float(control.penalty * max(spent - control.budget, 0.0))


@inner
def _aim_at_holes(search: PlaneSearch, hole: int, tries: int) -> bool:
    """Propose the best of a few places near unserved users, the first of them near `hole`."""
    control, flows, radius = search.control[0], search.flows, search.rows.grid[0].radius
    most, best = -math.inf, (0.0, 0.0, wide(NONE))
    for _ in range(tries):
        length, angle = radius * rng.uniform(control), 2 * math.pi * rng.uniform(control)
        x, y = search.rows.xy[hole, 0], search.rows.xy[hole, 1]
        if _aim(search, x + length * math.cos(angle), y + length * math.sin(angle), hole):
            weight = 0.0
            for n in search.near[: _near(search, search.rows, control.x, control.y)]:
                weight += flows.rows[n].left
            weight = min(weight, flows.tally[0].max_load)
            if control.site != NONE:
                weight -= _overspend(control, control.spent + search.costs[control.site])
            if weight > most:
                most, best = weight, (control.x, control.y, control.site)
            if weight >= flows.tally[0].max_load:
                break
        hole = flows.holes[rng.below(control, flows.tally[0].holes)]
    control.x, control.y, control.site = best
    return most > -math.inf


@inner
def _most_gain(search: PlaneSearch, old: int, count: int) -> float:
    """The most that moving `old` to the place proposed can win; far cheaper than trying it."""
    flows, control, gain = search.flows, search.control[0], 0.0
    for n in search.near[:count]:
        row = flows.rows[n]
        gain += row.left * row.weight
        index = row.first
        while index != NONE:  # a full drone that is relieved may take others
            link = flows.links[index]
            if link.drone != old and flows.drones[link.drone].load >= flows.tally[0].max_load:
                gain += link.flow * row.weight
            index = link.next
    for index in range(flows.drones[old].begin, flows.drones[old].end):
        link = flows.links[index]
        alone = link.next == NONE and flows.rows[link.row].first == index
        if alone and not _reaches(search, control, link.row):
            gain -= link.flow * flows.rows[link.row].weight
    return gain


@inline
def _reaches(search: PlaneSearch, control: Record, row: int) -> bool:
    x, y = search.rows.xy[row, 0], search.rows.xy[row, 1]
    return bool((x - control.x) ** 2 + (y - control.y) ** 2 <= search.rows.grid[0].radius ** 2)


@inner
def _set_flying(search: PlaneSearch, slot: int, flying: bool) -> None:
    """Add a drone to the list of those that fly, or take it off, and account for its cost."""
    control, site = search.control[0], search.flows.drones[slot].site
    edge = control.drones if flying else control.drones - 1
    other, place = search.slots[edge], search.place[slot]
    search.slots[place], search.slots[edge] = other, slot
    search.place[other], search.place[slot] = place, edge
    control.drones += 1 if flying else -1
    flow.mark_stale(search.flows, slot)
    if site != NONE:
        control.spent += search.prices[site] * (1 if flying else -1)
        search.costs[site] = math.inf if flying else search.prices[site]


@inner
def _land(search: PlaneSearch, count: int) -> int:
    control = search.control[0]
    slot = search.slots[control.drones]
    drone = search.flows.drones[slot]
    drone.x, drone.y, drone.site = control.x, control.y, control.site
    flow.land(search.flows, slot, search.near[:count], rng.below(control, count))
    return int(slot)


@inner
def _try(search: PlaneSearch, old: int, adding: bool, least: float) -> float:
    """Take the drone `old` away, unless it is NONE, and if `adding`, land one where proposed.

    Returns the gain. The move is kept if that is at least `least`, and is otherwise undone.
    """
    flows, control, tally = search.flows, search.control[0], search.flows.tally[0]
    spent, new, valid = control.spent, wide(NONE), True
    if not control.anywhere:
        spent += search.prices[control.site] if adding else 0.0
        spent -= search.prices[flows.drones[old].site] if old != NONE else 0.0
        if control.cheapen and spent >= control.spent:
            return -math.inf
    saved = _overspend(control, control.spent) - _overspend(control, spent)
    if adding:
        count = _near(search, search.rows, control.x, control.y)
        if old != NONE:
            if _most_gain(search, old, count) + saved < least:
                return -math.inf
            for index in range(flows.drones[old].begin, flows.drones[old].end):
                link = flows.links[index]
                if link.flow and _reaches(search, control, link.row):
                    flows.rows[link.row].claim = link.flow
                    flow.send(flows, index, -link.flow)
        new = _land(search, count)
        flow.take(flows, new, tally.max_load, YES)  # this may overload it, until `shed` below
    if old != NONE:
        flows.drones[old].open = False
        flow.shed(flows, old, wide(0))
    if adding:
        flow.shed(flows, new, tally.max_load)
        flow.balance(flows, new, tally.max_load, NO, NO)
        flow.balance(flows, new, tally.min_load, NO, YES)
        valid = flows.drones[new].load >= tally.min_load
    gain = tally.gain + saved
    keep = valid and gain >= least
    flow.finish(flows, keep)
    if adding and keep:
        _set_flying(search, new, YES)
    elif adding:
        flow.unlink(flows, new)
    if old != NONE and keep:
        flow.unlink(flows, old)
        _set_flying(search, old, NO)
    elif old != NONE:
        flows.drones[old].open = True
    return float(gain)


@inline
def _any_drone(search: PlaneSearch) -> int:
    return int(search.slots[rng.below(search.control[0], search.control[0].drones)])


@inner
def _drop_weakest(search: PlaneSearch) -> None:
    """Drop the drone that is missed least, among a sample of them."""
    control, weakest, most = search.control[0], wide(NONE), -math.inf
    first = rng.below(control, control.drones)
    for i in range(min(control.drones, 128)):
        slot = search.slots[(first + i) % control.drones]
        gain = _try(search, slot, NO, math.inf)
        if gain > most:
            weakest, most = slot, gain
    _try(search, weakest, NO, -math.inf)


@inner
def _propose(search: PlaneSearch) -> int:
    """Choose a drone and a new place for it; NONE if this attempt gave none."""
    flows, control, radius = search.flows, search.control[0], search.rows.grid[0].radius
    draw, slot = rng.uniform(control), _any_drone(search)
    if control.cheapen or not flows.tally[0].holes or draw > _JUMPS + _REACHES:
        drone = flows.drones[slot]
        row = wide(flows.links[drone.begin + rng.below(control, drone.end - drone.begin)].row)
        step = radius * 0.03 * 20 ** rng.uniform(control)
        x, y = rng.normal_pair(control)
        return slot if _aim(search, drone.x + step * x, drone.y + step * y, row) else NONE
    hole = wide(flows.holes[rng.below(control, flows.tally[0].holes)])
    flows.rows[hole].weight += control.reweight / flows.rows[hole].left
    x, y, index = search.rows.xy[hole, 0], search.rows.xy[hole, 1], NONE
    if draw > _JUMPS:  # a drone that serves a row near the hole moves until it has it in reach
        dx, dy = rng.normal_pair(control)
        count = _near(search, search.rows, x + 0.3 * radius * dx, y + 0.3 * radius * dy)
        if count:
            index = flows.rows[search.near[rng.below(control, count)]].first
    if index == NONE:  # a drone with little to do jumps there
        for _ in range(2):
            other = _any_drone(search)
            slot = other if flows.drones[other].load < flows.drones[slot].load else slot
        return slot if _aim_at_holes(search, hole, wide(2)) else NONE
    slot = flows.links[index].drone
    dx, dy = flows.drones[slot].x - x, flows.drones[slot].y - y
    share = min(radius / (math.hypot(dx, dy) + 1e-9), 1) * (1 - 0.1 * rng.uniform(control) ** 4)
    turn = 0.25 * (rng.uniform(control) - 0.5)
    share /= math.hypot(1, turn)
    aimed = _aim(search, x + share * (dx - turn * dy), y + share * (dy + turn * dx), hole)
    return slot if aimed else NONE


@inner
def _record(search: PlaneSearch) -> None:
    """Copy the plan if it is the best so far that keeps to the budget."""
    flows, control, tally = search.flows, search.control[0], search.flows.tally[0]
    if control.spent > control.budget:
        return
    now = -min(tally.served, control.goal), control.drones, -tally.served, control.spent
    served = control.best_served
    if now < (-min(served, control.goal), control.best_drones, -served, control.best_spent):
        control.best_drones, control.best_served = control.drones, tally.served
        control.best_spent = control.spent
        for slot in flows.stale[: tally.stale]:
            flows.drones[slot].stale = False
            search.best_drones[slot] = flows.drones[slot]
            for index in range(flows.drones[slot].begin, flows.drones[slot].end):
                search.best_links[index] = flows.links[index]
        tally.stale = 0
    if control.shrink and tally.served >= control.goal:
        control.target = max(control.drones - 1, 1)


@kernel
def resume(search: PlaneSearch, positions: Array, sites: Array, start: Array, links: Array) -> None:
    """Land a plan's drones. Those of drone k are links[start[k]:start[k + 1]]: (row, users)."""
    control = search.control[0]
    for k in range(len(sites)):
        control.x, control.y, control.site = positions[k, 0], positions[k, 1], sites[k]
        for i in range(start[k], start[k + 1]):
            if _reaches(search, control, links[i, 0]):
                search.flows.rows[links[i, 0]].claim = links[i, 1]
        _set_flying(search, _land(search, _near(search, search.rows, control.x, control.y)), YES)
        flow.finish(search.flows, YES)
    _record(search)


@kernel
def anneal(search: PlaneSearch, moves: int, temperature: float) -> None:
    """Make `moves` moves, or stop once every slot for a drone is in use."""
    control, flows, tally = search.control[0], search.flows, search.flows.tally[0]
    for _ in range(moves):
        least, draw = temperature * math.log(1.0 - rng.uniform(control)), rng.uniform(control)
        built = control.drones >= control.target or control.best_served >= control.goal
        if control.drones + 1 >= len(search.slots) or (control.build and built):
            return
        if control.drones > control.target:
            _drop_weakest(search)
        elif control.drones < control.target and tally.holes and (draw < 0.7 or control.build):
            hole = wide(flows.holes[rng.below(control, tally.holes)])
            if _aim_at_holes(search, hole, wide(_TRIES)):
                _try(search, wide(NONE), YES, 1e-9)
        elif control.spent > control.budget and draw > 0.9:
            _try(search, _any_drone(search), NO, least)
        elif control.drones:
            slot = _propose(search)
            if slot != NONE:
                _try(search, slot, YES, least - 1e-9)
        _record(search)
