"""Charts of a fleet's service: against the clock, and against the number of drones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dbs_env.files.traces.routes import Routes
from dbs_env.pictures.figures import new_figure
from dbs_env.pictures.fleet_frames import DRONE_COLOURS
from dbs_env.pictures.ground import MAST_COLOUR

_TARGET_LOOK: dict[str, Any] = {"color": "#c62828", "linewidth": 1, "linestyle": "--"}
_UNSERVED_COLOUR = "#f2c9a0"


def draw_service(axes: Any, routes: Routes, until: int) -> None:
    """Stack the users whom masts serve, whom drones serve and whom nobody does, up to a step."""
    from matplotlib.ticker import MaxNLocator

    steps, awake = routes.plan.instance.steps, routes.awake[1:].sum(axis=1)
    by_drones, served = routes.loads[1 : steps + 1].sum(axis=1), routes.served.sum(axis=1)
    layers = [
        ("served by masts", MAST_COLOUR, served - by_drones),
        ("served by drones", DRONE_COLOURS[0] + "a0", by_drones),
        ("unserved", _UNSERVED_COLOUR, awake - served),
    ]
    labels, colours, counts = zip(*layers[0 if routes.setting.masts else 1 :], strict=True)
    # A step's service is drawn over the time that leads up to it.
    shown = np.pad(counts, ((0, 0), (1, 0)), "edge")[:, : until + 1]
    axes.stackplot(range(shown.shape[1]), shown, labels=labels, colors=colours, step="pre", lw=0)
    ticks = MaxNLocator(6, integer=True, steps=[1, 1.5, 2, 3, 6, 10]).tick_values(0, steps)
    ticks = [int(tick) for tick in ticks if 0 <= tick <= steps]
    axes.set_xticks(ticks, map(routes.clock, ticks))
    axes.set(xlim=(0, steps), ylim=(0, 1.05 * awake.max()))
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.spines[["top", "right"]].set_visible(False)


def draw_day(routes: Routes, target: float) -> Any:
    """A figure of the users and of the share that is served, over the whole window."""
    from matplotlib.ticker import PercentFormatter

    figure, steps = new_figure((8, 4.2), dpi=120), routes.plan.instance.steps
    counts, shares = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    draw_service(counts, routes, steps)
    counts.set_ylabel("devices")
    counts.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    awake = routes.awake[1:].sum(axis=1)
    share = routes.served.sum(axis=1) / np.where(awake, awake, np.nan)
    shares.stairs(share, range(steps + 1), baseline=None, color="black")
    shares.axhline(target, **_TARGET_LOOK)
    shares.set(ylim=(0, 1.05), ylabel="share served", yticks=sorted({0, 0.5, target}))
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    shares.spines[["top", "right"]].set_visible(False)
    return figure


def draw_sizes(
    shares: Mapping[int, float], coverage: float, drones: int | None, altitude: float
) -> Any:
    """A figure of the share that each fleet serves, with the smallest that is enough marked."""
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    figure = new_figure((6.4, 3.8), dpi=120)
    axes = figure.add_subplot()
    axes.plot([*shares], [*shares.values()], "o-", ms=4, label="fleets tried", clip_on=False)
    axes.axhline(coverage, label=f"wanted: {100 * coverage:g}%", **_TARGET_LOOK)
    if drones is not None:
        look = {"markersize": 11, "mfc": "none", "color": "black", "clip_on": False}
        axes.plot(drones, shares[drones], "o", label=f"smallest that is enough: {drones}", **look)
    axes.set(xlabel=f"drones, at {altitude:g} m", ylabel="share served", ylim=(0, 1.02))
    axes.set_xlim(0, 1.04 * max(*shares, 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend(loc="best")
    return figure
