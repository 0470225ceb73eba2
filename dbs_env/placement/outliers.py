"""Finds the points that lie far from the rest: a 0,0 that stands for "unknown", or a lone user."""

import numpy as np

from dbs_env.placement.instance import Instance, links_of
from dbs_env.placement.reach import link_pairs
from dbs_env.support.arrays import Array

_TIMES_AS_FAR = 10
_MOST_NEIGHBOURS = 16  # a row with this many others near it is never taken to be alone
_NEAR, _ABSURD = 500.0, 500_000.0  # metres


def outliers(points: Array, radius: float) -> Array:
    """True for the points beyond a wide empty ring around the rest.

    The ring begins outside a drone's `radius`, and ends ten times as far from the median point as
    it begins. The points beyond it must be few or absurdly far, so a second village is no outlier.
    """
    distance = np.hypot(*(points - np.median(points, axis=0)).T)
    outer = np.maximum(np.sort(distance)[len(points) // 2 :], max(radius, _NEAR))
    few = np.arange(len(outer) - 1, 0, -1) <= max(2, len(points) // 20)
    jumps = np.flatnonzero((outer[1:] > _TIMES_AS_FAR * outer[:-1]) & (few | (outer[1:] > _ABSURD)))
    return distance > outer[jumps[0]] if len(jumps) else np.zeros(len(points), bool)


def beyond_the_sites(instance: Instance, counts: Array, usable: Array, min_load: int) -> Array:
    """True for the rows that no `usable` site with `min_load` users in reach can reach."""
    if usable.all() and not min_load:
        return np.asarray(np.diff(links_of(instance).user_start) == 0)
    rows, sites = link_pairs(links_of(instance))
    usable = usable & (np.bincount(sites, counts[rows], instance.n_sites) >= min_load)
    return np.asarray(np.bincount(rows, usable[sites], len(counts)) == 0)


def too_lonely(instance: Instance, counts: Array) -> Array:
    """True for the rows with fewer than min_load users within a drone's diameter."""
    from scipy.spatial import KDTree

    most, span = min(max(instance.min_load, 1), _MOST_NEIGHBOURS), 2 * instance.radius + 1e-6
    tree = KDTree(instance.users[counts > 0])
    near = tree.query(instance.users, [*range(1, most + 1)], distance_upper_bound=span)[1]
    together = np.append(counts[counts > 0], 0)[near].sum(axis=1)
    return np.asarray((together < instance.min_load) & (near[:, -1] == tree.n))
