"""How many users some drones serve in one step, found as a minimum cut and without a matching.

By the max-flow min-cut theorem, the number served is the least, over all sets of drones, of the
users linked to the set plus max_load for each drone outside it. To find that set, drones that have
room for all their remaining users are taken out one by one, with those users. The drones that are
left are full, and form groups that share users. The value is exact unless a group has four or more
drones, and it is never too low.
"""

from typing import NamedTuple

import numpy as np

from baselines.fleet.routing.frames import Frames
from dbs_env.kernels.jit import inline, inner
from dbs_env.kernels.links import sites_of, users_of
from dbs_env.support.arrays import Array

# A user's mark. One that the full drone j has found first is marked j + 1, and _SHARED is added
# to that when a second full drone finds it.
FREE, TAKEN, _SHARED = 0, -1, 1 << 20
_FULL = np.dtype(
    [
        ("site", "i8"),
        ("root", "i8"),  # its parent in the union-find forest of the groups
        ("size", "i8"),  # at a root: the number of drones in the group
        ("reached", "f8"),  # at a root: the weight of the group's users
        ("alone", "f8"),  # the weight of its users that no other full drone has
    ]
)


class Cover(NamedTuple):
    """Scratch arrays. Between uses, every mark is FREE and `shared` is zero."""

    mark: Array  # (P,)
    full: Array  # (K,) _FULL
    shared: Array  # (M,) the weight that a site has in common with one group
    touched: Array  # (M + 1,) the sites where that is not zero


def empty_cover(points: int, drones: int, sites: int) -> Cover:
    shared, touched = np.zeros(sites, np.float32), np.zeros(sites + 1, np.uint32)
    return Cover(np.zeros(points, np.int32), np.zeros(drones, _FULL), shared, touched)


@inline
def _not_taken(frame: Frames, cover: Cover, site: int) -> float:
    weight = np.float32(0.0)
    for n in users_of(frame.links, site):
        weight += frame.weight[n] * np.float32(cover.mark[n] != TAKEN)
    return float(weight)


@inline
def _set_marks(frame: Frames, cover: Cover, site: int, mark: int) -> None:
    for n in users_of(frame.links, site):
        cover.mark[n] = mark


@inline
def _root(full: Array, j: int) -> int:
    while full[j].root != j:
        j = full[j].root
    return j


@inline
def _group(frame: Frames, cover: Cover, count: int) -> None:
    """Join the first `count` full drones into groups, wherever two share a user."""
    full, mark = cover.full, cover.mark
    for j in range(count):
        full[j].root, full[j].size = j, 1
        own = 0.0
        for n in users_of(frame.links, full[j].site):
            if mark[n] == FREE:
                mark[n] = j + 1
                own += frame.weight[n]
            elif 0 < mark[n] < _SHARED:
                full[mark[n] - 1].alone -= frame.weight[n]
                mark[n] += _SHARED
            if mark[n] > _SHARED:
                full[_root(full, mark[n] - _SHARED - 1)].root = j
        full[j].reached = full[j].alone = own
    for j in range(count):
        root = full[j].root = _root(full, j)
        if root != j:
            full[root].size += 1
            full[root].reached += full[j].reached


@inline
def _group_with_room(full: Array, count: int, max_load: float) -> tuple[int, int]:
    """The root of a group that has room for all its users, and a drone to leave out of it.

    Either is -1 if there is none.
    """
    for j in range(count):
        group = full[full[j].root]
        if group.size > 2 and group.reached - full[j].alone <= (group.size - 1) * max_load:
            return full[j].root, j
    for j in range(count):
        if full[j].root == j and full[j].size > 1 and full[j].reached <= full[j].size * max_load:
            return j, -1
    return -1, -1


@inner
def cut(frame: Frames, cover: Cover, sites: Array, max_load: float) -> tuple[float, int]:
    """Mark the users of drones at `sites`. Returns what is served, and how many drones are full.

    The users of drones with room are TAKEN. The full drones come first in `cover.full`.
    """
    full, count, served = cover.full, len(sites), 0.0
    for j in range(count):
        full[j].site = sites[j]
    while True:
        j = unchanged = 0
        while unchanged < count:
            j = j if j < count else 0
            left = _not_taken(frame, cover, full[j].site)
            if left <= max_load:
                _set_marks(frame, cover, full[j].site, TAKEN)
                count, served, unchanged = count - 1, served + left, 0
                full[j].site = full[count].site
            else:
                j, unchanged = j + 1, unchanged + 1
        _group(frame, cover, count)
        root, left_out = _group_with_room(full, count, max_load)
        if root < 0:
            return served + count * max_load, count
        served += full[root].reached - (full[left_out].alone if left_out >= 0 else 0.0)
        kept = 0
        for j in range(count):
            if full[j].root == root and j != left_out:
                _set_marks(frame, cover, full[j].site, TAKEN)
            else:
                for n in users_of(frame.links, full[j].site):
                    cover.mark[n] = min(cover.mark[n], FREE)
                full[kept].site = full[j].site
                kept += 1
        count = kept


@inner
def served_by(frame: Frames, cover: Cover, sites: Array, max_load: float) -> float:
    """The weight that drones at `sites` serve."""
    served = cut(frame, cover, sites, max_load)[0]
    for site in sites:
        _set_marks(frame, cover, site, FREE)
    return served


@inline
def _share_group(frame: Frames, cover: Cover, count: int, root: int) -> int:
    """Sum a group's users into `shared`, and unmark them. Returns how many sites that touched."""
    touched = 0
    for j in range(count):
        if cover.full[j].root == root:
            for n in users_of(frame.links, cover.full[j].site):
                if cover.mark[n] > 0:
                    cover.mark[n] = FREE
                    for m in sites_of(frame.links, n):
                        cover.touched[touched] = m
                        touched += cover.shared[m] == 0
                        cover.shared[m] += frame.weight[n]
    return touched


@inner
def subtract_served(frame: Frames, cover: Cover, sites: Array, max_load: float, out: Array) -> None:
    """From the (M,) weights in `out`, take the users that drones at `sites` already serve.

    A group of full drones has more users than room. A newcomer can have as many of them as the
    group has to spare, which is exact for a group of one.
    """
    count = cut(frame, cover, sites, max_load)[1]
    for root in range(count):
        if cover.full[root].root == root:
            spare = cover.full[root].reached - cover.full[root].size * max_load
            for m in cover.touched[: _share_group(frame, cover, count, root)]:
                out[m] -= max(cover.shared[m] - spare, 0.0)
                cover.shared[m] = 0.0
    for site in sites:
        for n in users_of(frame.links, site):
            if cover.mark[n] == TAKEN:
                cover.mark[n] = FREE
                for m in sites_of(frame.links, n):
                    out[m] -= frame.weight[n]
