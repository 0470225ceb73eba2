"""Builds an instance's reach graph, which links each user to the sites that could serve it."""

import math

import numpy as np

from dbs_env.kernels.links import Links, count_links, empty_links, index_sites, link_users
from dbs_env.kernels.tolerance import widened
from dbs_env.support.arrays import Array

MAX_LINKS = 100_000_000  # 8 bytes each


def ground_radius(altitude: float, max_distance: float) -> float:
    """The horizontal range. The tolerance keeps a user at exactly dmax in reach."""
    return math.sqrt(widened(max_distance) ** 2 - altitude**2)


def link_count(users: Array, sites: Array, radius: float) -> int:
    """The number of user-site links. Raises past `MAX_LINKS`, without storing any."""
    count, _ = count_links(index_sites(sites, radius), np.array(users), MAX_LINKS)
    if count > MAX_LINKS:
        raise ValueError(
            f"{len(users):,} users and {len(sites):,} sites within {radius:.0f} m of each other "
            f"make more than the limit of {MAX_LINKS:,} links; use fewer sites or a shorter "
            "max_distance"
        )
    return count


def find_links(users: Array, sites: Array, radius: float) -> Links:
    """The reach graph of `users` and `sites`, for a range of `radius` along the ground."""
    links = empty_links(len(users), len(sites), link_count(users, sites, radius))
    link_users(index_sites(sites, radius), np.array(users), links)
    return links


def link_pairs(links: Links) -> tuple[Array, Array]:
    """The user and the site of every link, ordered by user."""
    users = np.repeat(np.arange(len(links.user_start) - 1), np.diff(links.user_start))
    return users, links.user_sites[: len(users)]


def widest_reach(sites: Array, radius: float) -> int:
    """The most sites that any point of the plane can have in reach."""
    # Draw the disc that each site covers. The region where most discs overlap contains a disc's
    # centre or a point where two circles cross, so only those points need to be tried.
    first, second = link_pairs(find_links(sites, sites, 2 * radius))
    half = (sites[second] - sites[first]) / 2
    length = np.hypot(*half.T)[:, None]
    height = np.sqrt(np.maximum(radius**2 - length**2, 0))
    crossings = sites[first] + half + half[:, ::-1] * (-1, 1) * height / np.maximum(length, 1e-12)
    index = index_sites(sites, radius * (1 + 1e-7) + 1e-6)
    return count_links(index, np.ascontiguousarray(crossings), 2**62)[1]
