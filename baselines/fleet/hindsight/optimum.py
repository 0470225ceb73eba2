"""The optimum for two or three drones: a dynamic programme over their joint state.

The best next state is found one drone at a time, and the value is symmetric in the drones.
"""

import itertools
import math
import os
import time
from typing import NamedTuple

import numpy as np

from baselines.clock import Clock
from baselines.fleet.routing.annealing import RouteSearch
from baselines.fleet.routing.cover import served_by
from baselines.fleet.routing.demand import frame_of
from baselines.fleet.routing.routes import GROUND, Drone, Router
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.support.arrays import Array

_MAX_BYTES = 4 * 2**30
_SLICE_WORK = 2e7  # joint states between looks at the clock, and at Ctrl-C
_BLOCK = 16


class _States(NamedTuple):
    """One drone's states. Those of one place are next to each other."""

    place: Array  # (S,) where it is, numbered from 0 for the ground
    start: Array  # (S + 1,) where each state's successors begin in `next`
    next: Array


class _Tables(NamedTuple):
    first: _States  # of a third drone; with two, one state on the ground
    states: _States
    site_of: Array  # (places,)
    served: Array  # (places, places, places) at one step
    planes: Array  # (2, S, S) scratch
    row: Array  # (S,) scratch
    sites: Array  # (3,) scratch


def _successors(router: Router, drone: Drone) -> list[Drone]:
    battery, swap, width = router.rules[0].item()
    if drone.wait:
        return [drone._replace(wait=drone.wait - 1)]
    here = router.cell[drone.site]
    cells = (here + north * width + east for north in (0, -1, 1) for east in (0, -1, 1))
    found = [
        Drone(int(router.site[c]), drone.charge - 1, 0)
        for c in cells
        if router.way[c] < drone.charge
    ]
    if router.way[here] == 0:
        found.append(Drone(drone.site, battery, swap - 1 if drone.charge < battery else 0))
    return found


def _list_states(search: RouteSearch, most: int) -> tuple[_States, Array, list[int]] | None:
    """The states that a drone can come to, their sites, and the starts; None past `most`."""
    starts = [Drone(*start) for start in search.starts.tolist()]
    graph: dict[Drone, list[Drone]] = {}
    waiting = list(starts)
    while waiting and len(graph) <= most:
        if (drone := waiting.pop()) not in graph:
            graph[drone] = _successors(search.router, drone)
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
def _tabulate(search: RouteSearch, tables: _Tables, t: int, a: int) -> None:
    """Fill `served` for step `t`, where `a` is the lowest of the three places."""
    frame, max_load = frame_of(search.demand, t), search.control[0].max_load
    sites, served, site_of = tables.sites, tables.served, tables.site_of
    for b in range(a, len(site_of)):
        for c in range(b, len(site_of)):
            sites[0], sites[1], sites[2] = site_of[a], site_of[b], site_of[c]
            users = served_by(frame, search.cover, sites, max_load)
            served[a, b, c] = served[a, c, b] = users
            if len(served) > 1:
                served[b, a, c] = served[b, c, a] = served[c, a, b] = served[c, b, a] = users


@inline
def _best_rows(states: _States, state: int, rows: Array, out: Array) -> None:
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
    """For the first drone's states in a range: what is served now, plus the best of `later`."""
    states, one, other = tables.states, tables.planes[0], tables.planes[1]
    for a in range(begin, end):
        for b in range(len(one)):
            _best_rows(tables.first, a, later[:, b], one[b])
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


def _packed(states: Array) -> Array:
    """Where two or three states, along the first axis, are kept: once for all of their orders."""
    c, b, *third = np.sort(states, axis=0)
    return np.asarray(sum(a * (a + 1) * (a + 2) // 6 for a in third) + b * (b + 1) // 2 + c)


@kernel
def _pack(values: Array, out: Array) -> None:
    """Keep the values of a ≥ b ≥ c; with two drones, those of b ≥ c."""
    position = 0
    for a in range(len(values)):
        for b in range(a + 1 if len(values) > 1 else values.shape[1]):
            row, target = values[a, b], out[position : position + b + 1]
            for c in range(len(target)):
                target[c] = row[c]
            position += b + 1


def _trace(states: _States, kept: Array, current: list[int]) -> Array:
    routes = []
    for values in kept:
        options = [states.next[states.start[s] : states.start[s + 1]] for s in current]
        joint = np.array(list(itertools.product(*options))).T
        current = joint[:, values[_packed(joint)].argmax()].tolist()
        routes.append(states.place[current])
    return np.array(routes)


def _sweep(search: RouteSearch, tables: _Tables, kept: Array, clock: Clock) -> bool:
    """Fill `kept` from the last step back. Gives up once it is clear that time will not do."""
    planes, count = len(tables.first.place), len(tables.row)
    later, now = np.zeros((2, planes, count, count), kept.dtype)
    chunk, quickest = int(_SLICE_WORK / count**2) + 1, np.inf
    for t in reversed(range(len(kept))):
        started = time.perf_counter()
        for a in range(len(tables.served)):
            if clock.expired:
                return False
            _tabulate(search, tables, t, a)
        for begin in range(0, planes, chunk):
            if clock.expired:
                return False
            _step_back(tables, later, now, begin, min(begin + chunk, planes))
        _pack(now, kept[t])
        later, now, quickest = now, later, min(quickest, time.perf_counter() - started)
        if t < len(kept) - 3 and t * quickest > clock.left:
            return False
    return True


def optimal_routes(search: RouteSearch, clock: Clock) -> Array | None:
    """None if there are too many drones, or too little memory or time."""
    steps, drones = search.routes.shape
    if drones not in (2, 3):
        return None
    kind = np.dtype("i2" if steps * drones * search.control["max_load"][0] < 2**15 else "i4")
    # Beside the kept values there are two whole tables, `served`, and scratch.
    most = (_memory() / kind.itemsize / (steps / math.factorial(drones) + 5)) ** (
        1 / drones
    ) - drones
    if not (listed := _list_states(search, int(most))):
        return None
    states, site_of, starts = listed
    count, places = len(states.place), len(site_of)
    grounded = _States(np.zeros(1, int), np.arange(2), np.zeros(1, int))
    try:
        kept = np.zeros((steps, math.comb(count + drones - 1, drones)), kind)
        served = np.zeros((places if drones == 3 else 1, places, places), kind)
        scratch = np.zeros((2, count, count), kind), np.zeros(count, kind), np.zeros(3, int)
        tables = _Tables(states if drones == 3 else grounded, states, site_of, served, *scratch)
        return (
            site_of[_trace(states, kept, starts)] if _sweep(search, tables, kept, clock) else None
        )
    except MemoryError:
        return None
