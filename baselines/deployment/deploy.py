"""The public functions that plan for a real site. SciPy and HiGHS load only once one is called."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from baselines.clock import Clock
from baselines.deployment.ground import solve_the_rest
from baselines.evaluation.methods import as_method
from baselines.placement.request import Request, request_for
from dbs_env import Area, Channel, Deployment, Instance, Solution
from dbs_env.catalog import TASKS
from dbs_env.files.ground.masts import warn_if_idle
from dbs_env.files.storage import PathLike
from dbs_env.support import validation


def _seconds(time_limit: float | None) -> float | None:
    if time_limit is None or time_limit == math.inf:
        return None
    return validation.number("time_limit", time_limit, 0, above=True)


def deploy(
    area: Area | Instance,
    *,
    anywhere: bool = False,
    drones: int | None = None,
    counts: ArrayLike | None = None,
    coverage: float | None = None,
    solver: Any = "exact",
    time_limit: float | None = 30.0,
    seed: int = 0,
    channel: Channel | None = None,
    progress: Callable[[str], object] | None = None,
) -> Deployment:
    """Plan for a real site, as `dbs solve` does.

    It seeks the fewest drones that meet the quota, and the most users for that many. Among plans
    with equal drones and users it takes the cheapest, and gives users to drones for the least total
    path loss.

    An area's masts take their users first, and those count toward the quota. If they meet it, the
    plan has no drones. No drone hovers in one of the area's no-fly zones.

    Args:
        area: the users, the sites and the limits, from `dbs_env.read_area` or as an `Instance`.
        anywhere: let drones hover anywhere, not only at the sites.
        drones: seek the most users for at most this many drones instead.
        counts: (N,) the users that each row stands for; by default the area's, or one each.
        coverage: with `drones`, the share of users that must be served, from 0 to 1. The area's
            own coverage is then unused.
        solver: any method of `evaluate`. With `anywhere`, `drones` or head counts it must be
            "exact", or "local-search", which attempts no proof beyond the LP bound.
        time_limit: seconds, after which the best plan so far is returned with a bound; None for no
            limit.
        seed: for the solver's random numbers.
        channel: the model of path loss; urban by default.
        progress: a function that is called with "loading", "solving" and "polishing" as each of
            those steps begins. It is not called if there is nothing for a solver to do.

    Returns:
        The best plan found. Its `status` says whether it is proven optimal, or that no plan exists.

    Raises:
        ValueError: if an argument is out of range, if the solver cannot take such a request, or if
            a solver of your own fails.

    >>> users = [[0, 0], [300, 0], [2000, 0]]
    >>> deploy(Instance(users, sites=[[0, 0]]), anywhere=True, drones=1, counts=[5, 4, 7])
    Deployment(optimal, drones=1, served=9, cost=1)
    """
    from baselines.deployment.running import run

    request = request_for(area, anywhere, drones, counts, coverage)
    time_limit = _seconds(time_limit)
    method = as_method(solver, time_limit, TASKS[0])
    seed = validation.integer("seed", seed, 0, 2**64)
    blank = request.plan()
    if isinstance(area, Area):
        blank = dataclasses.replace(blank, masts=area.masts, no_fly=area.no_fly)
    if blank.masts:
        warn_if_idle(blank.masts, blank.served)
    settings = method, time_limit, seed, channel or Channel(), progress or (lambda _: None)
    return solve_the_rest(blank, lambda rest: run(rest, *settings))


def served_curve(
    plan: Deployment | Solution,
    path: PathLike | None = None,
    *,
    time_limit: float = 30.0,
    seed: int = 0,
) -> list[Deployment]:
    """Find how many users can be served with fewer drones than a plan has.

    Args:
        plan: a feasible plan, as `deploy` returns it or `dbs_env.load` reads it back.
        path: a .png, .svg or .pdf file in which to draw the users served against the drones.
        time_limit: seconds, for all the plans together.
        seed: for the search's random numbers.

    Returns:
        The best plan found for each number of drones, in rising order and ending in `plan` itself.
        Beyond 20 drones, there are plans for 20 evenly spaced numbers.

    Raises:
        ValueError: if the plan is not feasible, or `path` has another suffix or cannot be written.
    """
    from baselines.deployment import curve

    if not isinstance(plan, Deployment | Solution) or not plan.feasible:
        raise ValueError(f"plan must be a feasible Deployment or Solution, got {plan!r:.60}")
    if path is not None:
        curve.check_path(path)
    seed = validation.integer("seed", seed)
    plans = curve.plans_up_to(Deployment.of(plan), Clock(_seconds(time_limit)), seed)
    if path is not None:
        curve.draw(plans, path)
    return plans


def why_infeasible(instance: Instance | Deployment | Solution) -> str:
    """Say which limit rules out every plan, with numbers.

    Args:
        instance: an `Instance` that has no plan, or a plan whose `status` is "infeasible".

    Returns:
        One line of text. Given a plan, it also names a coverage or a range that would work.

    Raises:
        ValueError: if it is given a plan that is not proven infeasible.
    """
    from baselines.deployment.infeasibility import reason, relaxations

    if not isinstance(instance, Deployment | Solution):
        return reason(request_for(instance))
    if instance.status != "infeasible":
        raise ValueError(f"the plan is not proven infeasible: its status is {instance.status}")
    request = Request.of(Deployment.of(instance))
    found = relaxations(request).items()
    advice = " or ".join(f"{name} {value:.10g}" for name, value in found if value)
    return "; ".join(filter(None, [reason(request), advice and f"{advice} would work"]))
