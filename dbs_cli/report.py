"""What `dbs solve` says about a plan."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.deployment import infeasibility
from baselines.placement.request import Request
from dbs_env import Area, Deployment
from dbs_env.files.writing.summary import (
    MOST_IDS,
    finite,
    first_ids,
    plan_summary,
    radio_lines,
    radio_summary,
)
from dbs_env.radio.channels import ChannelPlan
from dbs_env.support.printing import aligned, duration

Facts = dict[str, Any]
Rows = list[tuple[str, str]]

_CONSTRAINTS = {
    "coverage": ("(8) coverage", "above the quota"),
    "placement": ("(9) placed drones only", ""),
    "single_drone": ("(10) one drone a user", ""),
    "max_load": ("(11) max load", "free places at the fullest drone"),
    "min_load": ("(12) min load", "to spare at the emptiest drone"),
    "budget": ("(13) budget", "left"),
    "distance": ("(14) range", "m, at the longest link"),
}


def _reason(plan: Deployment, solver: str) -> str | None:
    if plan.status == "infeasible":
        return infeasibility.reason(Request.of(plan))
    if plan.feasible:
        return None
    broken = f" (it breaks {', '.join(plan.slack.violated)})" if plan.drones else ""
    advice = "a longer --time-limit" if solver == "exact" else "--solver exact"
    return f"{solver} found no feasible plan{broken}, but one may exist; try {advice}"


def facts(
    area: Area, channels: ChannelPlan, solver: str, seconds: float, curve: Sequence[Deployment]
) -> Facts:
    """The object that --json prints, except for its "would_work" and "files"."""
    plan, ids = channels.plan, area.user_ids
    beyond = np.flatnonzero(plan.out_of_reach & (plan.counts > 0))
    points = [{"drones": p.drones, "served": p.served, "status": p.status} for p in curve]
    return plan_summary(plan) | {
        "feasible": plan.feasible,
        "solver": solver,
        "seconds": round(seconds, 4),
        "reason": _reason(plan, solver),
        "slack": {name: finite(value) for name, value in dataclasses.asdict(plan.slack).items()},
        "cost": plan.cost,
        "anywhere": plan.sites is None,
        "max_drones": plan.max_drones,
        "served_bound": plan.served_bound,
        "out_of_reach": int(plan.counts[beyond].sum()),
        "out_of_reach_ids": [ids[row] for row in beyond[:MOST_IDS].tolist()],
        **radio_summary(channels, ids),
        "curve": points or None,
        "read": area.read,
    }


def _trouble(facts: Facts) -> Rows:
    """The rows that say why there is no plan, what would work, and who is out of reach."""
    rows = [("why", facts["reason"])] if facts["reason"] else []
    flags = [
        f"--{name.replace('_', '-')} {value:.10g}"
        for name, value in (facts["would_work"] or {}).items()
        if value
    ]
    if flags:
        rows.append(("would work", " or ".join(flags)))
    if count := facts["out_of_reach"]:
        named = first_ids(facts["out_of_reach_ids"])
        hint = "" if facts["files"] else "; --out map.png marks them"
        rows.append(("out of reach", f"{count:,} user{'s' * (count > 1)}: {named}{hint}"))
    return rows


def _merits(facts: Facts) -> Rows:
    """The rows that describe a plan: its figures, and the slack of each constraint."""
    limited, drones = facts["max_drones"] is not None, f"{facts['drones']:,}"
    quota = "" if limited and facts["quota"] == 1 else f" (quota {facts['quota']:,})"
    rows = [
        ("drones", f"{drones} of at most {facts['max_drones']:,}" if limited else drones),
        ("users served", "{served:,} of {users:,}".format(**facts) + quota),
        ("cost", f"{facts['cost']:,.12g}"),
        ("objective", f"{facts['objective']:.6f} drones per served user"),
    ]
    if facts["gap_to_bound"] is not None:
        bound = "at most {served_bound:,} users" if limited else "bound {bound:.6f}"
        rows.append(("gap to bound", f"{facts['gap_to_bound']:.2%} ({bound.format(**facts)})"))
    rows += [*radio_lines(facts), ("", ""), ("constraint", "slack")]
    for name, (label, unit) in _CONSTRAINTS.items():
        slack = None if name == "coverage" and not quota else facts["slack"][name]
        rows.append((label, "no limit" if slack is None else f"{round(slack, 2):,.12g} {unit}"))
    return rows


def as_text(facts: Facts, area: Area) -> str:
    """The report as the command prints it without --json."""
    lines = area.describe().splitlines()
    if facts["anywhere"] and area.on_grid:
        lines.pop()  # the last line describes the grid, which drones anywhere do not use
    where = "drones anywhere" if facts["anywhere"] else f"{facts['sites']:,} sites"
    lines.append(
        f"{facts['users']:,} users, {where}, altitude {facts['altitude']:.0f} m, max distance "
        f"{facts['max_distance']:.0f} m\n"
    )
    rows = [("status", f"{facts['status']} ({facts['solver']}, {duration(facts['seconds'])})")]
    rows += _trouble(facts) + (_merits(facts) if facts["served"] else [])
    lines.append(aligned(rows, left=2))
    if area.on_grid and not facts["anywhere"]:
        lines.append("\nThis holds for drones on the grid; with --anywhere they often do better.")
    if facts["files"]:
        lines.append("\nWrote " + ", ".join(facts["files"]))
    return "\n".join(lines)
