"""Adding and removing drones on an incremental matching: the moves of greedy and local search."""

import heapq

import numpy as np

from baselines.clock import Clock
from dbs_env import Instance, Solution
from dbs_env.kernels import unit_matching as match
from dbs_env.kernels.jit import inline, inner, kernel, wide
from dbs_env.kernels.links import sites_of, users_of
from dbs_env.kernels.tolerance import round_costs, widened
from dbs_env.kernels.unit_matching import UNSERVED, Matching
from dbs_env.placement.instance import links_of
from dbs_env.support.arrays import Array

_DROP_HORIZON = 64  # drones that the search for a spare drone's replacements may cross


def budget_of(instance: Instance) -> float:
    """The most that a plan's `prices_of` may add up to: the budget and its tolerance."""
    return np.inf if instance.budget is None else widened(instance.budget)


def prices_of(instance: Instance) -> Array:
    """The sites' costs, rounded so that their sums within the budget are exact."""
    prices = np.empty(instance.n_sites)
    round_costs(np.array(instance.costs), budget_of(instance), prices)
    return prices


def new_matching(instance: Instance) -> Matching:
    matching = match.empty_matching(links_of(instance))
    match.clear(matching, instance.min_load, instance.max_load)
    return matching


def match_sites(instance: Instance, placed: Array) -> Matching:
    """The best assignment to the `placed` sites, less any that cannot get min_load."""
    matching = new_matching(instance)
    for site in np.flatnonzero(placed).tolist():
        add_drone(matching, site)
    return matching


def resume_matching(plan: Solution) -> Matching:
    """A matching that starts as `plan`."""
    matching = new_matching(plan.instance)
    matching.sites["placed"] = plan.placed
    _assign_all(matching, plan.assignment)
    return matching


@kernel
def _assign_all(matching: Matching, assignment: Array) -> None:
    for user in range(len(assignment)):
        match.reassign(matching, user, assignment[user])


def to_solution(instance: Instance, matching: Matching) -> Solution:
    return Solution(instance, matching.owner, matching.sites["placed"])


def served(matching: Matching) -> int:
    return int(matching.tally["served"][0])


@inline
def _hand_on(matching: Matching, user: int, search: int) -> bool:
    """Serve `user` by a drone with room, or by one that can pass a user along to such a drone."""
    sites, tally = matching.sites, matching.tally[0]
    head = tail = 0
    passing = matching.links.site_users[:0]
    candidate, position = user, 0
    while True:
        for m in sites_of(matching.links, candidate):
            site = sites[m]
            if not site.placed or site.seen == search:
                continue
            if site.load < tally.max_load:
                taker = m
                while candidate != user:  # each drone on the path takes the user that led to it
                    giver = matching.owner[candidate]
                    match.move(matching, candidate, taker)
                    candidate, taker = sites[giver].parent, giver
                match.move(matching, user, taker)
                for visited in matching.queue[:tail]:
                    sites[visited].seen = 0
                return True
            site.seen, site.parent = search, candidate
            matching.queue[tail] = m
            tail += 1
        while True:  # the next user of the drone being expanded, or of the next in the queue
            if position < len(passing):
                candidate = passing[position]
                position += 1
                if matching.owner[candidate] == matching.queue[head - 1]:
                    break
            elif head < min(tail, tally.horizon):
                passing, position = users_of(matching.links, matching.queue[head]), 0
                head += 1
            else:
                return False  # the marks stay: these drones cannot help the next user either


@inner
def remove(matching: Matching, site: int) -> None:
    """Take the drone away, and let the others serve as many of its users as they can."""
    matching.sites[site].placed = False
    matching.tally[0].era += 1
    search = match.start_search(matching, site)
    for user in users_of(matching.links, site):
        if matching.owner[user] == site and not _hand_on(matching, wide(user), search):
            match.move(matching, user, UNSERVED)


@kernel
def add_drone(matching: Matching, site: int) -> bool:
    """Place a drone for good, unless min_load forbids it."""
    match.add(matching, site)
    if match.settle(matching, site):
        matching.sites[site].placed = True
        match.commit(matching)
        return True
    match.undo(matching)
    return False


@kernel
def removal_loss(matching: Matching, site: int, keep: int) -> int:
    """The users lost without this drone. It is removed for good if at least `keep` remain."""
    before = matching.tally[0].served
    remove(matching, site)
    after = matching.tally[0].served
    if after >= keep:
        match.commit(matching)
    else:
        matching.sites[site].placed = True
        match.undo(matching)
    return int(before - after)


def drop_redundant(matching: Matching, quota: int, clock: Clock) -> None:
    """Remove drones, the least useful first, for as long as the quota stays met."""
    horizon, never = matching.tally["horizon"], len(matching.owner) + 1
    # Losses only grow as drones go, so they can be worked out lazily, as greedy's gains are.
    heap = [(0, site) for site in np.flatnonzero(matching.sites["placed"]).tolist()]
    while heap and heap[0][0] <= served(matching) - quota and not clock.expired:
        site = heapq.heappop(heap)[1]
        horizon[0] = _DROP_HORIZON
        loss = removal_loss(matching, site, never)
        horizon[0] = len(matching.sites)
        if heap and loss > heap[0][0]:
            heapq.heappush(heap, (loss, site))
        elif loss <= served(matching) - quota:
            removal_loss(matching, site, quota)


def realise(instance: Instance, placed: Array) -> Solution:
    """The best plan on the `placed` sites, less any that min_load or the quota can do without."""
    matching = match_sites(instance, placed)
    drop_redundant(matching, instance.quota, Clock())
    return to_solution(instance, matching)
