"""One step of a fleet's plan, as a picture or as text. Nothing after that step is shown."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dbs_env.fleet.checker import lost_to_interference
from dbs_env.fleet.instance import Instance
from dbs_env.fleet.solution import Plan
from dbs_env.pictures.viewer import Look
from dbs_env.support.arrays import Array

DRONE_COLOURS = np.array([
    "#1f77b4", "#ff7f0e", "#2ca02c", "#8c564b", "#9467bd", "#17becf", "#e377c2",
    "#bcbd22", "#393b79", "#00897b", "#e6ab02",
])  # fmt: skip
_GREY, _PALE = "#8c8c8c", "#d9d9d9"
LOST_COLOUR = "#e00000"  # no drone has this colour
CLOSED_STYLE: dict[str, Any] = {
    "facecolor": "#f4e3e3",
    "edgecolor": "#c9a0a0",
    "hatch": "///",
    "linewidth": 0,
}
TRAIL = 5  # the steps of each drone's route that are drawn behind it
_MOST_LABELS = 30
_TITLE_POINTS = 820  # the font's size times the letters that fit in a frame's width


class Moment(NamedTuple):
    """What one picture shows, of K drones and N users."""

    sites: Array  # (K,) where each drone is, in the air or not
    flying: Array  # (K,)
    charge: Array  # (K,) the share of the battery that is left
    labels: Array  # (K,) the text on each battery
    trails: Array  # (frames, K) the latest sites, with -1 on the ground
    users: Array  # (N, 2)
    active: Array  # (N,)
    drone_of: Array  # (N,) or -1
    lost: Array  # (N,) the users who would have a link if no other drone interfered

    @property
    def colours(self) -> Array:
        return np.resize(DRONE_COLOURS, len(self.sites))


def moment_of(plan: Plan, step: int) -> Moment:
    instance = plan.instance
    sites, flying = np.resize(instance.depots, instance.drones), np.zeros(instance.drones, bool)
    charge, wait = np.full(instance.drones, instance.battery), np.zeros(instance.drones, int)
    for now in plan.routes[:step]:
        wait = np.where(now >= 0, 0, np.where(flying, instance.swap - 1, np.maximum(wait - 1, 0)))
        flying = now >= 0
        sites, charge = np.where(flying, now, sites), np.where(flying, charge - 1, instance.battery)
    return Moment(
        sites,
        flying,
        charge / instance.battery,
        np.select([flying, wait > 0], ["", "swapping"], "ready"),
        plan.routes[max(step - TRAIL, 0) : step],
        instance.users[step],
        instance.active[step],
        plan.assignment[step - 1] if step else np.full(instance.n_users, -1),
        lost_to_interference(instance, np.where(flying, sites, -1), step),
    )


def caption(plan: Plan) -> str:
    objective = f"{plan.objective:.4f}" if plan.served else "undefined"
    share = f" ({plan.served_share:.0%} of the active users)" if plan.served else ""
    return (
        f"{plan.instance.drones} drones over {plan.instance.steps} steps serve {plan.served:,}"
        f"{share}, objective {objective}"
    )


def _title(plan: Plan, step: int, now: Moment) -> str:
    instance = plan.instance
    return (
        f"step {step} of {instance.steps}: {now.flying.sum()} of {instance.drones} drones serve "
        f"{(now.drone_of >= 0).sum():,} of {instance.active[step].sum():,} active users"
    ) + (f"; {now.lost.sum():,} lost to interference" if instance.radio else "")


def as_text(plan: Plan, step: int) -> str:
    """The grid, with the active users in each cell, its drones and its depots."""
    instance, now = plan.instance, moment_of(plan, step)
    edges = [np.arange(count + 1) * instance.spacing for count in (instance.columns, instance.rows)]
    x, y = instance.users[step, instance.active[step]].T
    counts = np.histogram2d(x, y, edges)[0].T.ravel().astype(int)
    marks = dict.fromkeys(instance.closed, "#") | dict.fromkeys(instance.depots, "H")
    marks |= dict.fromkeys(now.sites[now.flying].tolist(), "^")
    cells = [f"{count or '.':>4}{marks.get(m, ' ')}" for m, count in enumerate(counts.tolist())]
    rows = ["".join(row).rstrip() for row in np.reshape(cells, (instance.rows, -1))[::-1]]
    steps_left = np.rint(now.charge * instance.battery).astype(int)
    drones = (f"{k}: {now.labels[k] or steps_left[k]}" for k in range(instance.drones))
    key = "active users in each cell   ^ a drone   H a depot" + "   # closed" * bool(
        instance.closed
    )
    return "\n".join([_title(plan, step, now), *rows, key, "battery  " + "  ".join(drones)]) + "\n"


def _draw_users(axes: Any, now: Moment, dot: float) -> None:
    users, active, served = now.users, now.active, now.drone_of >= 0
    axes.scatter(*users[~active].T, s=dot * 0.6, c=_PALE, linewidths=0)
    unserved = users[active & ~served & ~now.lost]
    axes.scatter(*unserved.T, s=dot, marker="x", c="black", linewidths=dot**0.5 / 5)
    axes.scatter(
        *users[now.lost].T, s=1.6 * dot, marker="x", c=LOST_COLOUR, linewidths=dot**0.5 / 2.5
    )
    axes.scatter(*users[served].T, s=dot, c=now.colours[now.drone_of[served]], linewidths=0)


def _marker_size(instance: Instance) -> float:
    return float(np.clip(1000 / instance.drones, 15, 150))


def _draw_drones(axes: Any, instance: Instance, now: Moment) -> None:
    from matplotlib.patches import Circle

    size = _marker_size(instance)
    for k in np.flatnonzero(now.flying).tolist():
        centre, colour = instance.sites[now.sites[k]], now.colours[k]
        axes.add_patch(Circle(centre, instance.radius, fc=colour + "14", ec=colour + "99", lw=0.8))
        recent = now.trails[:, k]
        trail = recent[np.flatnonzero(recent < 0).max(initial=-1) + 1 :]
        axes.plot(*instance.sites[trail].T, color=colour, linewidth=1.6, alpha=0.7)
        # Drones over one site stand side by side.
        together = np.flatnonzero(now.flying & (now.sites == now.sites[k])).tolist()
        shift = (together.index(k) - (len(together) - 1) / 2) * 0.3 * instance.spacing
        spot = centre[0] + shift, centre[1]
        axes.scatter(*spot, s=size, marker="^", c=colour, edgecolors="black", lw=0.8, zorder=4)
        if instance.drones <= _MOST_LABELS:
            where = {"xytext": (size**0.5 / 2.2, 2), "textcoords": "offset points"}
            axes.annotate(str(k), spot, fontsize=8, weight="bold", zorder=5, **where)


def draw_grid(axes: Any, instance: Instance) -> None:
    """Draw the open and the closed sites and the depots, and fit the axes to them."""
    from matplotlib.collections import PolyCollection

    closed, depots = instance.sites[list(instance.closed)], instance.sites[list(instance.depots)]
    corners = instance.spacing / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    axes.add_collection(PolyCollection(list(closed[:, None] + corners), zorder=0, **CLOSED_STYLE))
    open_sites = np.delete(instance.sites, list(instance.closed), axis=0)
    axes.scatter(*open_sites.T, s=6, marker="+", c=_GREY, linewidths=0.4)
    size = 2 * _marker_size(instance)
    axes.scatter(*depots.T, s=size, marker="s", facecolors="none", edgecolors="black", zorder=3)
    width, height = instance.columns * instance.spacing, instance.rows * instance.spacing
    margin = 0.04 * max(width, height)
    axes.set(xlim=(-margin, width + margin), ylim=(-margin, height + margin), xticks=[], yticks=[])
    axes.set_aspect("equal")
    axes.set_xlabel(f"{width / 1000:.3g} × {height / 1000:.3g} km", fontsize=8, labelpad=2)


def _draw_batteries(axes: Any, now: Moment) -> None:
    drones = np.arange(len(now.sites))
    colours = np.where(now.flying, np.char.add(now.colours, "b0"), _PALE)
    if len(drones) > _MOST_LABELS:
        axes.hlines(drones, 0, now.charge, colors=colours, linewidth=200 / len(drones))
    labelled = drones if len(drones) <= _MOST_LABELS else drones[:0]
    axes.barh(labelled, 1, color="#f2f2f2", height=0.7)
    axes.barh(labelled, now.charge[labelled], color=colours, height=0.7)
    for k in labelled.tolist():
        axes.text(0.5, k, now.labels[k], ha="center", va="center", fontsize=8)
    axes.set(xlim=(0, 1), ylim=(max(len(drones), 10) - 0.5, -0.5), yticks=labelled, xticks=[])
    axes.set_title("battery", fontsize=9, pad=2)
    axes.tick_params(length=0, labelsize=8)
    axes.spines[:].set_visible(False)


def draw_history(axes: Any, plan: Plan, step: int) -> None:
    """Plot the users who are active, served and lost to interference, up to `step`."""
    instance, steps = plan.instance, np.arange(step + 1)
    active = instance.active[: step + 1].sum(axis=1)
    axes.plot(steps, active, color="black", linewidth=1)
    served = np.append(0, (plan.assignment[:step] >= 0).sum(axis=1))
    axes.fill_between(steps, served, color=DRONE_COLOURS[0], alpha=0.5, linewidth=0)
    if instance.radio:
        lost = [lost_to_interference(instance, plan.routes[t], t + 1).sum() for t in range(step)]
        axes.fill_between(
            steps, served, served + np.append(0, lost), color=LOST_COLOUR, alpha=0.5, lw=0
        )
    axes.set(xlim=(0, instance.steps), ylim=(0, 1.15 * max(active.max(), 1)))
    axes.set_ylabel("active,\nserved", fontsize=8)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def _legend(figure: Any, instance: Instance, more: list[Any]) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    entries = [
        ("drone", "^", DRONE_COLOURS[0], "black", 8),
        ("served", "o", DRONE_COLOURS[0], DRONE_COLOURS[0], 4),
        ("unserved", "x", "black", "black", 4),
        *([("lost to\ninterference", "x", LOST_COLOUR, LOST_COLOUR, 5)] if instance.radio else []),
        ("asleep", "o", _PALE, _PALE, 4),
        ("depot", "s", "none", "black", 8),
    ]
    handles: list[Any] = [
        Line2D([], [], label=label, marker=marker, mfc=fill, mec=edge, ms=size, mew=0.8, ls="")
        for label, marker, fill, edge, size in entries
    ]
    if instance.closed:
        handles.append(Patch(label="closed", **CLOSED_STYLE))
    spacing = {"labelspacing": 0.3, "borderaxespad": 0.8}
    figure.legend(handles=handles + more, loc="lower right", frameon=False, fontsize=8, **spacing)


def draw_moment(
    figure: Any,
    instance: Instance,
    now: Moment,
    title: str,
    overlay: Callable[[Any, float], list[Any]] = lambda axes, dot: [],
) -> Any:
    """Replace the content of `figure` with the map and the batteries; return axes for a chart.

    `overlay` draws more on the map, given the size of a user's dot, and returns legend entries.
    """
    figure.clear()
    figure.set_layout_engine("none")
    ground = figure.add_axes((0.02, 0.2, 0.75, 0.745))
    dot = float(np.clip(4000 / instance.n_users, 1, 16))
    draw_grid(ground, instance)
    _draw_users(ground, now, dot)
    entries = overlay(ground, dot)
    _draw_drones(ground, instance, now)
    lowest = 0.24 + 0.03 * len(entries)  # the batteries end above the legend
    _draw_batteries(figure.add_axes((0.81, lowest, 0.17, 0.92 - lowest)), now)
    figure.suptitle(title, y=0.985, fontsize=min(10, _TITLE_POINTS / len(title)))
    _legend(figure, instance, entries)
    return figure.add_axes((0.11, 0.04, 0.62, 0.12))


def draw_frame(figure: Any, plan: Plan, step: int) -> None:
    """Replace the content of `figure` with the map, the batteries and the service so far."""
    now = moment_of(plan, step)
    draw_history(draw_moment(figure, plan.instance, now, _title(plan, step, now)), plan, step)


FLEET_LOOK = Look(caption, as_text, draw_frame, (6.4, 6.4))
