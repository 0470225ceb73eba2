"""Says why no plan exists, and finds a relaxation of the limits under which one does."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from baselines.clock import Clock
from baselines.deployment.running import load_kernels
from baselines.deployment.solving import any_plan, fulfil
from baselines.placement.exact.proof import Proof
from baselines.placement.exact.solver import exact
from baselines.placement.greedy import greedy
from baselines.placement.request import Request
from dbs_env.files.area import grid_over
from dbs_env.placement.checker import budget_slack
from dbs_env.placement.plan import Status

Spacing = Callable[[float], float]  # gives a grid's spacing for a drone's range along the ground

_SECONDS = 5.0  # for the search for each relaxation
_STATUS_SECONDS = 10.0  # for the question whether a plan exists without the budget
_TRIAL_SHARE = 0.25  # of the time left, for each range that is tried
_PRECISION = 0.005  # of the range


def _served_by_all_sites(request: Request) -> int:
    """The users served with a drone at every open site, whatever min_load and the budget say."""
    instance, counts = request.instance, request.counts
    links = sparse.diags_array(counts, dtype=np.int32) @ instance.reach
    seats = request.max_load * request.open_sites[:, None]
    # The nodes are the source, the rows, the sites and the sink, and each kind feeds the next.
    network = sparse.block_diag([np.zeros((0, 1)), counts[None], links, seats, np.zeros((1, 0))])
    network = sparse.csr_array(network, dtype=np.int32)
    return int(maximum_flow(network, 0, network.shape[0] - 1).flow_value)


def _status(proof: Proof) -> Status:
    """Whether a plan exists for a request that nothing but min_load can rule out."""
    request = proof.request
    if request.min_load == 1 or (request.ordinary and greedy(request.instance, Clock()).feasible):
        return "feasible"
    if request.ordinary:
        return exact(request.instance, Clock(_STATUS_SECONDS)).status
    load_kernels(search=True, anywhere=request.anywhere)
    if any_plan(request, Clock(_SECONDS)).feasible:
        return "feasible"
    return fulfil(proof, Clock(_STATUS_SECONDS), seed=0, prove=True).status


def _too_few_drones(request: Request, unlimited: Proof) -> str:
    """How the budget or the number of drones rules out the plans that exist without them."""
    instance, drones = request.instance, unlimited.fewest
    loads = f"loads of {instance.min_load} to {instance.max_load}"
    if request.max_drones is not None:
        budget = "" if instance.budget is None else f", a budget of {instance.budget:.15g}"
        limits = f"at most {request.max_drones:,} drones{budget} and {loads}"
        return f"no plan serves enough users with {limits}"
    too_small = f"the budget of {instance.budget:.15g} is too small"
    sites = np.zeros(drones, int) if request.anywhere else unlimited.candidates.places
    cheapest = np.sort(instance.costs[sites])[:drones]
    if budget_slack(instance, cheapest) < 0:
        cost = f"{cheapest.sum():.15g}"
        return f"{too_small}: it takes at least {drones:,} drones, which cost {cost} or more"
    return f"{too_small}: no drones within it can serve enough users with {loads}"


def _cause(request: Request) -> str:
    """Try the limits in turn: the range, max_load, min_load, and last the budget and the drones."""
    instance, quota = request.instance, request.quota

    outside = " outside the no-fly zones" * bool(request.no_fly)
    are = "have a mast or are" if request.by_masts else "are"
    place = "place" if request.anywhere else "site"

    def share(count: int) -> str:
        count += request.by_masts
        return f"{100 * count // (request.users + request.by_masts)}% of users ({count:,})"

    if (reached := int(request.counts[~request.plan().out_of_reach].sum())) < quota:
        return f"only {share(reached)} {are} in reach of any {place}{outside}"
    if not request.anywhere and (most := _served_by_all_sites(request)) < quota:
        return (
            f"too little capacity: with max_load {instance.max_load}, "
            f"{'the masts and ' * bool(request.by_masts)}drones at all "
            f"{request.open_sites.sum():,} sites{outside} serve only {share(most)}"
        )
    without_budget = dataclasses.replace(instance, budget=None)
    unlimited = Proof(request.but(instance=without_budget, max_drones=None))
    if unlimited.reached < quota:
        return (
            f"only {share(unlimited.reached)} {are} in reach of a {place}{outside} "
            f"that has min_load {instance.min_load} users in reach"
        )
    crowded = f"min_load {instance.min_load} cannot be met at enough drones at once"
    if instance.budget is None and request.max_drones is None:
        return crowded
    if (status := _status(unlimited)) == "infeasible":
        return f"{crowded}, whatever the {'number of drones' if request.max_drones else 'budget'}"
    doubt = f", and it may be that {crowded}" if status == "unknown" else ""
    return _too_few_drones(request, unlimited) + doubt


def reason(request: Request) -> str:
    """The limit that rules every plan out, with numbers, for a request that is proven infeasible.

    The budget or the number of drones is blamed only where a plan exists without them.
    """
    if request.ordinary and greedy(request.instance, Clock()).feasible:
        return "nothing rules out every plan: greedy finds one"
    asked = f"{request.quota + request.by_masts:,} of {request.users + request.by_masts:,}"
    if request.max_drones is not None:
        return f"{_cause(request)}; {asked} must be served"
    return f"{_cause(request)}; coverage asks for {100 * request.instance.coverage:g}% ({asked})"


def _coverage(request: Request) -> float | None:
    """The share of the users that the best plan found serves, rounded down to a few digits."""
    most = request.but(quota=1, max_drones=request.max_drones or request.users)
    plan = fulfil(Proof(most), Clock(_SECONDS), seed=0, prove=True)
    served, users = plan.served + request.by_masts, request.users + request.by_masts
    if not served:
        return None
    scale = 10 ** max(3, 1 - math.floor(math.log10(served / users)))
    return float(served * scale // users / scale)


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
    """About the shortest max_distance, in whole metres, for which a short search finds a plan."""
    instance, clock = request.instance, Clock(_SECONDS)

    def works(distance: int) -> bool:
        try:
            longer = dataclasses.replace(instance, max_distance=distance)
            if spacing is not None:
                sites = grid_over(longer.users, longer.radius, spacing(longer.radius))
                longer = dataclasses.replace(longer, sites=sites, costs=np.ones(len(sites)))
            return any_plan(request.but(instance=longer), clock.part(_TRIAL_SHARE)).feasible
        except ValueError:  # the range gives more links than an instance may have
            return False

    points = instance.users if request.anywhere else np.r_[instance.users, instance.sites]
    if request.no_fly:
        points = np.r_[points, request.no_fly.airspace.nearest_open(instance.users)]
    across = math.hypot(*np.ptp(points, axis=0), instance.altitude)
    return _least(works, math.floor(instance.max_distance), across, clock)


def relaxations(request: Request, spacing: Spacing | None = None) -> dict[str, float | None]:
    """A "coverage" and a "max_distance", each of which alone gives a plan; None if none is found.

    Each is borne out by a plan that the checker accepts. With a `spacing` the sites are a grid,
    which is laid afresh for each range.
    """
    load_kernels(search=True, anywhere=request.anywhere)
    return {"coverage": _coverage(request), "max_distance": _range(request, spacing)}
