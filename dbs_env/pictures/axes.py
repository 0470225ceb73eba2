"""The parts of a map around the plan: the area shown, the scale bar and the coordinates."""

import math
from typing import Any

import numpy as np

from dbs_env.files.frame import Frame
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.outliers import outliers
from dbs_env.support.arrays import Array


def _candidates(plan: Deployment) -> Array:
    return plan.positions if plan.sites is None else plan.instance.sites


def _shown(plan: Deployment) -> tuple[Array, Array]:
    """The positions of the users followed by the sites, and which of them the view must include.

    It leaves out far outliers, unless they are served or have a drone.
    """
    points = np.concatenate([plan.instance.users, _candidates(plan)])
    shown = ~outliers(points, plan.instance.radius)
    shown[len(plan.counts) :][slice(None) if plan.sites is None else plan.sites] = True
    shown[np.flatnonzero(plan.row_served)] = True
    return points, shown


def users_in_view(plan: Deployment) -> Array:
    """(N,) booleans: the users that a map must show when it opens."""
    return _shown(plan)[1][: len(plan.counts)]


def fit_view(axes: Any, plan: Deployment) -> float:
    """Fit the view to every point but far outliers, and return its width in metres."""
    (points, shown), radius = _shown(plan), plan.instance.radius
    low, high = points[shown].min(axis=0), points[shown].max(axis=0)
    side = max(float((high - low).max()), min(radius, 1e4), 1.0)
    half = np.maximum(high - low, side / 2) / 2 + max(0.04 * side, min(radius / 2, side / 8))
    (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
    axes.set(xlim=(left, right), ylim=(bottom - 0.05 * side, top), xticks=[], yticks=[])
    axes.set_aspect("equal")
    if hidden := int((~shown).sum()):
        note = f"{hidden} stray point{'s' * (hidden > 1)} off the map"
        axes.text(0.98, 0.015, note, transform=axes.transAxes, ha="right", fontsize=8)
    return float(right - left)


def scale_bar(axes: Any, width: float) -> None:
    """Add a bar of a round length, at most a quarter of the map's `width` in metres."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    power = 10 ** math.floor(math.log10(width / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= width / 4 * 1.001)
    label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    style = {"frameon": False, "size_vertical": width / 250, "label_top": True, "borderpad": 0.4}
    axes.add_artist(AnchoredSizeBar(axes.transData, length, label, "lower left", **style))


def _edges(axes: Any, frame: Frame) -> list[tuple[Array, Array]]:
    """Points along the bottom edge and the left one, in metres and in the file's coordinates."""
    corner, edges = (axes.get_xlim()[0], axes.get_ylim()[0]), []
    for index, limits in enumerate((axes.get_xlim(), axes.get_ylim())):
        points = np.tile(corner, (33, 1))
        points[:, index] = np.linspace(limits[0], limits[1], len(points))
        own = frame.to_own(points)[:, index]
        edges.append((points[:, index], np.unwrap(own, period=360) if frame.in_degrees else own))
    return edges


def mark_coordinates(axes: Any, frame: Frame) -> None:
    """Label the axes in the coordinates of the user's file.

    If those do not rise or fall steadily along both edges, as near a pole, use metres instead.
    """
    from matplotlib.ticker import MaxNLocator

    edges = _edges(axes, frame)
    if not all(abs(np.sign(np.diff(own)).sum()) == len(own) - 1 for _, own in edges):
        edges, frame = _edges(axes, Frame()), Frame()
        names = ["metres east of the centre", "metres north of the centre"]
    elif frame.in_degrees:
        names = ["longitude", "latitude"]
    else:
        system = f", {frame.name}" if frame.crs else ""
        names = [f"x ({frame.units}{system})", f"y ({frame.units})"]
    for axis, (metres, own), name in zip((axes.xaxis, axes.yaxis), edges, names, strict=True):
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(own.min(), own.max()))
        places = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6))
        ticks, order = ticks[(ticks >= own.min()) & (ticks <= own.max())], np.argsort(own)
        shown = ticks - 360 * np.rint(ticks / 360) if frame.in_degrees else ticks
        labels = [f"{tick:z,.{places}f}{'°' * frame.in_degrees}" for tick in shown]
        axis.set_ticks(np.interp(ticks, own[order], metres[order]), labels, fontsize=8)
        axis.set_label_text(name, fontsize=9, parse_math=False)
