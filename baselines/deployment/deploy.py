"""The public face of planning. SciPy and HiGHS load only once it is used."""

import math
from typing import Any

from numpy.typing import ArrayLike

from baselines.clock import Clock
from baselines.evaluation.methods import as_method, default_name
from baselines.placement import reasons
from baselines.placement.request import request_for
from dbs_env import Area, Channel, Instance
from dbs_env.catalog import TASKS
from dbs_env.files.storage import PathLike
from dbs_env.placement.deployment import Deployment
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
) -> Deployment:
    """Plan for a real site, as `dbs solve` does.

    Among plans with equal drones and users it takes the cheapest, and gives users to drones for
    the least total path loss.

    Args:
        anywhere: drones may hover anywhere, not only at the sites.
        drones: seek the most users for at most this many.
        counts: (N,) the users that each row stands for; by default the area's, or one each.
        coverage: with `drones`, the share of users that must be served. The area's is then unused.
        solver: any method of `evaluate`. With `anywhere`, `drones` or counts: "exact", or
            "local-search", which attempts no proof beyond the LP bound.
        time_limit: seconds, after which the best plan so far is returned with a bound.
        channel: the model of path loss; urban by default.

    >>> users = [[0, 0], [300, 0], [2000, 0]]
    >>> deploy(Instance(users, sites=[[0, 0]]), anywhere=True, drones=1, counts=[5, 4, 7])
    Deployment(optimal, drones=1, served=9, cost=1)
    """
    from baselines.deployment.running import run

    request = request_for(area, anywhere, drones, counts, coverage)
    time_limit = _seconds(time_limit)
    method = as_method(solver, time_limit, TASKS[0])
    seed = validation.integer("seed", seed, 0, 2**64)
    return run(request, method, default_name(solver), time_limit, seed, channel or Channel())[0]


def served_curve(
    plan: Deployment, path: PathLike | None = None, *, time_limit: float = 30.0, seed: int = 0
) -> list[Deployment]:
    """The plans that serve the most users with ever more drones, ending in `plan` itself.

    There is one for each number of drones up to 20, and beyond that for 20 evenly spaced numbers.
    They share `time_limit`. With a `path`, users served are drawn against drones, as .png, .svg or
    .pdf.
    """
    from baselines.deployment import curve

    if not isinstance(plan, Deployment) or not plan.feasible:
        raise ValueError(f"plan must be a feasible Deployment, got {plan!r:.60}")
    if path is not None:
        curve.check_path(path)
    plans = curve.plans_up_to(plan, Clock(_seconds(time_limit)), validation.integer("seed", seed))
    if path is not None:
        curve.draw(plans, path)
    return plans


def why_infeasible(instance: Instance | Deployment) -> str:
    """The limit that rules every plan out, with numbers. For instances proven infeasible.

    Given the infeasible result of `deploy`, it also says what range or coverage would work.
    """
    if not isinstance(instance, Deployment):
        return reasons.why_infeasible(instance)
    from baselines.deployment import infeasibility as remedies

    if instance.status != "infeasible":
        raise ValueError(f"the plan is not proven infeasible: its status is {instance.status}")
    found = remedies.what_would_work(instance).items()
    advice = " or ".join(f"{name} {value:.10g}" for name, value in found if value)
    return "; ".join(filter(None, [remedies.reason(instance), advice and f"{advice} would work"]))
