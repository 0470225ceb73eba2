"""The users of each step to be planned, with weights, and the sites that have them in reach."""

from typing import NamedTuple

import numpy as np

from dbs_env.kernels.jit import inline, kernel
from dbs_env.kernels.links import Links, SiteIndex, empty_links, link_users, sites_of
from dbs_env.placement.reach import MAX_LINKS
from dbs_env.support.arrays import Array


class Demand(NamedTuple):
    """Every array has a leading axis of steps."""

    links: Links
    weight: Array  # (P,) 1 for a true user; in a forecast, the chance that it is there
    total: Array  # (M,) the weight in reach of each site


def empty_demand(steps: int, points: int, sites: int, links: int) -> Demand:
    """Room for `points` users and as many `links` at each step."""
    if steps * max(links, sites) > MAX_LINKS:
        raise ValueError(
            f"{steps:,} steps of up to {links:,} links between users and sites are past the limit "
            f"of {MAX_LINKS:,}; use fewer steps, a wider spacing or a shorter max_distance"
        )
    weight, total = np.zeros((steps, points), np.float32), np.zeros((steps, sites), np.float32)
    return Demand(empty_links(points, sites, links, steps), weight, total)


@inline
def frame_of(demand: Demand, t: int) -> Demand:
    g = demand.links
    links = Links(g.user_start[t], g.user_sites[t], g.site_start[t], g.site_users[t])
    return Demand(links, demand.weight[t], demand.total[t])


@kernel
def fill_demand(demand: Demand, index: SiteIndex, points: Array, weights: Array) -> None:
    """Fill the first steps from (steps, P, 2) `points`, which it packs in place, and their
    `weights`. Points of no weight are left out, so users have no fixed index."""
    for t in range(len(points)):
        frame, count = frame_of(demand, t), 0
        for n in range(points.shape[1]):
            if weights[t, n] > 0:
                points[t, count, 0], points[t, count, 1] = points[t, n, 0], points[t, n, 1]
                frame.weight[count] = weights[t, n]
                count += 1
        link_users(index, points[t, :count], frame.links)
        for n in range(count, len(frame.weight)):
            frame.weight[n] = 0.0
        for m in range(len(frame.total)):
            frame.total[m] = 0.0
        for n in range(count):
            for m in sites_of(frame.links, n):
                frame.total[m] += frame.weight[n]
