"""Adding and removing drones on an incremental matching: the moves of greedy and local search."""

import numpy as np

from dbs_env import Instance, Solution
from dbs_env.instance import links_of
from dbs_env.kernels import matching as match
from dbs_env.kernels.jit import Array, inline, inner, kernel, wide
from dbs_env.kernels.links import sites_of, users_of
from dbs_env.kernels.matching import UNSERVED, Matching
from dbs_env.kernels.rules import BUDGET_TOLERANCE


def budget_of(instance: Instance) -> float:
    """The most that a plan may cost, tolerance included."""
    return np.inf if instance.budget is None else instance.budget + BUDGET_TOLERANCE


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
    search = match.start_search(matching, site)
    for user in users_of(matching.links, site):
        if matching.owner[user] == site and not _hand_on(matching, wide(user), search):
            match.move(matching, user, UNSERVED)


@inner
def add(matching: Matching, site: int) -> bool:
    """Place a drone and serve all that it can. False if min_load can no longer be met."""
    matching.sites[site].placed = True
    match.fill(matching, site, matching.tally[0].max_load)
    return match.settle(matching, site)


@kernel
def add_drone(matching: Matching, site: int) -> bool:
    """Place a drone for good, unless min_load forbids it."""
    if add(matching, site):
        match.commit(matching)
        return True
    matching.sites[site].placed = False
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


def drop_redundant(matching: Matching, quota: int) -> None:
    """Remove drones, the least useful first, for as long as the quota stays met."""
    never = len(matching.owner) + 1
    while True:
        drones = np.flatnonzero(matching.sites["placed"]).tolist()
        spare = served(matching) - quota
        losses = sorted((removal_loss(matching, site, never), site) for site in drones)
        if not losses or losses[0][0] > spare:
            return
        # Losses only grow as drones go, so one that has not grown is still the least.
        for loss, site in losses:
            if loss > served(matching) - quota or removal_loss(matching, site, never) > loss:
                break
            removal_loss(matching, site, quota)
