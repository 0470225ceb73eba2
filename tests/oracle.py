"""Small random instances, and slow, plain answers that share no code with the product."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from dbs_env import Instance

ROOT = Path(__file__).parents[1]
PYTHONPATH = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))


def python(*arguments, **options):
    """Start an interpreter that imports this checkout."""
    env = os.environ | {"PYTHONPATH": PYTHONPATH} | options.pop("env", {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=env, **pipes, **options)


@st.composite
def instances(draw, most_users=24, most_sites=7):
    """Crowded enough that max_load, min_load and the budget all bind often."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    users, sites = rng.integers(1, most_users + 1), rng.integers(1, most_sites + 1)
    side = rng.choice([250, 400, 600]) * max(1, most_sites / 7) ** 0.5
    max_load = rng.integers(1, max(2, 3 * users // sites) + 1)
    costs = rng.integers(0, 6, sites) / 10
    return Instance(
        rng.uniform(0, side, (users, 2)),
        rng.uniform(0, side, (sites, 2)),
        coverage=rng.choice([0, 0.3, 0.5, 0.7, 0.9, 1]),
        min_load=rng.integers(0, max_load + 1),
        max_load=max_load,
        costs=costs,
        budget=rng.choice([None, None, round(costs.sum() * rng.uniform(0.2, 0.9), 1)]),
    )


def allowed_actions(masks, shape, rng):
    """Random ones of this shape, for either problem and any number of environments."""
    rows = np.reshape(masks, (int(np.prod(shape)), -1))
    return np.reshape([rng.choice(np.flatnonzero(row)) for row in rows], shape)[()]


def in_reach(instance):
    ground = np.linalg.norm(instance.users[:, None] - instance.sites, axis=2)
    return np.hypot(ground, instance.altitude) <= instance.max_distance


def most_served(instance, sites, min_load=None):
    """The most users that `sites` can serve, or None if they cannot all get min_load."""
    min_load = instance.min_load if min_load is None else min_load
    seats = np.repeat(np.array(sites, int), instance.max_load)
    required = np.tile(np.arange(instance.max_load) < min_load, len(sites))
    worth = in_reach(instance)[:, seats] * np.where(required, 1001, 1)
    filled, served = divmod(int(worth[linear_sum_assignment(worth, maximize=True)].sum()), 1000)
    return served if filled == required.sum() else None


def affordable(instance, sites):
    return instance.budget is None or instance.costs[list(sites)].sum() <= instance.budget + 1e-9


def feasible_plans(instance):
    """Every feasible set of sites, with the most users that it can serve."""
    plans = {}
    for count in range(1, instance.n_sites + 1):
        for sites in itertools.combinations(range(instance.n_sites), count):
            served = most_served(instance, sites) if affordable(instance, sites) else None
            if served is not None and served >= instance.quota:
                plans[sites] = served
    return plans


def optimum(instance):
    """(drones, served) of the least ratio with the fewest drones, or None."""
    pairs = [(len(sites), served) for sites, served in feasible_plans(instance).items()]
    return min(pairs, key=lambda pair: (pair[0] / pair[1], pair[0]), default=None)
