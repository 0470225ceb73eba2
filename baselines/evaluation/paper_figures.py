"""Figures 2 to 4 of the paper, with this project's parameters or with the authors' later ones."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines.evaluation.reporting.results import Results
from baselines.evaluation.scoring import evaluate
from dbs_env import Scenario, get_scenario, scenarios
from dbs_env.pictures.figures import new_figure, save_figure
from dbs_env.placement.catalog import authors_scenario

_GRIDS, _USERS = (3, 4, 5), (50, 100, 150, 200)
_PERCENTS = (20, 30, 40, 50, 60, 70, 80, 90)
_MEASURES = {"objective": "drones per served user", "served": "users served", "drones": "drones"}
# The optimum, the heuristic and the agent. The agent has no line, which would hide the optimum's.
_STYLES = (("C0", "o", "-"), ("C1", "s", "-"), ("black", "x", ""))
_NOTE = {"color": "C3", "fontsize": 8, "ha": "center", "va": "bottom"}


def _project_scenario(grid: int, users: int, percent: int) -> Scenario:
    stem = f"Paper{grid}x{grid}-N{users}-B"
    base = get_scenario(f"{stem}20")
    return dataclasses.replace(base, name=f"{stem}{percent}", coverage=percent / 100)


class PaperSetting(NamedTuple):
    """One choice of the sites' spacing, the range and the loads, which the paper leaves out."""

    title: str
    suffix: str  # It ends the names of its files.
    build: Callable[[int, int, int], Scenario]  # It takes the grid's side, N, and β in percent.

    @property
    def files(self) -> list[str]:
        return [*(f"figure-{n}{self.suffix}.png" for n in (2, 3, 4)), f"rows{self.suffix}.csv"]

    def scenario(self, grid: int, users: int, percent: int) -> Scenario:
        """The scenario at one point. A registered one is preferred, since it has a suite."""
        built = self.build(grid, users, percent)
        return scenarios().get(built.name, built)


SETTINGS = {
    "project": PaperSetting("this project's setting", "", _project_scenario),
    "authors": PaperSetting("the authors' setting", "-authors", authors_scenario),
}


def _without_plan(results: Results, scenario: str) -> float:
    """The share of the instances that are proven to have no plan."""
    statuses = [row.reference_status for row in results.rows if row.scenario == scenario]
    return statuses.count("infeasible") / len(statuses)


def _by_grid_and_users(results: Results, setting: PaperSetting, percent: int, title: str) -> Any:
    figure = new_figure((9.5, 8), dpi=100)
    panels = figure.subplots(len(_MEASURES), len(_GRIDS), sharex=True, sharey="row")
    for column, grid in enumerate(_GRIDS):
        names = [setting.scenario(grid, users, percent).name for users in _USERS]
        quotas = [users * percent / 100 for users in _USERS]
        panels[1, column].bar(_USERS, quotas, width=14, color="0.85", label="quota")
        for method, (colour, marker, line) in zip(results.methods, itertools.cycle(_STYLES)):
            summaries = [results.summary(method, name) for name in names]
            for axes, measure in zip(panels[:, column], _MEASURES, strict=True):
                values = np.array([getattr(summary, measure) for summary in summaries], float)
                axes.plot(_USERS, values, color=colour, marker=marker, ls=line, label=method)
        for users, name in zip(_USERS, names, strict=True):
            if share := _without_plan(results, name):
                for axes in panels[:, column]:
                    axes.axvspan(users - 14, users + 14, color="C3", alpha=0.03 + 0.1 * share, lw=0)
                text = "no\nplan" + ("" if share == 1 else f"\nin {share:.0%}")
                panels[0, column].text(users, 0.002, text, **_NOTE)
        panels[0, column].set_title(f"{grid}×{grid} sites")
        panels[-1, column].set(xlabel="users N", xticks=_USERS)
    for row, label in zip(panels, _MEASURES.values(), strict=True):
        row[0].set(ylabel=label, ylim=(0, None))
    for axes in panels.flat:
        axes.grid(alpha=0.3)
    figure.suptitle(f"{title}: β = {percent / 100:g}, means over the instances that have a plan")
    entries = panels[1, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _differences(results: Results, method: str, scenario: str) -> tuple[float, float]:
    """The mean squared difference from the optimum, and the mean gap in percent."""
    pairs = [
        ((row.objective - row.reference) ** 2, 100 * (row.objective / row.reference - 1))
        for row in results.rows
        if (row.method, row.scenario) == (method, scenario)
        if row.feasible and row.objective and row.reference
    ]
    squared, gap = np.mean(pairs, axis=0) if pairs else (np.nan, np.nan)
    return squared, gap


def _against_coverage(results: Results, setting: PaperSetting, title: str) -> Any:
    figure, methods = new_figure((9.5, 7), dpi=100), results.methods[1:]
    panels = figure.subplots(2, len(methods), sharex=True, squeeze=False)
    coverages = np.array(_PERCENTS) / 100
    for users, marker in zip(_USERS, "os^D", strict=True):
        names = [setting.scenario(3, users, percent).name for percent in _PERCENTS]
        hopeless = coverages[[_without_plan(results, name) == 1 for name in names]]
        label = f"N = {users}" + (f" (no plan from β = {hopeless[0]:g})" if len(hopeless) else "")
        for column, method in zip(panels.T, methods, strict=True):
            values = [_differences(results, method, name) for name in names]
            for axes, series in zip(column, np.transpose(values), strict=True):
                axes.plot(coverages, series, marker=marker, label=label)
                axes.grid(alpha=0.3)
    for (squared, gap), method in zip(panels.T, methods, strict=True):
        squared.set(title=method, ylabel="squared difference from the optimum")
        gap.set(xlabel="coverage β", ylabel="gap to the optimum, %")
    figure.suptitle(f"{title}: 3×3 sites, means over feasible plans; each panel has its own scale")
    entries = panels[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False)
    return figure


def draw_figures(
    folder: Path, setting: PaperSetting, agents: Mapping[str, Any], count: int, **options: Any
) -> Results:
    """Evaluate the optimum, the heuristic and `agents`, and write the setting's files."""
    points = dict.fromkeys(
        [*itertools.product(_GRIDS, _USERS, (20, 80)), *itertools.product([3], _USERS, _PERCENTS)]
    )
    methods = {"optimum": "exact", "paper-heuristic": "paper-heuristic", **agents}
    results = evaluate(methods, [setting.scenario(*p) for p in points], count=count, **options)
    second, third, fourth, rows = (folder / name for name in setting.files)
    results.save(rows)
    save_figure(_by_grid_and_users(results, setting, 20, f"Figure 2, {setting.title}"), second)
    save_figure(_by_grid_and_users(results, setting, 80, f"Figure 3, {setting.title}"), third)
    save_figure(_against_coverage(results, setting, f"Figure 4, {setting.title}"), fourth)
    return results
