"""Whole fleet plans side by side: when each drone flies, and how many users are served."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dbs_env.files.storage import PathLike
from dbs_env.fleet.solution import Plan
from dbs_env.pictures.figures import new_figure, save_figure


def _draw_loads(axes: Any, plan: Plan) -> Any:
    instance = plan.instance
    loads = [np.bincount(step + 1, minlength=instance.drones + 1)[1:] for step in plan.assignment]
    extent = 0.5, instance.steps + 0.5, instance.drones - 0.5, -0.5
    axes.set(facecolor="white", ylabel="drone")
    axes.yaxis.get_major_locator().set_params(integer=True)
    shown = np.ma.masked_where(plan.routes < 0, loads).T
    most = min(instance.max_load, instance.n_users)
    return axes.imshow(shown, "viridis_r", aspect="auto", extent=extent, vmin=0, vmax=most)


def save_timelines(plans: Mapping[str, Plan], path: PathLike) -> None:
    """Draw plans for one instance under their titles, to a PNG, SVG or PDF file."""
    figure = new_figure((8, 2.6 + 1.7 * len(plans)))
    service, *panels = figure.subplots(
        1 + len(plans), sharex=True, height_ratios=[1.5] + [1] * len(plans)
    )
    instance = next(iter(plans.values())).instance
    steps = np.arange(1, instance.steps + 1)
    service.plot(steps, instance.active[1:].sum(axis=1), color="black", linewidth=1, label="active")
    for axes, (title, plan) in zip(panels, plans.items(), strict=True):
        service.plot(steps, (plan.assignment >= 0).sum(axis=1), label=title)
        image = _draw_loads(axes, plan)
        axes.set_title(f"{title}: serves {plan.served:,}", fontsize=10, parse_math=False)
    service.set(ylabel="users", ylim=(0, None))
    service.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    panels[-1].set_xlabel("step")
    figure.colorbar(image, ax=panels, label="users served; white is on the ground")
    save_figure(figure, path)
