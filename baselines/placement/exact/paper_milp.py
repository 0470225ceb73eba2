"""The paper's linearisation (20), as printed, with α = 1.

With t = 1 / served, z_m = t·x_m and w_mn = t·y_mn, the ratio (15) becomes Σ z_m. Pairs out of
reach, which (14) fixes at zero, get no variables.
"""

import math

import numpy as np

from baselines.clock import Clock
from baselines.placement import moves
from baselines.placement.exact.budget import minimise_within_budget
from baselines.placement.exact.linear_model import LinearModel
from dbs_env import Instance, Solution
from dbs_env.placement.instance import links_of
from dbs_env.placement.reach import link_pairs
from dbs_env.placement.solution import empty_plan
from dbs_env.support.arrays import Array


def _problem_constraints(model: LinearModel, instance: Instance, x: Array, y: Array) -> None:
    user, site = link_pairs(links_of(instance))
    links, sites = np.arange(len(y)), np.arange(len(x))
    max_load = min(instance.max_load, instance.n_users)
    model.constrain(1, (0, y, 1), low=instance.quota)  # (8)
    model.constrain(len(y), (links, y, 1), (links, x[site], -1), high=0)  # (9)
    model.constrain(instance.n_users, (user, y, 1), high=1)  # (10)
    model.constrain(len(x), (site, y, 1), (sites, x, -max_load), high=0)  # (11)
    model.constrain(len(x), (site, y, 1), (sites, x, -instance.min_load), low=0)  # (12)


def _product(model: LinearModel, t: Array, binary: Array) -> Array:
    """New variables that equal t times each of the `binary` ones."""
    product, rows = model.variables(len(binary), upper=np.inf), np.arange(len(binary))
    model.constrain(len(rows), (rows, t, 1), (rows, product, -1), (rows, binary, 1), high=1)
    model.constrain(len(rows), (rows, product, 1), (rows, t, -1), high=0)
    model.constrain(len(rows), (rows, product, 1), (rows, binary, -1), high=0)
    return product


def paper_milp(instance: Instance, clock: Clock, seed: int = 0) -> Solution:
    """Solve (20). It has the optimum of `exact`, and takes far longer."""
    user, site = link_pairs(links_of(instance))
    model = LinearModel()
    x = model.variables(instance.n_sites, integer=True)
    y = model.variables(len(user), integer=True)
    t = model.variables(1)
    _problem_constraints(model, instance, x, y)
    z, w = _product(model, t, x), _product(model, t, y)
    model.constrain(1, (0, w, 1), low=1, high=1)

    # Two different ratios are at least 1 / N² apart; HiGHS's default gap is wider for large N.
    resolution = 1 / instance.n_users**2
    budget = x, moves.prices_of(instance), moves.budget_of(instance)  # (13)
    outcome = minimise_within_budget(
        model, model.vector(z, 1), *budget, clock, mip_abs_gap=resolution / 100
    )
    if outcome.bound == math.inf:
        return empty_plan(instance, proven=True)
    assignment = np.full(instance.n_users, -1)
    if outcome.values is not None:
        chosen = outcome.values[y] > 0.5
        assignment[user[chosen]] = site[chosen]
    plan = Solution(instance, assignment)
    proven = plan.feasible and abs(plan.objective - outcome.bound) < resolution / 2
    bound = plan.objective if proven else max(outcome.bound, 0.0)
    return Solution(instance, assignment, bound=bound, proven=proven)
