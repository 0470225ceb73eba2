"""Still pictures of whole fleet plans: their routes on the map, and their timelines."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dbs_env.files.storage import PathLike
from dbs_env.fleet.solution import Plan
from dbs_env.pictures.figures import new_figure, save_figure
from dbs_env.pictures.fleet_frames import (
    CLOSED_STYLE,
    DRONE_COLOURS,
    LOST_COLOUR,
    draw_grid,
    draw_history,
)

_MOST_DOTS = 20_000  # of active users' positions; more are thinned out


def _draw_routes(axes: Any, plan: Plan) -> None:
    instance = plan.instance
    draw_grid(axes, instance)
    seen = instance.users[instance.active]
    seen = seen[:: len(seen) // _MOST_DOTS + 1]
    alpha = float(np.clip(2500 / max(len(seen), 1), 0.1, 0.6))
    axes.scatter(*seen.T, s=2, c="grey", alpha=alpha, linewidths=0, rasterized=True)
    for k, route in enumerate(plan.routes.T):
        colour, flown = DRONE_COLOURS[k % len(DRONE_COLOURS)], route[route >= 0]
        # Each drone is shifted a little, so that routes over the same sites can be told apart.
        angle = 2 * np.pi * k / instance.drones
        sites = instance.sites + 0.14 * instance.spacing * np.array([np.cos(angle), np.sin(angle)])
        start = instance.depots[k % len(instance.depots)]
        axes.plot(*sites[[start, *flown]].T, color=colour, linewidth=1.1, alpha=0.85)
        visited, steps = np.unique(flown, return_counts=True)
        size = 60_000 / max(instance.columns, instance.rows) ** 2 * steps / instance.steps
        axes.scatter(*sites[visited].T, s=size, c=colour, linewidths=0, alpha=0.85, zorder=2.5)


def save_routes(plans: Mapping[str, Plan], path: PathLike) -> None:
    """Draw each plan's routes, depots and closed sites, over its users served in each step."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    figure = new_figure((6 * len(plans), 7.8))
    columns = figure.subplots(2, len(plans), height_ratios=[5, 1], squeeze=False).T
    for (ground, history), (title, plan) in zip(columns, plans.items(), strict=True):
        _draw_routes(ground, plan)
        draw_history(history, plan, plan.instance.steps)
        history.set_xlabel("step", fontsize=8)
        served = f"{plan.served_share:.0%} of the active users" if plan.served else "nobody"
        words = f"{title}{': ' * bool(title)}{plan.instance.drones} drones serve {served}"
        ground.set_title(words, fontsize=10, parse_math=False)
    handles: list[Any] = [
        Line2D(
            [], [], color=DRONE_COLOURS[0], marker="o", ms=4, label="a route, and time at a site"
        ),
        Line2D([], [], color="grey", marker=".", ls="", label="active users"),
        Line2D([], [], color="black", marker="s", mfc="none", ls="", label="depot"),
    ]
    closed = [Patch(label="closed", **CLOSED_STYLE)] * any(
        p.instance.closed for p in plans.values()
    )
    lost = [Patch(label="lost to interference", color=LOST_COLOUR, alpha=0.5, lw=0)]
    handles += closed + lost * any(plan.instance.radio for plan in plans.values())
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    save_figure(figure, path)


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
