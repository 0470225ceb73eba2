"""The curve of users served against the number of drones: its plans, and its picture."""

from pathlib import Path

import numpy as np

from baselines.clock import Clock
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
    load_kernels(search=True, anywhere=request.anywhere)
    clock = Clock(clock.limit)
    candidates = find_candidates(request, seconds=_CANDIDATES_SHARE * clock.left)
    numbers = np.unique(np.ceil(np.arange(1, _POINTS + 1) * plan.drones / _POINTS))[:-1]
    for left in range(len(numbers), 0, -1):
        proof = Proof(request.but(max_drones=(drones := int(numbers[left - 1]))), candidates)
        proof.offer(proof.request.busiest(plans[0], drones))
        prove = candidates.reach.nnz <= _PROVEN_LINKS
        plans.insert(0, fulfil(proof, clock.part(1 / left), seed, prove))
    return plans


def draw(plans: list[Deployment], path: PathLike) -> None:
    """Draw the users that each plan serves, with the upper bound where that is higher."""
    from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

    *earlier, last = plans
    drones = [0, *(plan.max_drones for plan in earlier), last.drones]
    served = [0, *(plan.served for plan in plans)]
    figure = new_figure((6.4, 4))
    axes = figure.add_subplot()
    axes.plot(drones, served, "o-", markersize=4, label="best plan found", clip_on=False)
    bounds = [0, *(plan.served if plan.proven else plan.served_bound or np.nan for plan in plans)]
    if bounds != served:
        axes.plot(drones, bounds, ":", color="0.3", label="no plan serves more")
    if last.quota > 1:
        axes.axhline(last.quota, color="C1", linewidth=1, label="quota")
    axes.set(xlabel="drones", ylabel="users served", xlim=0, ylim=(0, 1.02 * last.users))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    shares = axes.secondary_yaxis("right", (lambda n: n / last.users, lambda s: s * last.users))
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    save_figure(figure, path)
