"""The optimum for two or three drones: a dynamic programme over their joint state.

The best next state is found for one drone at a time. Drones are called a, b and c. The value does
not change if b and c trade states, and with two drones, a is an extra one that stays on the ground.
Drone a can trade with the others too, unless it has one channel to itself and they share another.
"""

import itertools
import math
import os
import time
from typing import NamedTuple

import numpy as np

from baselines.clock import Clock
from baselines.fleet.routing.annealing import RouteSearch
from baselines.fleet.routing.routes import GROUND, Drone, Router
from baselines.fleet.routing.service import Service, served_at
from dbs_env.fleet.grid import neighbours
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.support.arrays import Array

_MAX_BYTES = 4 * 2**30
_SLICE_STATES = 2e7  # joint states between looks at the clock, and at Ctrl-C
_BLOCK = 16  # rows that are transposed together, to stay in the processor's cache


class _States(NamedTuple):
    """One drone's states. Those of one place are next to each other."""

    place: Array  # (S,) where it is, numbered from 0 for the ground
    start: Array  # (S + 1,) where each state's successors begin in `next`
    next: Array


class _Tables(NamedTuple):
    first: _States  # of drone a
    states: _States  # of drones b and c
    alike: bool  # whether all three drones can trade states
    site_of: Array  # (places,)
    served: Array  # (places of a, places, places) at one step
    planes: Array  # (2, S, S) scratch
    row: Array  # (S,) scratch
    sites: Array  # (K,) scratch


def _successors(router: Router, around: Array, drone: Drone) -> list[Drone]:
    """The states that a drone can have after one step; `around` is the grid's `neighbours`."""
    if drone.wait:
        return [drone._replace(wait=drone.wait - 1)]
    battery, swap = router.rules[["battery", "swap"]][0].item()
    sites = dict.fromkeys(around[drone.site].tolist())
    found = [Drone(site, drone.charge - 1, 0) for site in sites if router.way[site] < drone.charge]
    if router.way[drone.site] == 0:
        found.append(Drone(drone.site, battery, swap - 1 if drone.charge < battery else 0))
    return found


def _list_states(search: RouteSearch, most: int) -> tuple[_States, Array, list[int]] | None:
    """The states that a drone can reach, each place's site, and each drone's first state.

    It is None if there are more than `most` states.
    """
    starts = [Drone(*start) for start in search.starts.tolist()]
    graph: dict[Drone, list[Drone]] = {}
    waiting, around = list(starts), neighbours(*search.router.rules[["columns", "rows"]][0].item())
    while waiting and len(graph) <= most:
        if (drone := waiting.pop()) not in graph:
            graph[drone] = _successors(search.router, around, drone)
            waiting += graph[drone]
    if len(graph) > most:
        return None
    place = {drone: drone.site if drone.charge < starts[0].charge else GROUND for drone in graph}
    number = {drone: index for index, drone in enumerate(sorted(graph, key=place.__getitem__))}
    site_of, places = np.unique([place[drone] for drone in number], return_inverse=True)
    states = _States(
        places,
        np.cumsum([0, *(len(graph[drone]) for drone in number)]),
        np.array([number[following] for drone in number for following in graph[drone]]),
    )
    return states, site_of, [number[drone] for drone in starts]


@kernel
def _tabulate(service: Service, tables: _Tables, t: int, a: int) -> None:
    """Fill `served` for step `t` and one place of drone a.

    Drone a is the fleet's drone 1, which is the one that can be alone on its channel.
    """
    sites, served, site_of = tables.sites, tables.served, tables.site_of
    sites[1] = site_of[a]
    for b in range(a if tables.alike else 0, len(site_of)):
        for c in range(b, len(site_of)):
            sites[0], sites[-1] = site_of[b], site_of[c]
            users = served_at(service, t, sites)
            served[a, b, c] = served[a, c, b] = users
            if tables.alike:
                served[b, a, c] = served[b, c, a] = served[c, a, b] = served[c, b, a] = users


@inline
def _best_rows(states: _States, state: int, rows: Array, out: Array) -> None:
    """Set `out` to the greatest of the `rows` of a state's successors, column by column."""
    following = states.next[states.start[state] : states.start[state + 1]]
    first = rows[following[0]]
    for i in range(len(out)):
        out[i] = first[i]
    for other in following[1:]:
        row = rows[other]
        for i in range(len(out)):
            out[i] = max(out[i], row[i])


@inner
def _transpose(plane: Array, out: Array) -> None:
    for block in range(0, len(plane), _BLOCK):
        for j in range(len(plane)):
            column, row = plane[block : block + _BLOCK, j], out[j, block : block + _BLOCK]
            for i in range(len(row)):
                row[i] = column[i]


@kernel
def _step_back(tables: _Tables, later: Array, now: Array, begin: int, end: int) -> None:
    """For a range of drone a's states, set `now` to what is served plus the best of `later`."""
    states, one, other = tables.states, tables.planes[0], tables.planes[1]
    for a in range(begin, end):
        _best_rows(tables.first, a, later.reshape(len(later), one.size), one.reshape(one.size))
        for b in range(len(one)):
            _best_rows(states, b, one, other[b])
        _transpose(other, one)
        for c in range(len(one)):
            if c == 0 or states.place[c] != states.place[c - 1]:
                served = tables.served[tables.first.place[a], states.place[c]]
                for b in range(len(one)):
                    tables.row[b] = served[states.place[b]]
            out = now[a, c]  # symmetric, so there is no need to transpose it back
            _best_rows(states, c, one, out)
            for b in range(len(out)):
                out[b] += tables.row[b]


def _memory() -> float:
    """The bytes that the tables may take: at most half of the machine's."""
    if hasattr(os, "sysconf"):
        return min(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2, _MAX_BYTES)
    return _MAX_BYTES


def _packed(tables: _Tables, a: Array, b: Array, c: Array) -> Array:
    """Where `_pack` keeps the values of these joint states."""
    if tables.alike:
        c, b, a = np.sort([a, b, c], axis=0)
        start = a * (a + 1) * (a + 2) // 6
    else:
        c, b = np.sort([b, c], axis=0)
        start = a * math.comb(len(tables.row) + 1, 2)
    return np.asarray(start + b * (b + 1) // 2 + c)


@kernel
def _pack(values: Array, alike: bool, out: Array) -> None:
    """Keep each value once: those with b ≥ c, and if all drones are `alike`, with a ≥ b too."""
    position = 0
    for a in range(len(values)):
        for b in range(a + 1 if alike else values.shape[1]):
            row, target = values[a, b], out[position : position + b + 1]
            for c in range(len(target)):
                target[c] = row[c]
            position += b + 1


def _trace(tables: _Tables, kept: Array, current: list[int]) -> Array:
    """The best routes from the drones' `current` states, by the values `kept` for each step."""
    states, routes = tables.states, []
    for values in kept:
        options = [states.next[states.start[s] : states.start[s + 1]] for s in current]
        joint = np.array(list(itertools.product(*options))).T
        a = joint[1] if len(joint) == 3 else 0 * joint[1]
        current = joint[:, values[_packed(tables, a, joint[0], joint[-1])].argmax()].tolist()
        routes.append(tables.site_of[states.place[current]])
    return np.array(routes)


def _sweep(search: RouteSearch, tables: _Tables, kept: Array, clock: Clock) -> bool:
    """Fill `kept` from the last step back. Returns False as soon as the time proves too short."""
    planes, count = len(tables.first.place), len(tables.row)
    later, now = np.zeros((2, planes, count, count), kept.dtype)
    chunk, quickest = int(_SLICE_STATES / count**2) + 1, np.inf
    for t in reversed(range(len(kept))):
        started = time.perf_counter()
        for a in range(len(tables.served)):
            if clock.expired:
                return False
            _tabulate(search.service, tables, t, a)
        for begin in range(0, planes, chunk):
            if clock.expired:
                return False
            _step_back(tables, later, now, begin, min(begin + chunk, planes))
        _pack(now, tables.alike, kept[t])
        later, now, quickest = now, later, min(quickest, time.perf_counter() - started)
        if t < len(kept) - 3 and t * quickest > clock.left:
            return False
    return True


def optimal_routes(search: RouteSearch, clock: Clock) -> Array | None:
    """The best routes, or None if there are too many drones, or too little memory or time."""
    steps, drones = search.routes.shape
    if drones not in (2, 3):
        return None
    alike = bool(drones == 3 and search.service.field.radio["channels"][0] != 2)
    most_served = steps * drones * search.service.limits["max_load"][0]
    kind = np.dtype("i2" if most_served < 2**15 else "i4")
    # Memory is counted in whole tables of joint states: the packed ones, and five to work in.
    whole_tables = steps / (6 if alike else 2) + 5
    most_states = (_memory() / kind.itemsize / whole_tables) ** (1 / drones) - drones
    if not (listed := _list_states(search, int(most_states))):
        return None
    states, site_of, starts = listed
    count, places = len(states.place), len(site_of)
    first = states if drones == 3 else _States(np.zeros(1, int), np.arange(2), np.zeros(1, int))
    packed = math.comb(count + 2, 3) if alike else len(first.place) * math.comb(count + 1, 2)
    try:
        kept = np.zeros((steps, packed), kind)
        served = np.zeros((places if drones == 3 else 1, places, places), kind)
        scratch = np.zeros((2, count, count), kind), np.zeros(count, kind), np.zeros(drones, int)
        tables = _Tables(first, states, alike, site_of, served, *scratch)
        return _trace(tables, kept, starts) if _sweep(search, tables, kept, clock) else None
    except MemoryError:
        return None
