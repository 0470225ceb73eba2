"""What drones serve of one step's demand, and what one more would add at each site.

By max-flow min-cut, served is the least, over sets of drones, of the weight that the set reaches
plus max_load for each other drone. Drones that serve all that is left in their reach are *slack*,
and are peeled off. The others are full, in groups that share users. The value is exact unless a
group has four or more drones, and it is never too low.
"""

from typing import NamedTuple

import numpy as np

from baselines.fleet.routing.demand import Demand
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.kernels.links import sites_of, users_of
from dbs_env.support.arrays import Array

_FREE, _TAKEN, _SHARED = 0, -1, 1 << 20  # a full drone j marks its users j + 1
_FULL = np.dtype(
    [
        ("site", "i8"),
        ("root", "i8"),  # toward the first drone of its group
        ("size", "i8"),  # at a root: the group's drones
        ("reached", "f8"),  # at a root: the weight that they reach
        ("alone", "f8"),  # the weight that no other full drone reaches
    ]
)


class Cover(NamedTuple):
    """Scratch, which is clean between calls."""

    mark: Array  # (P,)
    full: Array  # (K,) _FULL
    shared: Array  # (M,) the weight that a site has in common with one group
    touched: Array  # (M + 1,) the sites that have any


def empty_cover(points: int, drones: int, sites: int) -> Cover:
    shared, touched = np.zeros(sites, np.float32), np.zeros(sites + 1, np.uint32)
    return Cover(np.zeros(points, np.int32), np.zeros(drones, _FULL), shared, touched)


@inline
def _left(frame: Demand, cover: Cover, site: int) -> float:
    weight = np.float32(0.0)
    for n in users_of(frame.links, site):
        weight += frame.weight[n] * np.float32(cover.mark[n] != _TAKEN)
    return float(weight)


@inline
def _set_marks(frame: Demand, cover: Cover, site: int, mark: int) -> None:
    for n in users_of(frame.links, site):
        cover.mark[n] = mark


@inline
def _root(full: Array, j: int) -> int:
    while full[j].root != j:
        j = full[j].root
    return j


@inline
def _group(frame: Demand, cover: Cover, count: int) -> None:
    full, mark = cover.full, cover.mark
    for j in range(count):
        full[j].root, full[j].size = j, 1
        own = 0.0
        for n in users_of(frame.links, full[j].site):
            if mark[n] == _FREE:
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
def _slack_set(full: Array, count: int, max_load: float) -> tuple[int, int]:
    """A group that has room for all that it reaches, and a drone to leave out of it; or -1s."""
    for j in range(count):
        group = full[full[j].root]
        if group.size > 2 and group.reached - full[j].alone <= (group.size - 1) * max_load:
            return full[j].root, j
    for j in range(count):
        if full[j].root == j and full[j].size > 1 and full[j].reached <= full[j].size * max_load:
            return j, -1
    return -1, -1


@inner
def _cut(frame: Demand, cover: Cover, sites: Array, max_load: float) -> tuple[float, int]:
    """Mark the users. Returns what is served, and how many drones are full."""
    full, count, served = cover.full, 0, 0.0
    for site in sites:
        if site >= 0:
            full[count].site = site
            count += 1
    while True:
        j = unchanged = 0
        while unchanged < count:
            j, left = j % count, _left(frame, cover, full[j % count].site)
            if left <= max_load:
                _set_marks(frame, cover, full[j].site, _TAKEN)
                count, served, unchanged = count - 1, served + left, 0
                full[j].site = full[count].site
            else:
                j, unchanged = j + 1, unchanged + 1
        _group(frame, cover, count)
        root, spared = _slack_set(full, count, max_load)
        if root < 0:
            return served + count * max_load, count
        served += full[root].reached - (full[spared].alone if spared >= 0 else 0.0)
        kept = 0
        for j in range(count):
            if full[j].root == root and j != spared:
                _set_marks(frame, cover, full[j].site, _TAKEN)
            else:
                for n in users_of(frame.links, full[j].site):
                    cover.mark[n] = min(cover.mark[n], _FREE)
                full[kept].site = full[j].site
                kept += 1
        count = kept


@inner
def served_by(frame: Demand, cover: Cover, sites: Array, max_load: float) -> float:
    """What drones at `sites` serve; a negative site is a drone on the ground."""
    served = _cut(frame, cover, sites, max_load)[0]
    for site in sites:
        if site >= 0:
            _set_marks(frame, cover, site, _FREE)
    return served


@inline
def _share_group(frame: Demand, cover: Cover, count: int, root: int) -> int:
    """Sum a group's users into `shared`, and unmark them. Returns how many sites that touched."""
    touched = 0
    for j in range(count):
        if cover.full[j].root == root:
            for n in users_of(frame.links, cover.full[j].site):
                if cover.mark[n] > 0:
                    cover.mark[n] = _FREE
                    for m in sites_of(frame.links, n):
                        cover.touched[touched] = m
                        touched += cover.shared[m] == 0
                        cover.shared[m] += frame.weight[n]
    return touched


@kernel
def site_gains(frame: Demand, cover: Cover, sites: Array, max_load: float, out: Array) -> None:
    """Fill (M,) `out` with what one more drone would add to those at `sites`.

    Of a full group's users it can take over as many as that group has to spare. That is exact
    for groups of one.
    """
    count = _cut(frame, cover, sites, max_load)[1]
    for m in range(len(out)):
        out[m] = frame.total[m]
    for root in range(count):
        if cover.full[root].root == root:
            spare = cover.full[root].reached - cover.full[root].size * max_load
            for m in cover.touched[: _share_group(frame, cover, count, root)]:
                out[m] -= max(cover.shared[m] - spare, 0.0)
                cover.shared[m] = 0.0
    for site in sites:
        if site >= 0:
            for n in users_of(frame.links, site):
                if cover.mark[n] == _TAKEN:
                    cover.mark[n] = _FREE
                    for m in sites_of(frame.links, n):
                        out[m] -= frame.weight[n]
    for m in range(len(out)):
        out[m] = min(max(out[m], 0.0), max_load)
