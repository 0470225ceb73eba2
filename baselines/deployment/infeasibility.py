"""Why no plan exists, and what would let one. Each remedy is borne out by a checked plan."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from baselines.clock import Clock
from baselines.deployment.running import load_kernels
from baselines.deployment.solving import any_plan, fulfil
from baselines.placement.exact.proof import Proof
from baselines.placement.reasons import why_infeasible
from baselines.placement.request import Request
from dbs_env.files.area import grid_over
from dbs_env.placement.deployment import Deployment

Spacing = Callable[[float], float]  # of a grid, for a range along the ground

_SECONDS = 5.0  # for each remedy
_PRECISION = 0.005  # of the range


def reason(plan: Deployment) -> str:
    """The limit that rules every plan out, with numbers."""
    request, instance = Request.of(plan), plan.instance
    if request.ordinary:
        return why_infeasible(instance)
    asked = f"{request.quota:,} of {request.users:,} must be served"

    def share(count: int) -> str:
        return f"{100 * count // request.users}% of users ({count:,})"

    if (reached := int(request.counts[~request.plan().out_of_reach].sum())) < request.quota:
        return f"only {share(reached)} are in reach of any site; {asked}"
    unlimited = request.but(instance=dataclasses.replace(instance, budget=None), max_drones=None)
    proof, loads = Proof(unlimited), f"loads of {instance.min_load} to {instance.max_load}"
    if proof.reached < request.quota:
        return (
            f"only {share(proof.reached)} are in reach of a place that has min_load "
            f"{instance.min_load} users in reach; {asked}"
        )
    if proof.impossible:
        return f"with {loads}, any drones serve at most {share(proof.most)}; {asked}"
    limits = [f"at most {request.max_drones:,} drones"] if request.max_drones else []
    limits += [] if instance.budget is None else [f"a budget of {instance.budget:.15g}"]
    return f"no plan serves enough users with {' and '.join([*limits, loads])}; {asked}"


def _coverage(request: Request) -> float | None:
    most = request.but(quota=1, max_drones=request.max_drones or request.users)
    plan = fulfil(Proof(most), Clock(_SECONDS), seed=0, prove=True)
    if not plan.feasible:
        return None
    scale = 10 ** max(3, 1 - math.floor(math.log10(plan.served / plan.users)))
    return float(plan.served * scale // plan.users / scale)


def _least(works: Callable[[int], bool], low: int, high: float, clock: Clock) -> int | None:
    """A small whole number above `low` that `works`: by doubling up to `high`, then bisection."""
    enough = math.ceil(1.25 * low) + 1
    while not works(enough):
        if enough > high or clock.expired:
            return None
        low, enough = enough, 2 * enough
    while enough - low > max(1, _PRECISION * low) and not clock.expired:
        middle = (low + enough) // 2
        low, enough = (low, middle) if works(middle) else (middle, enough)
    return enough


def _range(request: Request, spacing: Spacing | None) -> int | None:
    instance, clock = request.instance, Clock(_SECONDS)

    def works(distance: int) -> bool:
        try:
            longer = dataclasses.replace(instance, max_distance=distance)
            if spacing is not None:
                sites = grid_over(longer.users, longer.radius, spacing(longer.radius))
                longer = dataclasses.replace(longer, sites=sites, costs=np.ones(len(sites)))
            return any_plan(request.but(instance=longer), clock.part(0.25)).feasible
        except ValueError:  # too many links
            return False

    points = instance.users if request.anywhere else np.r_[instance.users, instance.sites]
    across = math.hypot(*np.ptp(points, axis=0), instance.altitude)
    return _least(works, math.floor(instance.max_distance), across, clock)


def what_would_work(plan: Deployment, spacing: Spacing | None = None) -> dict[str, float | None]:
    """A "coverage" and a "max_distance", each of which alone gives a plan; None if none is found.

    With a `spacing` the sites are a grid, which is laid afresh for each range.
    """
    request = Request.of(plan)
    load_kernels(search=True, anywhere=request.anywhere)
    return {"coverage": _coverage(request), "max_distance": _range(request, spacing)}
