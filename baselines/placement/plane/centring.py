"""Moves each drone to the centre of the smallest circle around its users, or near it."""

import math

import numpy as np

from baselines.placement.request import Request
from dbs_env.files.ground.airspace import Airspace
from dbs_env.kernels.jit import inline, kernel
from dbs_env.placement.deployment import Deployment
from dbs_env.support.arrays import Array

Circle = tuple[float, float, float]  # x, y and the radius
_BISECTIONS = 50


@inline
def _outside(points: Array, i: int, circle: Circle) -> bool:
    distance = math.hypot(points[i, 0] - circle[0], points[i, 1] - circle[1])
    return distance > circle[2] * (1 + 1e-13) + 1e-12


@inline
def _through(points: Array, i: int, j: int, k: int) -> Circle:
    """The circle through three points or, if two of them are one, the smallest through both."""
    ax, ay = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
    bx, by = points[k, 0] - points[i, 0], points[k, 1] - points[i, 1]
    x, y = ax / 2, ay / 2
    cross = 2 * (ax * by - ay * bx)
    if cross:
        a, b = ax * ax + ay * ay, bx * bx + by * by
        x, y = (a * by - b * ay) / cross, (b * ax - a * bx) / cross
    return points[i, 0] + x, points[i, 1] + y, math.hypot(x, y)


@kernel
def _enclose(points: Array, start: Array, centres: Array) -> None:
    """Welzl's method for each group points[start[k]:start[k + 1]]; linear if they are shuffled."""
    for drone in range(len(centres)):
        first, circle = start[drone], (0.0, 0.0, -1.0)
        for i in range(first, start[drone + 1]):
            if _outside(points, i, circle):
                circle = _through(points, i, i, i)
                for j in range(first, i):
                    if _outside(points, j, circle):
                        circle = _through(points, i, j, j)
                        for k in range(first, j):
                            if _outside(points, k, circle):
                                circle = _through(points, i, j, k)
        centres[drone, 0], centres[drone, 1] = circle[0], circle[1]


def _best_on_border(airspace: Airspace, users: Array, middle: Array) -> Array:
    """The open point that is nearest to the farthest of the `users`, whose `middle` is closed.

    That distance is convex, so it is least on the border, and each edge can be bisected.
    """
    import shapely

    nearest = airspace.nearest_open(middle[None])[0]
    if not len(users):
        return np.asarray(nearest)
    users = shapely.get_coordinates(shapely.multipoints(users).convex_hull)
    within = 1.001 * np.hypot(*(users - nearest).T).max()
    low, high = airspace.edges[airspace.edges_within(middle[None], within)[1]].transpose(1, 0, 2)
    along = high - low
    for _ in range(_BISECTIONS):
        points = (low + high) / 2
        squares = ((points[:, None] - users) ** 2).sum(axis=2)
        onward = ((users[squares.argmax(axis=1)] - points) * along).sum(axis=1, keepdims=True) > 0
        low, high = np.where(onward, points, low), np.where(onward, high, points)
    return np.asarray(points[squares.max(axis=1).argmin()])


def centre(plan: Deployment) -> Deployment:
    """The same links, with each drone at the open point where its longest one is shortest."""
    links = np.random.default_rng(0).permutation(plan.links)
    rows, drones, _ = links[np.argsort(links[:, 1], kind="stable")].T
    users, shifts = plan.instance.users[rows], np.zeros((plan.drones, 2))
    start = np.searchsorted(drones, np.arange(plan.drones + 1))
    _enclose(users - plan.positions[drones], start, shifts)
    longest, choices = np.zeros((2, plan.drones)), (plan.positions, plan.positions + shifts)
    if plan.no_fly:
        for drone in np.flatnonzero(plan.no_fly.airspace.closes(middles := choices[1])):
            own = users[start[drone] : start[drone + 1]]
            middles[drone] = _best_on_border(plan.no_fly.airspace, own, middles[drone])
    for lengths, positions in zip(longest, choices, strict=True):
        np.maximum.at(lengths, drones, np.hypot(*(users - positions[drones]).T))
    nearer = longest[1] < longest[0]  # rounding must not cost a user on the rim
    if plan.no_fly:  # a candidate of the coarse grid may lie in a zone
        nearer |= plan.no_fly.airspace.closes(plan.positions)
    return Request.of(plan).plan(np.where(nearer[:, None], choices[1], choices[0]), plan.links)
