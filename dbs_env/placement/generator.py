"""Draws users' positions from an instance's key."""

from typing import NamedTuple

import numpy as np

from dbs_env.kernels import rng
from dbs_env.kernels.jit import inline, kernel
from dbs_env.kernels.links import Links, sites_of
from dbs_env.support.arrays import Array, Record

CLUSTERED, RESAMPLED, REPLAYED = 0, 1, 2  # the values of a layout's `kind`
# The arguments of the classes in `populations.py`, as one record.
LAYOUT = np.dtype(
    [
        ("kind", "i8"),
        ("width", "f8"),
        ("height", "f8"),
        ("share", "f8"),
        ("fewest", "i8"),  # the range of the number of clusters
        ("most", "i8"),
        ("narrowest", "f8"),  # the range of a cluster's standard deviation
        ("widest", "f8"),
        ("jitter", "f8"),
    ],
    align=True,
)


class Population(NamedTuple):
    """How a scenario's users are drawn, in the form that the kernels take."""

    layout: Array  # (1,) LAYOUT
    points: Array  # (sets, count, 2) positions to resample or replay


@inline
def _put(users: Array, n: int, x: float, y: float) -> None:
    # Round to millimetres. Platforms differ in the last bit of log and cos, and suites must not.
    users[n, 0] = np.rint(x * 1000.0) / 1000.0
    users[n, 1] = np.rint(y * 1000.0) / 1000.0


@inline
def _draw_cluster(layout: Record, state: Record, users: Array) -> None:
    """Fill `users` with one Gaussian cluster. Points outside the area are drawn again."""
    centre_x = layout.width * (0.1 + 0.8 * rng.uniform(state))
    centre_y = layout.height * (0.1 + 0.8 * rng.uniform(state))
    spread = layout.narrowest + (layout.widest - layout.narrowest) * rng.uniform(state)
    n = 0
    while n < len(users):
        dx, dy = rng.normal_pair(state)
        x, y = centre_x + spread * dx, centre_y + spread * dy
        if 0 <= x <= layout.width and 0 <= y <= layout.height:
            _put(users, n, x, y)
            n += 1


@inline
def _shuffle(state: Record, users: Array) -> None:
    for n in range(len(users) - 1, 0, -1):
        other = rng.below(state, n + 1)
        for axis in range(2):
            users[n, axis], users[other, axis] = users[other, axis], users[n, axis]


@inline
def _draw_clustered(layout: Record, state: Record, users: Array) -> None:
    clustered = int(layout.share * len(users) + 0.5)
    for n in range(clustered, len(users)):
        _put(users, n, layout.width * rng.uniform(state), layout.height * rng.uniform(state))
    if clustered:
        count = layout.fewest + rng.below(state, layout.most - layout.fewest + 1)
        for c in range(count):
            members = users[clustered * c // count : clustered * (c + 1) // count]
            _draw_cluster(layout, state, members)
        _shuffle(state, users)  # the paper's heuristic depends on the users' order


@inline
def _draw_resampled(jitter: float, points: Array, state: Record, users: Array) -> None:
    n = 0
    for i in range(len(points)):  # selection sampling: every subset is equally likely
        if rng.below(state, len(points) - i) < len(users) - n:
            dx, dy = rng.normal_pair(state)
            _put(users, n, points[i, 0] + jitter * dx, points[i, 1] + jitter * dy)
            n += 1
    _shuffle(state, users)


@kernel
def scale_budget(budget: float, links: Links, costs: Array) -> float:
    """An instance's relative budget, rounded to 0.01.

    It is `budget` times the mean, over the users, of the cost of the cheapest site in reach.
    """
    total, count = 0.0, 0
    for user in range(len(links.user_start) - 1):
        cheapest = np.inf
        for site in sites_of(links, user):
            cheapest = min(cheapest, costs[site])
        if cheapest < np.inf:
            total += cheapest
            count += 1
    return float(np.rint(100 * budget * total / max(count, 1)) / 100)


@kernel
def draw_users(population: Population, draw: Array, users: Array) -> int:
    """Fill `users` from the key in `draw`. Returns which of the population's sets was used."""
    state, layout = draw[0], population.layout[0]
    state.random = rng.bits(state)
    chosen = rng.below(state, len(population.points))
    points = population.points[chosen]
    if layout.kind == CLUSTERED:
        _draw_clustered(layout, state, users)
    elif layout.kind == RESAMPLED:
        _draw_resampled(layout.jitter, points, state, users)
    else:
        for n in range(len(users)):
            users[n, 0], users[n, 1] = points[n, 0], points[n, 1]
    return chosen
