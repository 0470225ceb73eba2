"""An evaluation as one table for a paper, in Markdown or LaTeX."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from baselines.evaluation.reporting.intervals import Interval
from baselines.evaluation.reporting.rows import Row, methods_of, on_scenario, scenarios_of
from baselines.evaluation.reporting.statistics import Summary, summarise
from baselines.evaluation.reporting.table import BITS_PER_MEGABIT, heading, notes, show
from dbs_env.support import validation
from dbs_env.support.printing import duration

_PERCENT = 0.01
_BRACKETS = "Brackets hold 95% confidence intervals over instances, and over seeds where given"
_LATEX = {
    **{special: f"\\{special}" for special in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "∞": r"$\infty$",
    "−": "$-$",
}


class _Column(NamedTuple):
    heading: str
    cell: Callable[[Summary], str]
    # Unless the caller picks the columns, this one is shown if that is true of any summary.
    matters: Callable[[Summary], bool] = lambda summary: False
    is_text: bool = False


def _percent(value: float | None, interval: Interval | None = None) -> str:
    if value is not None and math.isinf(value):
        return "∞"
    if value is None:
        return "-"
    text = f"{value / _PERCENT:z.2f}".replace("-", "−")
    return text if interval is None else f"{text} [{', '.join(map(_percent, interval))}]"


def _plans(summary: Summary) -> str:
    return {None: "-", False: "online", True: "in hindsight"}[summary.hindsight]


def _is_fleet(summary: Summary) -> bool:
    return summary.hindsight is not None


def _is_static(summary: Summary) -> bool:
    return summary.hindsight is None


def _has_seeds(summary: Summary) -> bool:
    return summary.seeds > 1


def _has_rates(summary: Summary) -> bool:
    return summary.mean_rate is not None


# The keys are the names of the attributes of `Summary`.
_COLUMNS = {
    "hindsight": _Column("plans", _plans, _is_fleet, is_text=True),
    "seeds": _Column("seeds", lambda s: str(s.seeds), _has_seeds),
    "gap": _Column("mean gap (%)", lambda s: _percent(s.gap, s.gap_interval), lambda s: True),
    "iqm": _Column("IQM gap (%)", lambda s: _percent(s.iqm, s.iqm_interval), _has_seeds),
    "gap_to_bound": _Column("gap to bound (%)", lambda s: _percent(s.gap_to_bound)),
    "feasible": _Column(
        "feasible",
        lambda s: f"{s.feasible}/{s.solvable * s.seeds}",
        lambda s: s.feasible < s.solvable * s.seeds,
    ),
    "objective": _Column("drones per user", lambda s: show(s.objective, ".5f")),
    "drones": _Column("drones", lambda s: show(s.drones, ".2f"), _is_static),
    "served": _Column("served", lambda s: show(s.served, ".1f"), _is_static),
    "served_share": _Column(
        "served (%)", lambda s: show(s.served_share, ".1f", _PERCENT), _is_fleet
    ),
    "fairness": _Column("fairness", lambda s: show(s.fairness, ".3f"), _is_fleet),
    "mean_rate": _Column(
        "mean rate (Mbit/s)", lambda s: show(s.mean_rate, ".2f", BITS_PER_MEGABIT), _has_rates
    ),
    "fifth_percentile_rate": _Column(
        "5% rate (Mbit/s)",
        lambda s: show(s.fifth_percentile_rate, ".2f", BITS_PER_MEGABIT),
        _has_rates,
    ),
    "seconds": _Column("time", lambda s: duration(s.seconds), lambda s: True),
}


class _Table(NamedTuple):
    columns: list[_Column]
    blocks: list[list[list[str]]]  # For each scenario, the cells of each method's line.
    notes: list[str]


def _lay_out(rows: Sequence[Row], names: Sequence[str] | None) -> _Table:
    scenarios = [on_scenario(rows, name) for name in scenarios_of(rows)]
    blocks = [[summarise(own, method) for method in methods_of(own)] for own in scenarios]
    if names is None:
        summaries = [summary for block in blocks for summary in block]
        names = [name for name, each in _COLUMNS.items() if any(map(each.matters, summaries))]
    names = [names] if isinstance(names, str) else names
    columns = [
        *[_Column("scenario", lambda s: s.scenario, is_text=True)] * (len(scenarios) > 1),
        _Column("method", lambda s: s.method, is_text=True),
        *(_COLUMNS[validation.choice("column", name, _COLUMNS)] for name in names),
    ]
    return _Table(
        columns,
        [[[each.cell(summary) for each in columns] for summary in block] for block in blocks],
        [*("; ".join([heading(own), *notes(own)]) for own in scenarios), _BRACKETS],
    )


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_|<$~])", r"\\\1", " ".join(text.split()))


def markdown(rows: Sequence[Row], columns: Sequence[str] | None = None) -> str:
    table = _lay_out(rows, columns)
    lines = [
        [each.heading for each in table.columns],
        ["---" if each.is_text else "--:" for each in table.columns],
        *(line for block in table.blocks for line in block),
    ]
    body = "\n".join(f"| {' | '.join(map(_escape_markdown, line))} |" for line in lines)
    return "\n\n".join([body, *(f"{_escape_markdown(note)}." for note in table.notes)]) + "\n"


def _latex_line(cells: Sequence[str]) -> str:
    text = " & ".join(" ".join(cell.split()).translate(str.maketrans(_LATEX)) for cell in cells)
    # LaTeX would read a leading [ or * as an option of the command that ends the line before.
    return "{}" * text.startswith(("[", "*")) + text + r" \\"


def latex(rows: Sequence[Row], columns: Sequence[str] | None = None) -> str:
    table = _lay_out(rows, columns)
    alignment = "".join("l" if each.is_text else "r" for each in table.columns)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        *(f"% {' '.join(note.split())}." for note in table.notes),
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _latex_line([each.heading for each in table.columns]),
    ]
    for block in table.blocks:
        lines += [r"\midrule", *map(_latex_line, block)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
