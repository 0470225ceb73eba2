"""Finds which users are in reach of which sites, the paper's constraint (14).

A link is a pair of a user and a site in its reach. The sites are sorted into the cells of a uniform
grid, so that each user is compared only with the sites in the nine cells around it.
"""

import math
from typing import NamedTuple

import numpy as np

from dbs_env.kernels.jit import inline, kernel, view
from dbs_env.support.arrays import Array

# The grid's lower left corner, a cell's width, the range of a query, and the cells along each side.
GRID = np.dtype(
    [("left", "f8"), ("bottom", "f8"), ("cell", "f8"), ("radius", "f8"), ("side", "i8")], align=True
)


class SiteIndex(NamedTuple):
    """Sites sorted by the grid cell that holds them. A cell is at least one radius wide."""

    grid: Array  # (1,) GRID
    start: Array  # (cells + 1,) where each cell begins in `order`
    order: Array  # (M,) site indices
    xy: Array  # (M, 2) their positions


class Links(NamedTuple):
    """The reach graph in compressed sparse rows, once by user and once by site.

    Read it through `sites_of` and `users_of`.
    """

    user_start: Array  # (N + 1,) where each user's row begins in `user_sites`
    user_sites: Array
    site_start: Array  # (M + 1,) where each site's row begins in `site_users`
    site_users: Array


def index_sites(sites: Array, radius: float) -> SiteIndex:
    """Index `sites` for queries of a horizontal `radius`."""
    side = 2 * math.isqrt(len(sites)) + 1
    # Points beyond the grid fall in its border cells, so outlying sites need not stretch it.
    trim = len(sites) // 100
    low, high = np.sort(sites, axis=0)[[trim, -1 - trim]]
    cell = max(radius * (1 + 1e-6), float((high - low).max()) / side, 1e-9)
    column, row = np.clip((sites - low) / cell, 0, side - 1).astype(np.int64).T
    cells = row * side + column
    order = np.argsort(cells, kind="stable").astype(np.uint32)
    start = np.searchsorted(cells[order], np.arange(side * side + 1)).astype(np.uint32)
    return SiteIndex(np.array([(*low, cell, radius, side)], GRID), start, order, sites[order])


def empty_links(users: int, sites: int, links: int, *batch: int) -> Links:
    """Arrays with room for `links` links, with leading axes of the sizes in `batch`."""
    # One spare slot: `link_users` writes each candidate before it knows whether to keep it.
    sizes = users + 1, links + 1, sites + 1, links
    # The type is unsigned, so Numba need not test for a negative index wherever one is used.
    return Links(*(np.zeros((*batch, size), np.uint32) for size in sizes))


@view
def sites_of(links: Links, user: int) -> Array:
    """The sites that have `user` in reach."""
    return links.user_sites[links.user_start[user] : links.user_start[user + 1]]


@view
def users_of(links: Links, site: int) -> Array:
    """The users in reach of `site`, in ascending order."""
    return links.site_users[links.site_start[site] : links.site_start[site + 1]]


@inline
def scan(index: SiteIndex, x: float, y: float, found: Array, count: int) -> int:
    """Return `count` plus the number of sites in reach of the point (x, y).

    The sites are written to `found`, from position `count` on. Pass an empty `found` only to count.
    """
    grid = index.grid[0]
    last = grid.side - 1
    column = int(min(max((x - grid.left) / grid.cell, 0.0), last))
    middle = int(min(max((y - grid.bottom) / grid.cell, 0.0), last))
    for row in range(max(middle - 1, 0), min(middle + 1, last) + 1):
        begin = index.start[row * grid.side + max(column - 1, 0)]
        end = index.start[row * grid.side + min(column + 1, last) + 1]
        for i in range(begin, end):
            if len(found):
                found[count] = index.order[i]
            east, north = index.xy[i, 0] - x, index.xy[i, 1] - y
            count += east * east + north * north <= grid.radius * grid.radius
    return count


@kernel
def count_links(index: SiteIndex, points: Array, limit: int) -> tuple[int, int]:
    """The number of links of `points`, and the most links that any one of them has.

    Counting stops as soon as the total exceeds `limit`.
    """
    total = most = 0
    for n in range(len(points)):
        count = scan(index, points[n, 0], points[n, 1], index.order[:0], 0)
        total += count
        most = max(most, count)
        if total > limit:
            break
    return total, most


@kernel
def link_users(index: SiteIndex, users: Array, links: Links) -> None:
    """Fill `links` with the reach graph of `users`. It must have room for every link."""
    count = 0
    for n in range(len(users)):
        count = scan(index, users[n, 0], users[n, 1], links.user_sites, count)
        links.user_start[n + 1] = count
    # Transpose the rows by user into rows by site, with a counting sort.
    start = links.site_start
    for m in range(len(start)):
        start[m] = 0
    for i in range(count):
        start[links.user_sites[i]] += 1
    for m in range(1, len(start)):
        start[m] += start[m - 1]
    for n in range(len(users) - 1, -1, -1):
        for site in sites_of(links, n):
            start[site] -= 1
            links.site_users[start[site]] = n
