"""An evaluation as a plot of gap against time."""

import math
from collections.abc import Sequence
from typing import Any

from baselines.evaluation.reporting.rows import Row, methods_of, on_scenario, scenarios_of
from baselines.evaluation.reporting.statistics import Summary, summarise
from dbs_env.files.storage import PathLike
from dbs_env.pictures.figures import new_figure, percent_axis, save_figure


def _style(index: int) -> dict[str, Any]:
    return {"color": f"C{index}", "marker": "osD^vP*Xph<>"[index % 12], "linestyle": ""}


def _draw(axes: Any, summary: Summary, style: dict[str, Any]) -> None:
    if summary.gap is None or math.isinf(summary.gap):
        return
    gap, (low, high) = summary.gap, summary.gap_interval or (summary.gap, summary.gap)
    error = [[100 * max(gap - low, 0)], [100 * max(high - gap, 0)]]
    face = "white" if summary.hindsight else style["color"]
    axes.errorbar([summary.seconds], [100 * gap], error, capsize=3, mfc=face, **style)
    axes.set_xscale("log")
    if summary.feasible < (plans := summary.solvable * summary.seeds):
        note = f"{summary.feasible}/{plans} feasible"
        where = {"xytext": (7, -3), "textcoords": "offset points", "fontsize": 7}
        axes.annotate(note, (summary.seconds, 100 * gap), color=style["color"], **where)


def plot_gap_against_time(rows: Sequence[Row], path: PathLike) -> None:
    scenarios, methods = scenarios_of(rows), methods_of(rows)
    columns = min(len(scenarios), 2)
    lines = -(-len(scenarios) // columns)
    figure = new_figure((5 * columns + 3, 3.8 * lines + 0.4))
    for position, scenario in enumerate(scenarios, start=1):
        axes = figure.add_subplot(lines, columns, position)
        summaries = [summarise(on_scenario(rows, scenario), method) for method in methods]
        for index, summary in enumerate(summaries):
            _draw(axes, summary, _style(index))
        empty = summaries[0].empty
        title = scenario + f"\n({empty} with nobody to serve left out)" * bool(empty)
        axes.margins(x=0.12)
        axes.set(title=title, xlabel="seconds per instance", ylabel="mean gap, 95% interval")
        percent_axis(axes)
    for index, method in enumerate(methods):
        axes.plot([], [], label=method.replace("$", r"\$"), **_style(index))
    if any(row.hindsight for row in rows):
        axes.plot([], [], "o", color="0.4", mfc="white", label="hollow: in hindsight")
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    save_figure(figure, path)
