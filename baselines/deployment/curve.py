"""The curve of users served against the number of drones: its plans, and its picture."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from baselines.clock import Clock
from baselines.deployment.ground import with_masts
from baselines.deployment.running import load_kernels
from baselines.deployment.solving import fulfil
from baselines.placement.exact.candidates import find_candidates
from baselines.placement.exact.proof import Proof
from baselines.placement.request import Request
from dbs_env.files.storage import PathLike
from dbs_env.pictures.figures import PICTURE_SUFFIXES, new_figure, save_figure
from dbs_env.placement.deployment import Deployment

_POINTS = 20
_CANDIDATES_SHARE = 0.25  # of the time, for listing the candidate positions
_PROVEN_LINKS = 20_000  # with more, a MILP would only take the search's time


def check_path(path: PathLike) -> None:
    """Refuse a file that is not a picture, before any work is done."""
    if Path(path).suffix.lower() not in PICTURE_SUFFIXES:
        raise ValueError(f"{path}: a curve's name must end in {', '.join(PICTURE_SUFFIXES)}")


def plans_up_to(plan: Deployment, clock: Clock, seed: int) -> list[Deployment]:
    """The plans of the curve. Each search starts from the busiest drones of the next larger."""
    request, plans = Request.of(plan).but(quota=1), [plan]
    if plan.drones <= 1:
        return plans
    load_kernels(search=True, anywhere=request.anywhere)
    clock = Clock(clock.limit)
    candidates = find_candidates(request, seconds=_CANDIDATES_SHARE * clock.left)
    numbers = np.unique(np.ceil(np.arange(1, _POINTS + 1) * plan.drones / _POINTS))[:-1]
    for left in range(len(numbers), 0, -1):
        proof = Proof(request.but(max_drones=(drones := int(numbers[left - 1]))), candidates)
        proof.offer(proof.request.busiest(plans[0], drones))
        prove = candidates.reach.nnz <= _PROVEN_LINKS
        found = fulfil(proof, clock.part(1 / left), seed, prove)
        if plan.masts:
            blank = replace(proof.request.plan(), counts=plan.counts, masts=plan.masts)
            found = with_masts(found, blank)
        plans.insert(0, found)
    return plans


def draw(plans: list[Deployment], path: PathLike) -> None:
    """Draw the users that each plan serves, with the upper bound where that is higher."""
    from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

    *earlier, last = plans
    drones = [0, *(plan.max_drones for plan in earlier), last.drones]
    served = [last.served_by_masts, *(plan.served for plan in plans)]
    figure = new_figure((6.4, 4))
    axes = figure.add_subplot()
    axes.plot(drones, served, "o-", markersize=4, label="best plan found", clip_on=False)
    bounds = served[:1] + [p.served if p.proven else p.served_bound or np.nan for p in plans]
    if bounds != served:
        axes.plot(drones, bounds, ":", color="0.3", label="no plan serves more")
    if last.quota > 1:
        axes.axhline(last.quota, color="C1", linewidth=1, label="users asked for")
    axes.set(xlim=(0, 1.05 * max(last.drones, 1)), ylim=(0, 1.02 * last.users))
    axes.set_xlabel(f"drones, at an altitude of {last.instance.altitude:,.0f} m")
    axes.set_ylabel("users served" + ", by masts and drones" * bool(last.masts))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    shares = axes.secondary_yaxis("right", (lambda n: n / last.users, lambda s: s * last.users))
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    save_figure(figure, path)
