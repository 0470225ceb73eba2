"""Draws the validation gap against environment steps, for one run or for several seeds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dbs_env.pictures.figures import new_figure, percent_axis, save_figure
from dbs_env.support.arrays import Array

# If no gap is below this many percent, the axis leaves out 0, which would squash the curves.
_NEAR_ZERO = 2.5

# One validation of a run: a row of progress.csv.
LogRow = dict[str, Any]


def _curve(history: Sequence[LogRow]) -> Array:
    """(2, n) steps and gaps in percent, of the validations that have a finite gap."""
    points = np.array([(row["steps"], row["validation_gap"]) for row in history], float)
    steps, gaps = points[np.isfinite(points[:, 1])].T
    return np.array([steps, 100 * gaps])


def on_common_steps(curves: Sequence[Array]) -> tuple[Array, Array]:
    """The steps that all of the (2, n) `curves` span, and each curve's gaps there.

    Seeds validate at different steps, so each curve is interpolated. None is extrapolated.
    """
    if not all(curve.size for curve in curves):
        return np.empty(0), np.empty((len(curves), 0))
    steps = np.unique(np.concatenate([curve[0] for curve in curves]))
    first, last = max(curve[0, 0] for curve in curves), min(curve[0, -1] for curve in curves)
    steps = steps[(first <= steps) & (steps <= last)]
    return steps, np.array([np.interp(steps, curve[0], curve[1]) for curve in curves])


def draw_curve(
    path: Path, histories: Sequence[Sequence[LogRow]], baselines: Mapping[str, float | None]
) -> None:
    """Draw the runs' `histories`, and a line at each baseline's gap.

    The last of `baselines` is the solver that gaps are measured against.
    """
    figure = new_figure((7, 4.2))
    axes = figure.add_subplot()
    curves = [_curve(history) for history in histories]
    if len(curves) == 1:
        axes.plot(*curves[0], "o-", markersize=4, label="agent")
    else:
        steps, gaps = on_common_steps(curves)
        axes.plot(steps, gaps.mean(axis=0), linewidth=2, label=f"mean of {len(curves)} seeds")
        band = gaps.min(axis=0), gaps.max(axis=0)
        axes.fill_between(steps, *band, color="C0", alpha=0.2, lw=0, label="best to worst seed")
        for curve in curves:
            axes.plot(*curve, ".-", color="C0", alpha=0.35, linewidth=0.6, markersize=3)
    *others, reference = baselines
    lines = {name: 100 * gap for name in others if (gap := baselines[name]) is not None}
    lowest = min([*lines.values(), *(gap for curve in curves for gap in curve[1])], default=0)
    if lowest <= _NEAR_ZERO:
        lines[reference] = 0.0
    for index, (name, gap) in enumerate(lines.items(), start=1):
        axes.axhline(gap, color=f"C{index}", linestyle="--", label=name)
    axes.set(xlabel="environment steps", ylabel=f"validation gap to {reference}")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params("x", nbins=6)
    percent_axis(axes)
    if lowest > _NEAR_ZERO:
        axes.set_ylim(bottom=0.7 * lowest)
    figure.legend(loc="outside upper center", ncols=4 if len(curves) == 1 else 3, frameon=False)
    save_figure(figure, path)
