"""A maximum matching of users to drones, which is updated as drones are added.

It is a unit matching: every user counts as one, and a drone has between `min_load` and `max_load`
of them. A drone with room gains users along augmenting paths. It takes users from a neighbouring
drone, which replaces them from its own neighbour, and so on to a drone with unserved users in
reach. The search runs over drones, not users, so one path can move several users at once.

Every change is logged until `commit` keeps it or `undo` takes it back. That makes it cheap to try
a drone at a site.

A drone is called dry when a search has shown that no augmenting path leads from it to an unserved
user. Later searches skip it. Only removing a drone can change that, so whoever removes one adds 1
to `era`, which cancels all the marks at once.
"""

from typing import NamedTuple

import numpy as np

from dbs_env.kernels.jit import NO, YES, inline, inner, kernel, wide
from dbs_env.kernels.links import Links, sites_of, users_of
from dbs_env.support.arrays import Array

UNSERVED = -1
_UNTOUCHED = -2  # in `before`, for a user who has not moved since the last commit

# What the matching knows of one site.
SITE = np.dtype(
    [
        ("load", "i4"),  # users that its drone serves
        ("free", "i4"),  # unserved users in reach
        ("parent", "i4"),  # the site from which the current search reached it
        ("placed", "?"),
        ("seen", "i8"),  # the number of the last search that reached it
        ("dry", "i8"),  # its drone is dry while this equals the tally's `era`
    ],
    align=True,
)
# The limits and the counters of the whole matching.
TALLY = np.dtype(
    [
        ("min_load", "i8"),  # at least 1
        ("max_load", "i8"),  # at most N
        ("horizon", "i8"),  # the most drones that a search expands; below M it may miss a path
        ("served", "i8"),
        ("logged", "i8"),  # entries in the log
        ("search", "i8"),  # the number of the current search
        ("queued", "i8"),  # drones that the last failed search went through
        ("era", "i8"),  # goes up whenever a drone is removed
    ],
    align=True,
)


class Matching(NamedTuple):
    """The arrays of one matching. Only `links` and `owner` describe the plan itself."""

    links: Links
    tally: Array  # (1,) TALLY
    sites: Array  # (M,) SITE
    queue: Array  # (M,) scratch for searches
    owner: Array  # (N,) each user's site, or UNSERVED
    before: Array  # (N,) a logged user's owner at the last commit
    log: Array  # (N,) the users changed since then


def empty_matching(links: Links) -> Matching:
    """Room for a matching on `links`, or for a batch of them. `clear` makes it valid."""
    *batch, users = links.user_start[..., 1:].shape
    sites = links.site_start.shape[-1] - 1
    return Matching(
        links,
        np.zeros((*batch, 1), TALLY),
        np.zeros((*batch, sites), SITE),
        np.zeros((*batch, sites), np.int32),
        *(np.zeros((*batch, users), np.int32) for _ in range(3)),
    )


@kernel
def clear(matching: Matching, min_load: int, max_load: int) -> None:
    """Start again with no drones."""
    tally = matching.tally[0]
    tally.min_load = max(min_load, 1)
    tally.max_load = min(max_load, len(matching.owner))
    tally.horizon = len(matching.sites)
    tally.served = tally.logged = 0
    tally.era += 1
    for m in range(len(matching.sites)):
        site = matching.sites[m]
        site.load = 0
        site.free = len(users_of(matching.links, m))
        site.placed = False
    for user in range(len(matching.owner)):
        matching.owner[user] = UNSERVED
        matching.before[user] = _UNTOUCHED


@inline
def reassign(matching: Matching, user: int, site: int) -> None:
    """Give `user` to `site`, or to UNSERVED, without logging it."""
    old = matching.owner[user]
    matching.owner[user] = site
    if old >= 0:
        matching.sites[old].load -= 1
    if site >= 0:
        matching.sites[site].load += 1
    freed = int(site < 0) - int(old < 0)
    if freed:
        matching.tally[0].served -= freed
        for other in sites_of(matching.links, user):
            matching.sites[other].free += freed


@inline
def move(matching: Matching, user: int, site: int) -> None:
    """Give `user` to `site`, or to UNSERVED, and log the change."""
    if matching.before[user] == _UNTOUCHED:
        tally = matching.tally[0]
        matching.before[user] = matching.owner[user]
        matching.log[tally.logged] = user
        tally.logged += 1
    reassign(matching, user, site)


@inline
def commit(matching: Matching) -> None:
    """Keep the logged changes."""
    for user in matching.log[: matching.tally[0].logged]:
        matching.before[user] = _UNTOUCHED
    matching.tally[0].logged = 0


@inner
def undo(matching: Matching) -> None:
    """Take back every change since the last `commit`."""
    for user in matching.log[: matching.tally[0].logged]:
        reassign(matching, user, matching.before[user])
    commit(matching)


@inner
def take(matching: Matching, site: int, giver: int, count: int) -> None:
    """Move up to `count` users in reach of `site` to it from `giver`, which may be UNSERVED."""
    for user in users_of(matching.links, site):
        if count <= 0:
            break
        if matching.owner[user] == giver:
            move(matching, user, site)
            count -= 1


@inline
def shared(matching: Matching, site: int, giver: int) -> int:
    """How many of `giver`'s users are in reach of `site`."""
    count = 0
    for user in users_of(matching.links, site):
        count += matching.owner[user] == giver
    return count


@inline
def start_search(matching: Matching, root: int) -> int:
    """Begin a breadth-first search at the drone `root`, and return the search's number."""
    tally = matching.tally[0]
    tally.search += 1
    matching.sites[root].seen = tally.search
    matching.queue[0] = root
    return int(tally.search)


@inner
def _find_supply(matching: Matching, root: int, borrow: bool) -> int:
    """The end of a shortest path from `root` to a drone that can supply users, or -1.

    Such a drone has unserved users in reach. With `borrow`, it is one with more than `min_load`
    users instead. The path can be followed back through each site's `parent`.
    """
    tally = matching.tally[0]
    search = start_search(matching, root)
    head, tail = 0, 1
    while head < min(tail, tally.horizon):
        taker = matching.queue[head]
        head += 1
        for user in users_of(matching.links, taker):
            m = matching.owner[user]
            if m < 0 or matching.sites[m].seen == search:
                continue
            giver = matching.sites[m]
            giver.seen, giver.parent = search, taker
            if giver.load > tally.min_load if borrow else giver.free > 0:
                return int(m)
            # In a maximum matching, no path leads from a drone with room to an unserved user.
            if borrow or (giver.load >= tally.max_load and giver.dry != tally.era):
                matching.queue[tail] = m
                tail += 1
    tally.queued = tail
    return -1


@inline
def mark_dry(matching: Matching) -> None:
    """Mark as dry the drones that the last failed search went through.

    Call it only after a `fill` that missed its target, and whose changes will not be undone.
    """
    for m in matching.queue[1 : matching.tally[0].queued]:
        matching.sites[m].dry = matching.tally[0].era


@inner
def _draw_users(matching: Matching, root: int, target: int, borrow: bool) -> None:
    """Raise the load of `root` toward `target` along alternating paths."""
    sites = matching.sites
    while sites[root].load < target:
        end = _find_supply(matching, root, borrow)
        if end < 0:
            return
        supply = sites[end].load - matching.tally[0].min_load if borrow else sites[end].free
        count = min(supply, target - sites[root].load)
        giver = end  # the path carries only as many users as its narrowest hand-over
        while giver != root:
            count = min(count, shared(matching, sites[giver].parent, giver))
            giver = sites[giver].parent
        if not borrow:
            take(matching, end, wide(UNSERVED), count)
        while end != root:
            take(matching, wide(sites[end].parent), end, count)
            end = sites[end].parent


@inline
def fill(matching: Matching, site: int, target: int) -> None:
    """Serve as many more users as possible through `site`, up to a load of `target`."""
    take(matching, site, wide(UNSERVED), target - matching.sites[site].load)
    _draw_users(matching, site, target, NO)


@inline
def settle(matching: Matching, site: int) -> bool:
    """After `fill`, raise `site` to `min_load` with others' spare users. Says if it could."""
    _draw_users(matching, site, matching.tally[0].min_load, YES)
    return bool(matching.sites[site].load >= matching.tally[0].min_load)


@inline
def add(matching: Matching, site: int) -> None:
    """Serve as many users as possible with a new drone, which stays if it reaches `min_load`."""
    tally = matching.tally[0]
    fill(matching, site, tally.max_load)
    if tally.min_load <= matching.sites[site].load < tally.max_load:
        mark_dry(matching)


@kernel
def marginal_gain(matching: Matching, site: int) -> int:
    """How many more users are served once the empty `site` has a drone."""
    tally, sites = matching.tally[0], matching.sites
    if sites[site].free < tally.max_load and tally.served >= tally.max_load:
        for user in users_of(matching.links, site):
            owner = matching.owner[user]
            if owner >= 0 and sites[owner].load >= tally.max_load and sites[owner].dry != tally.era:
                fill(matching, site, tally.max_load)
                gain = sites[site].load
                undo(matching)
                if gain == 0:
                    mark_dry(matching)
                return int(gain)
    return int(min(sites[site].free, tally.max_load))


@inner
def can_settle(matching: Matching, site: int) -> bool:
    """Whether every drone can still get min_load once the empty `site` has one."""
    least = matching.tally[0].min_load
    needed = least - matching.sites[site].free
    for user in users_of(matching.links, site):  # most often the neighbours can spare enough
        giver = matching.owner[user]
        if giver >= 0 and matching.sites[giver].load >= 2 * least:
            needed -= 1
            if needed <= 0:
                return True
    fill(matching, site, matching.tally[0].min_load)
    possible = settle(matching, site)
    undo(matching)
    return possible
