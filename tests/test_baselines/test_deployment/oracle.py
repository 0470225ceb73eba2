"""Every plan for a handful of users, by brute force, and a check of a plan from its coordinates."""

import itertools
import math

import numpy as np
import shapely

from dbs_env import Instance


def smallest_radius(points):
    """Of a circle around the points: the widest that any three of them need."""
    radius = 0.0
    for trio in itertools.combinations_with_replacement(set(map(tuple, points)), 3):
        a, b, c = sorted(math.dist(p, q) for p, q in itertools.combinations(trio, 2))
        needed = c / 2
        if a * a + b * b > c * c + 1e-9:
            needed = a * b * c / math.sqrt((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c))
        radius = max(radius, needed)
    return radius


def fits_outside(points, radius, zone):
    """Whether some point outside the zone is within the radius of all the points."""
    discs = shapely.buffer(shapely.points(points), radius, quad_segs=48)
    return not zone.covers(region := shapely.intersection_all(discs)) and not region.is_empty


def outcomes(instance, counts, anywhere, zone=None):
    """The least cost of each (drones, served) that keeps to the range, loads, budget and zone."""
    users = np.repeat(instance.users, counts, axis=0).tolist()
    sizes = range(max(instance.min_load, 1), instance.max_load + 1)
    groups = [g for size in sizes for g in itertools.combinations(range(len(users)), size)]
    if anywhere:
        fits = [g for g in groups if smallest_radius([users[n] for n in g]) <= instance.radius]
        if zone:
            fits = [g for g in fits if fits_outside([users[n] for n in g], instance.radius, zone)]
        options = [(1, fits)] * len(users)
    else:
        near = [[math.dist(u, site) <= instance.radius for u in users] for site in instance.sites]
        fits = [[g for g in groups if all(row[n] for n in g)] for row in near]
        options = zip(instance.costs, fits, instance.sites, strict=True)
        options = [(c, f) for c, f, at in options if not (zone and zone.covers(shapely.Point(at)))]
    states = {(0, 0): 0}
    for price, fitting in options:
        masks = [sum(1 << n for n in group) for group in fitting]
        for (taken, drones), cost in list(states.items()):
            for key in [(taken | mask, drones + 1) for mask in masks if not mask & taken]:
                states[key] = min(states.get(key, math.inf), cost + price)
    found = {}
    for (taken, drones), cost in sorted(states.items(), key=lambda item: -item[1]):
        if instance.budget is None or cost <= instance.budget:
            found[drones, taken.bit_count()] = cost
    return found


def optimum(request):
    """(drones, served, cost), or None."""
    found = outcomes(request.instance, request.counts, request.anywhere)
    most = request.max_drones
    plans = [(k, s, c) for (k, s), c in found.items() if s >= request.quota and k <= (most or k)]
    return min(plans, key=lambda p: (-p[1], p[0]) if most else (p[0] / p[1], p[0]), default=None)


def small_case(seed):
    """An instance and the arguments of `deploy`. On a lattice, so that many users are on a rim."""
    random = np.random.default_rng(seed)
    anywhere, limited, counted = (bool(seed >> bit & 1) for bit in range(3))
    counts = random.multinomial(7, [0.25] * 4) if counted else np.ones(7, int)
    least = random.integers(4)
    instance = Instance(
        random.integers(9, size=(len(counts), 2)) * 2 + 4e6 * (seed % 3 == 0),
        random.integers(15, size=(6, 2)) + 4e6 * (seed % 3 == 0),
        altitude=12,
        max_distance=13,
        coverage=random.choice([0.4, 0.7, 1]),
        min_load=least,
        max_load=max(least, random.choice([2, 3, 7])),
        costs=None if anywhere else random.integers(4, size=6),
        budget=random.choice([None, None, 2, 4]),
    )
    options = {"anywhere": anywhere, "counts": counts}
    if limited:
        options |= {"drones": random.integers(1, 4), "coverage": random.choice([None, 0.6])}
    return instance, options


def assert_sound(plan):
    instance, loads, served = plan.instance, [0] * plan.drones, [0] * len(plan.counts)
    for row, drone, users in plan.links.tolist():
        slant = math.dist([*instance.users[row], 0], [*plan.positions[drone], instance.altitude])
        assert slant <= instance.max_distance + 2e-9
        loads[drone] += users
        served[row] += users
    assert all(instance.min_load <= load <= instance.max_load for load in loads)
    assert (served <= plan.counts).all()
    assert sum(loads) + plan.served_by_masts == plan.served >= plan.quota
    assert plan.drones <= (plan.max_drones or plan.drones)
    assert instance.budget is None or plan.cost <= instance.budget + 1e-9
    assert plan.feasible
