"""The candidates: a finite list of places, which stand for all those where a drone may hover.

On an instance's sites they are the usable sites. For drones anywhere they are points chosen so that
whichever rows one drone can have in reach, some candidate has in reach too. So a bound that holds
for the candidates holds for every plan.

With no-fly zones that stays true. The positions from which a drone reaches some rows form a convex
region. If it has an open point, then either all of it is open, or it meets the zones' border. So
the candidates are the usual ones that are open, and the best points along the border.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from baselines.placement.moves import prices_of
from baselines.placement.request import Request
from dbs_env.files.area import grid_over
from dbs_env.files.ground.airspace import Airspace
from dbs_env.kernels.jit import kernel
from dbs_env.kernels.links import Links, count_links, index_sites, sites_of, users_of
from dbs_env.placement.instance import links_of
from dbs_env.placement.reach import find_links, link_pairs
from dbs_env.support.arrays import Array

# Exact candidates lie on the rims of the discs around the users. Past these sizes, or where they
# would take too long, a grid of candidates with a longer reach takes their place.
_MOST_RIM_LINKS = 20_000_000
_MOST_PAIRS = 1_500_000  # of users whose discs overlap
_GRID_LINKS = 3_000_000
_FINEST_GRID = 24  # grid points in a drone's radius
_SECONDS_A_PAIR, _SECONDS_A_RIM_LINK, _SECONDS_A_GRID_LINK = 2.5e-6, 8e-7, 2e-7  # rough timings


class Candidates(NamedTuple):
    """M places, and which of the N rows each has in reach."""

    places: Array  # site indices, or (M, 2) positions for drones anywhere
    reach: sparse.csc_array  # (N, M)
    sizes: Array  # (M,) the users in reach
    copies: Array  # (M,) the most drones that are of use there
    costs: Array  # (M,)
    radius: float  # the range that `reach` assumes, which may be longer than a drone's

    @property
    def ignore_range(self) -> bool:
        """Whether these are the stand-in that `ignoring_range` makes."""
        return self.radius == math.inf


def _margin(points: Array, radius: float) -> float:
    """A length that is far above rounding errors, and far below anything measured."""
    return float(1e-7 * radius + 1e-14 * abs(points).max() + 1e-7)


def _rim_points(points: Array, radius: float, seconds: float) -> Array | None:
    """A point in each locally deepest overlap of the discs around `points`; None if too many.

    Walk around each disc's rim. An overlap is deepest just after one disc is entered and before
    the next is left.
    """
    pairs, _ = count_links(index_sites(points, 2 * radius), points, _MOST_PAIRS)
    if pairs > min(_MOST_PAIRS, seconds / _SECONDS_A_PAIR):
        return None
    first, second = link_pairs(find_links(points, points, 2 * radius))
    degrees = np.bincount(first)
    if degrees @ degrees / 16 > min(_MOST_RIM_LINKS, seconds / _SECONDS_A_RIM_LINK):
        return None
    first, second = first[first != second], second[first != second]
    x, y = (points[second] - points[first]).T
    toward, half = np.arctan2(y, x), np.arccos(np.minimum(np.hypot(x, y) / (2 * radius), 1))
    angles, disc = np.r_[toward - half, toward + half] % (2 * np.pi), np.r_[first, first]
    order = np.lexsort((angles, disc))
    angles, disc, entering = angles[order], disc[order], order < len(first)
    following = np.arange(1, len(disc) + 1)
    last = np.diff(disc, append=-1) != 0
    following[last] = np.searchsorted(disc, disc[last])
    deepest = entering & ~entering[following]
    middle = (angles + (angles[following] - angles) % (2 * np.pi) / 2)[deepest]
    on_rims = points[disc[deepest]] + radius * np.column_stack([np.cos(middle), np.sin(middle)])
    return np.concatenate([on_rims, points[degrees == 1]])


def _border_points(points: Array, radius: float, airspace: Airspace, most: float) -> Array | None:
    """A point in each locally deepest overlap of the discs along each edge of the zones.

    Returns None if they would have more than `most` links.
    """
    corners = np.ascontiguousarray(airspace.edges[:, 0])
    if count_links(index_sites(points, radius), corners, _MOST_PAIRS)[0] > _MOST_PAIRS:
        return None
    point, edge = airspace.edges_within(points, radius)
    first, spans = airspace.edges[:, 0] @ (1, 1j), np.diff(airspace.edges, axis=1)[:, 0] @ (1, 1j)
    # In these units each edge runs from 0 to 1 along the real axis.
    centres = (points[point] @ (1, 1j) - first[edge]) / spans[edge]
    half = np.sqrt(np.maximum((radius / abs(spans[edge])) ** 2 - centres.imag**2, 0))
    ends, edge = np.r_[centres.real - half, centres.real + half].clip(0, 1), np.r_[edge, edge]
    order = np.lexsort((ends, edge))
    ends, edge, entering = ends[order], edge[order], order < len(point)
    deepest = np.flatnonzero(entering[:-1] & ~entering[1:])
    found = first[edge[deepest]] + spans[edge[deepest]] * (ends[deepest] + ends[deepest + 1]) / 2
    places = np.column_stack([found.real, found.imag])
    return (
        places if count_links(index_sites(points, radius), places, int(most))[0] <= most else None
    )


def _exact_places(
    points: Array, radius: float, seconds: float, airspace: Airspace | None
) -> Array | None:
    """Points that stand for all open positions, with no longer a reach; None if too many."""
    if (places := _rim_points(points, radius, seconds)) is None or airspace is None:
        return places
    most = min(_MOST_RIM_LINKS, seconds / _SECONDS_A_RIM_LINK)
    if (on_border := _border_points(points, radius, airspace, most)) is None:
        return None
    return np.concatenate([places[~airspace.closes(places)], on_border])


@kernel
def _mark_dominated(
    links: Links, costs: Array, can_replace: Array, marks: Array, dominated: Array
) -> None:
    """The work of `dominated`. A site that replaces another must reach its rarest user."""
    for site in range(len(dominated)):
        users = users_of(links, site)
        rarest = users[0]
        for user in users:
            marks[user] = site
            if len(sites_of(links, user)) < len(sites_of(links, rarest)):
                rarest = user
        for other in sites_of(links, rarest):
            spare = len(users_of(links, other)) - len(users)
            if (
                dominated[other]
                or spare < 0
                or costs[other] > costs[site]
                or not can_replace[other]
            ):
                continue
            if spare == 0 and costs[other] == costs[site] and other >= site:
                continue
            for user in users_of(links, other):
                spare -= marks[user] != site
                if spare < 0:
                    break
            if spare >= 0:
                dominated[site] = True
                break


def _reach_of(links: Links) -> sparse.csc_array:
    by_site = np.ones(len(links.site_users), np.int8), links.site_users, links.site_start
    return sparse.csc_array(by_site, shape=(len(links.user_start) - 1, len(links.site_start) - 1))


def dominated(reach: sparse.csc_array, costs: Array, can_replace: Array) -> Array:
    """(M,) the places that another can replace, as it has all their users and costs no more.

    Only the places that `can_replace` marks do so. Of equal places, the first is kept.
    """
    by_row, found = reach.tocsr(), np.zeros(len(costs), bool)
    arrays = by_row.indptr, by_row.indices, reach.indptr, reach.indices
    links = Links(*(array.astype(np.uint32) for array in arrays))
    _mark_dominated(links, costs, can_replace, np.full(reach.shape[0], -1), found)
    return found


def _free_places(request: Request, seconds: float) -> tuple[Array, float]:
    """Candidates for drones anywhere, and the range with which they stand for all positions."""
    points, radius = request.instance.users[request.counts > 0], request.instance.radius
    margin, airspace = _margin(points, radius), request.no_fly.airspace if request.no_fly else None
    points = np.unique(points @ (1, 1j)).view(float).reshape(-1, 2)
    if (places := _exact_places(points, radius + margin, seconds, airspace)) is not None:
        if len(places):
            reach = _reach_of(find_links(points, places, radius + 2 * margin))
            # Loads do not matter here, since several drones may share a place.
            places = places[~dominated(reach, np.zeros(len(places)), np.ones(len(places), bool))]
        return places, radius + 2 * margin
    # Every drone's disc lies within a slightly wider one around the nearest point of a grid.
    most = min(_GRID_LINKS, seconds / _SECONDS_A_GRID_LINK)
    steps = np.clip(math.sqrt(most / len(points) / math.pi) - 0.7, 1, _FINEST_GRID)
    spacing = max(radius / steps, 0.01)
    widening = spacing / math.sqrt(2) + margin
    places = grid_over(points, radius + widening, spacing)
    if airspace:  # a point just inside a zone still stands for the open positions near it
        places = places[airspace.depths(places) <= widening]
    return places, radius + widening


def ignoring_range(request: Request) -> Candidates:
    """One place that reaches all who can be reached. It is ready at once, and bounds by loads."""
    reachable = ~request.plan().out_of_reach
    reach = sparse.csc_array(reachable.astype(np.int8)[:, None])
    sizes = np.array([request.counts[reachable].sum()])
    copies = -(-sizes // request.max_load)
    return Candidates(np.zeros((1, 2)), reach, sizes, copies, np.zeros(1), math.inf)


def find_candidates(
    request: Request, among: Array | None = None, seconds: float = math.inf
) -> Candidates:
    """The places, or those `among` some, that have min_load users in reach and fit the budget.

    For drones anywhere, fewer `seconds` give coarser candidates, and so weaker bounds.
    """
    instance, places, radius = request.instance, among, request.instance.radius
    if request.anywhere:
        if places is None:
            places, radius = _free_places(request, seconds)
        if not len(places):  # the zones keep every drone out of reach
            nothing = np.zeros(0, int)
            reach = sparse.csc_array((instance.n_users, 0), dtype=np.int8)
            return Candidates(places, reach, nothing, nothing, nothing, radius)
        links, costs = find_links(instance.users, places, radius), np.zeros(len(places))
    else:
        places, links, costs = np.arange(instance.n_sites), links_of(instance), prices_of(instance)
    reach = _reach_of(links)
    sizes = request.counts @ reach
    copies = -(-sizes // request.max_load) if request.anywhere else np.ones_like(sizes)
    wanted = True if request.anywhere else request.open_sites
    if among is not None and not request.anywhere:
        wanted = wanted & np.isin(places, among)
    kept = np.flatnonzero((sizes >= request.min_load) & (costs <= request.budget) & wanted)
    return Candidates(places[kept], reach[:, kept], sizes[kept], copies[kept], costs[kept], radius)
