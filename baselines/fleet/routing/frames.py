"""The users of each step to be planned, with weights, and the sites that have them in range."""

from typing import NamedTuple

import numpy as np

from dbs_env.kernels.jit import inline, kernel
from dbs_env.kernels.links import Links, SiteIndex, empty_links, link_users, sites_of
from dbs_env.placement.reach import MAX_LINKS
from dbs_env.support.arrays import Array


class Frames(NamedTuple):
    """Up to P users at each step. Every array has a leading axis of steps."""

    links: Links
    size: Array  # (1,) how many users the step has
    xy: Array  # (P, 2) their positions
    weight: Array  # (P,) 1 for a true user; in a forecast, how many are expected there
    total: Array  # (M,) the weight in range of each site


def empty_frames(steps: int, points: int, sites: int, links: int) -> Frames:
    """Room for `points` users and as many `links` at each step."""
    if steps * max(links, sites) > MAX_LINKS:
        raise ValueError(
            f"{steps:,} steps of up to {links:,} links between users and sites are past the limit "
            f"of {MAX_LINKS:,}; use fewer steps, a wider spacing or a shorter max_distance"
        )
    return Frames(
        empty_links(points, sites, links, steps),
        size=np.zeros((steps, 1), int),
        xy=np.zeros((steps, points, 2)),
        weight=np.zeros((steps, points), np.float32),
        total=np.zeros((steps, sites), np.float32),
    )


@inline
def frame_of(frames: Frames, t: int) -> Frames:
    """The same arrays for step `t` alone."""
    g = frames.links
    links = Links(g.user_start[t], g.user_sites[t], g.site_start[t], g.site_users[t])
    return Frames(links, frames.size[t], frames.xy[t], frames.weight[t], frames.total[t])


@kernel
def fill_frames(frames: Frames, index: SiteIndex, points: Array, weights: Array) -> None:
    """Fill the first steps from (steps, P, 2) `points` and their (steps, P) `weights`.

    Points of no weight are left out, so a user's index differs from step to step.
    """
    for t in range(len(points)):
        frame, count = frame_of(frames, t), 0
        for n in range(points.shape[1]):
            if weights[t, n] > 0:
                frame.xy[count, 0], frame.xy[count, 1] = points[t, n, 0], points[t, n, 1]
                frame.weight[count] = weights[t, n]
                count += 1
        frame.size[0] = count
        link_users(index, frame.xy[:count], frame.links)
        for n in range(count, len(frame.weight)):
            frame.weight[n] = 0.0
        for m in range(len(frame.total)):
            frame.total[m] = 0.0
        for n in range(count):
            for m in sites_of(frame.links, n):
                frame.total[m] += frame.weight[n]
