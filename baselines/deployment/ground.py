"""Plans around masts and no-fly zones, by giving the solvers only the part that is left to them.

A *blank* is a plan with no drones. It holds the question, with its masts and zones.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from baselines.placement.request import Request
from dbs_env.placement.deployment import Deployment


def _without_drones(blank: Deployment) -> Deployment:
    """The result where no drone is needed, or none is of any use. It takes no further proof."""
    if not blank.feasible:
        return replace(blank, proven=True)
    if blank.max_drones is None:
        return replace(blank, proven=True, bound=0.0)
    return replace(blank, proven=True, served_bound=blank.served)


def with_masts(plan: Deployment, blank: Deployment) -> Deployment:
    """Turn a plan for `Request.of(blank)`, and its bounds, into those for all the users."""
    if plan.status == "infeasible":
        return _without_drones(blank)
    by_masts, bound, proven = blank.served, plan.bound, plan.proven
    if bound and by_masts:
        # A plan with K ≥ `fewest` drones serves at most K / bound + by_masts users.
        fewest = math.ceil(bound * plan.quota * (1 - 1e-12))
        proven &= plan.drones == fewest
        ratio = plan.drones / (plan.served + by_masts) if plan.feasible else math.inf
        bound = ratio if proven else min(fewest / (fewest / bound + by_masts), ratio)
    served_bound = None if plan.served_bound is None else plan.served_bound + by_masts
    question = {name: getattr(blank, name) for name in ("counts", "quota", "masts", "no_fly")}
    return replace(plan, **question, bound=bound, served_bound=served_bound, proven=proven)


def solve_the_rest(blank: Deployment, solve: Callable[[Request], Deployment]) -> Deployment:
    """The plan that `solve` finds for the users whom no mast takes, outside the zones.

    Those users and the open sites make an instance of their own, which every solver can take.
    """
    request, whole = Request.of(blank), blank.instance
    if not (blank.masts or blank.no_fly):
        return solve(request)
    rows, sites = np.flatnonzero(request.counts), np.flatnonzero(request.open_sites)
    needless = blank.feasible and blank.max_drones is None
    if needless or not len(rows) or not (len(sites) or request.anywhere):
        return _without_drones(blank)
    sites = sites if len(sites) else np.arange(whole.n_sites)
    rest = replace(
        whole,
        users=whole.users[rows],
        sites=whole.sites[sites],
        costs=whole.costs[sites],
        coverage=request.quota / request.users,
    )
    plan = solve(request.but(instance=rest, counts=request.counts[rows]))
    plan = replace(
        plan,
        instance=whole,
        counts=request.counts,
        links=np.c_[rows[plan.links[:, 0]], plan.links[:, 1:]],
        sites=None if plan.sites is None else sites[plan.sites],
    )
    return with_masts(plan, blank)
