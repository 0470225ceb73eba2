"""An evaluation as a table of plain text, with one table for each scenario."""

from collections import Counter
from collections.abc import Sequence

from baselines.evaluation.reporting.intervals import Interval
from baselines.evaluation.reporting.rows import (
    Row,
    methods_of,
    on_scenario,
    optimum_serves_nobody,
    run_title,
    scenarios_of,
)
from baselines.evaluation.reporting.statistics import Summary, summarise
from dbs_env.support.printing import aligned, duration

BITS_PER_MEGABIT = 1e6

# How the heading describes each kind of instance.
_KINDS = {
    "optimal": "with a proven optimum",
    "feasible": "with only a best known plan and a bound",
    "infeasible": "proven infeasible",
    "unknown": "with no reference plan",
    "unservable": "with no gap, since the optimum serves nobody",
    "empty": "left out, since there is nobody to serve",
}


def show(value: float | None, style: str, unit: float = 1) -> str:
    return "-" if value is None else format(value / unit, style)


def _show_interval(interval: Interval | None) -> str:
    return "-" if interval is None else "{:.2%} to {:.2%}".format(*interval)


def _kind(row: Row) -> str:
    if row.nobody_awake:
        return "empty"
    if optimum_serves_nobody(row):
        return "unservable"
    # A search that ran out of time may have left a reference that serves nobody.
    is_useless = row.reference is None and row.reference_status == "feasible"
    return "unknown" if is_useless else row.reference_status


def _count_kinds(rows: Sequence[Row]) -> Counter[str]:
    return Counter({row.instance: _kind(row) for row in rows}.values())


def heading(rows: Sequence[Row]) -> str:
    """Says how many instances one scenario has, and what is known of their optima."""
    kinds = _count_kinds(rows)
    counts = [f"{kinds[kind]} {text}" for kind, text in _KINDS.items() if kinds[kind]]
    return f"{rows[0].scenario}: {kinds.total()} instances, {', '.join(counts)}"


def notes(rows: Sequence[Row]) -> list[str]:
    """Says which plans of one scenario the gaps leave out, and which methods raised."""
    lines = []
    if unscored := {row.instance for row in rows if row.feasible and _kind(row) == "unknown"}:
        lines.append(f"every gap leaves out {len(unscored)} with a plan but no reference")
    for method in methods_of(rows):
        own = [row for row in rows if row.method == method]
        if missed := sum(row.reference is not None and not row.feasible for row in own):
            lines.append(f"{method}: its gap leaves out {missed} without a feasible plan")
        for run in dict.fromkeys(row.run for row in own):
            if errors := [row.error for row in own if row.run == run and row.error]:
                title = run_title(method, run)
                lines.append(f"{title}: failed on {len(errors)}, first with {errors[0]}")
    return lines


def _cells(summary: Summary, references: int) -> dict[str, str]:
    """Every cell that a line of the table can have, by its heading."""
    matched = show(summary.optimal / (references * summary.seeds) if references else None, ".0%")
    return {
        "method": summary.method,
        "plans": "in hindsight" if summary.hindsight else "online",
        "seeds": str(summary.seeds),
        "gap": show(summary.gap, ".2%"),
        "95% interval": _show_interval(summary.gap_interval),
        "IQM": show(summary.iqm, ".2%"),
        "IQM interval": _show_interval(summary.iqm_interval),
        "to bound": show(summary.gap_to_bound, ".2%"),
        "at best": matched,
        "optimal": matched,
        "feasible": f"{summary.feasible}/{summary.solvable * summary.seeds}",
        "objective": show(summary.objective, ".5f"),
        "drones": show(summary.drones, ".2f"),
        "served": show(summary.served, ".1f"),
        "share": show(summary.served_share, ".1%"),
        "fairness": show(summary.fairness, ".3f"),
        "mean Mbit/s": show(summary.mean_rate, ".2f", BITS_PER_MEGABIT),
        "5% Mbit/s": show(summary.fifth_percentile_rate, ".2f", BITS_PER_MEGABIT),
        "time": duration(summary.seconds),
    }


def _hidden_headings(summaries: Sequence[Summary], unproven: bool) -> set[str]:
    """The columns that say nothing about this scenario."""
    hidden = {"optimal"} if unproven else {"to bound", "at best"}
    hidden |= {"plans", "share", "fairness"} if summaries[0].hindsight is None else {"drones"}
    if all(summary.seeds == 1 for summary in summaries):
        hidden |= {"seeds", "IQM", "IQM interval"}
    if all(summary.mean_rate is None for summary in summaries):
        hidden |= {"mean Mbit/s", "5% Mbit/s"}
    return hidden


def _scenario_table(rows: Sequence[Row]) -> str:
    references = len({row.instance for row in rows if row.reference is not None})
    summaries = [summarise(rows, method) for method in methods_of(rows)]
    lines = [_cells(summary, references) for summary in summaries]
    hidden = _hidden_headings(summaries, unproven=_count_kinds(rows)["feasible"] > 0)
    headings = [each for each in lines[0] if each not in hidden]
    body = [headings, *([line[each] for each in headings] for line in lines)]
    return "\n".join([heading(rows), aligned(body, left=1 + ("plans" in headings)), *notes(rows)])


def table(rows: Sequence[Row]) -> str:
    return "\n\n".join(_scenario_table(on_scenario(rows, name)) for name in scenarios_of(rows))
