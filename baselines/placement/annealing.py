"""The kernels of local search: Metropolis moves that swap, add or drop a drone."""

import math
from typing import NamedTuple

import numpy as np

from baselines.placement.moves import removal_loss, remove
from dbs_env.kernels import rng
from dbs_env.kernels import unit_matching as match
from dbs_env.kernels.jit import NO, inline, inner, kernel, wide
from dbs_env.kernels.links import sites_of, users_of
from dbs_env.kernels.unit_matching import Matching
from dbs_env.support.arrays import Array, Record

CONTROL = np.dtype(
    [
        ("quota", "i8"),
        ("random", "u8"),
        ("drones", "i8"),
        ("target", "i8"),  # the most drones allowed
        ("shrink", "?"),  # lower the target whenever the plan is feasible
        ("temperature", "f8"),  # in users
        ("budget", "f8"),
        ("spent", "f8"),
        ("penalty", "f8"),  # in users, for each unit of cost beyond the budget
        ("best_drones", "i8"),
        ("best_served", "i8"),
    ],
    align=True,
)
NOISE_SIZE = 4096
_NEAR_USERS, _SITES_PER_USER, _FAR_SITES = 3, 12, 6


class SiteSearch(NamedTuple):
    matching: Matching
    control: Array  # (1,) CONTROL
    costs: Array  # (M,) rounded by `prices_of`
    drones: Array  # (M,) the placed sites come first
    best: Array  # (N,) the assignment of the best plan within the budget so far
    noise: Array  # (NOISE_SIZE,) Gumbel samples


@inline
def _overspend(control: Record, spent: float) -> float:
    return float(control.penalty * max(spent - control.budget, 0.0))


@inline
def _promise(search: SiteSearch, site: int, spent: float) -> float:
    """A noisy estimate of what a drone at `site` would add."""
    control, state = search.control[0], search.matching.sites[site]
    noise = search.noise[rng.bits(control) & np.uint64(NOISE_SIZE - 1)]
    promise = min(state.free, search.matching.tally[0].max_load) + control.temperature * noise
    return -math.inf if state.placed else promise - _overspend(control, spent + search.costs[site])


@inner
def _propose(search: SiteSearch, old: int, spent: float) -> int:
    """A promising empty site: the best of a few near the site `old` (if any) and far from it."""
    control, links = search.control[0], search.matching.links
    # The estimate misses what a site gains by relieving a full drone, so some picks are blind.
    blind = old >= 0 and rng.uniform(control) < 0.15
    best, best_promise = -1, -math.inf
    for _ in range(_NEAR_USERS if old >= 0 else 0):
        users = users_of(links, old)
        sites = sites_of(links, users[rng.below(control, len(users))])
        if blind:
            site = sites[rng.below(control, len(sites))]
            if site != old and not search.matching.sites[site].placed:
                return int(site)
        first = rng.below(control, max(len(sites) - _SITES_PER_USER, 0) + 1)
        for site in sites[first : first + _SITES_PER_USER]:
            promise = _promise(search, site, spent)
            if promise > best_promise and site != old:
                best, best_promise = site, promise
    for _ in range(_FAR_SITES):
        site = rng.below(control, len(search.costs))
        promise = _promise(search, site, spent)
        if promise > best_promise and site != old:
            best, best_promise = site, promise
    return best


@inner
def _may_gain(matching: Matching, site: int, wanted: float) -> bool:
    """False if a drone at `site` cannot serve `wanted` more users; far cheaper than trying."""
    max_load, most = matching.tally[0].max_load, matching.sites[site].free
    if wanted > max_load or most >= wanted:
        return bool(wanted <= max_load)
    for user in users_of(matching.links, site):
        owner = matching.owner[user]
        most += owner >= 0 and matching.sites[owner].load >= max_load
    return bool(most >= wanted)


@inner
def _try_move(search: SiteSearch, slot: int, adding: bool, tolerance: float) -> None:
    """Remove the drone in `slot`, unless that is -1, and if `adding`, add one.

    The move is undone if it loses more than `tolerance` users.
    """
    matching, control, tally = search.matching, search.control[0], search.matching.tally[0]
    floor = tally.served - _overspend(control, control.spent) - tolerance
    old, new, spent, valid = -1, -1, control.spent, True
    if slot >= 0:
        old = search.drones[slot]
        remove(matching, old)
        spent -= search.costs[old]
    if adding:
        new = _propose(search, old, spent)
        if new >= 0:
            spent += search.costs[new]
        wanted = floor + _overspend(control, spent) - tally.served
        valid = new >= 0 and _may_gain(matching, new, wanted)
        if valid:
            matching.sites[new].placed = True
            match.fill(matching, new, tally.max_load)
            valid = match.settle(matching, new)
    if not valid or tally.served - _overspend(control, spent) < floor:
        match.undo(matching)
        if old >= 0:
            matching.sites[old].placed = True
        if new >= 0:
            matching.sites[new].placed = False
        return
    match.commit(matching)
    control.spent = spent
    if slot >= 0:
        control.drones -= 1
        search.drones[slot] = search.drones[control.drones]
    if adding:
        search.drones[control.drones] = new
        control.drones += 1


@inner
def _drop_weakest(search: SiteSearch) -> None:
    """Drop the drone that is missed least, among a sample of them."""
    control, matching = search.control[0], search.matching
    weakest, least = 0, math.inf
    first = rng.below(control, control.drones)
    for i in range(min(control.drones, 64)):
        slot = (first + i) % control.drones
        site = wide(search.drones[slot])
        loss = _overspend(control, control.spent - search.costs[site])
        loss += removal_loss(matching, site, len(matching.owner) + 1)
        if loss < least:
            weakest, least = slot, loss
    _try_move(search, weakest, NO, math.inf)


@inline
def _record(search: SiteSearch) -> None:
    """Copy the plan if it is the best so far that keeps to the budget."""
    control, served = search.control[0], search.matching.tally[0].served
    if control.spent > control.budget:
        return
    if min(served, control.best_served) < control.quota:
        better = served > control.best_served
    else:
        better = served * control.best_drones > control.best_served * control.drones
    if better:
        control.spent = 0.0  # add it up afresh, since a sum that passed the budget may be rounded
        for site in search.drones[: control.drones]:
            control.spent += search.costs[site]
        if control.spent > control.budget:
            return
        control.best_drones, control.best_served = control.drones, served
        for user in range(len(search.best)):
            search.best[user] = search.matching.owner[user]
    if control.shrink and served >= control.quota:
        control.target = max(control.drones - 1, 1)


@kernel
def anneal(search: SiteSearch, moves: int, hot: float, cold: float) -> None:
    """Make `moves` moves while the temperature falls geometrically from `hot` to `cold`."""
    control = search.control[0]
    control.temperature, cooling = hot, (cold / hot) ** (1 / moves)
    for _ in range(moves):
        control.temperature *= cooling
        tolerance = -control.temperature * math.log(1.0 - rng.uniform(control))
        draw = rng.uniform(control)
        if control.drones > control.target:
            _drop_weakest(search)
        else:
            adds = control.drones == 0 or (control.drones < control.target and draw < 0.3)
            drops = not adds and control.spent > control.budget and draw > 0.9
            slot = -1 if adds else rng.below(control, control.drones)
            _try_move(search, slot, not drops, 0.0 if adds else tolerance)
        _record(search)
