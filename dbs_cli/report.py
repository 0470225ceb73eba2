"""What `dbs solve` says about a plan."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.deployment import infeasibility
from baselines.placement.request import Request
from dbs_env import Area, Deployment
from dbs_env.files.area import described
from dbs_env.files.writing.summary import (
    MOST_IDS,
    finite,
    first_ids,
    plan_summary,
    radio_lines,
    radio_summary,
)
from dbs_env.placement.plan import left_to_drones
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
    "no_fly": ("no-fly zones", "drones in one"),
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
        "masts": len(plan.masts.ids) if plan.masts else 0,
        "closed_sites": None if plan.sites is None else int((~Request.of(plan).open_sites).sum()),
        "max_drones": plan.max_drones,
        "served_bound": plan.served_bound,
        "out_of_reach": int(left_to_drones(plan)[beyond].sum()),
        "out_of_reach_ids": [ids[row] for row in beyond[:MOST_IDS].tolist()],
        **radio_summary(channels, ids),
        "curve": points or None,
        "read": area.read,
    }


def _would_work(facts: Facts) -> str:
    relaxations = (facts["would_work"] or {}).items()
    return " or ".join(f"--{k.replace('_', '-')} {value:.10g}" for k, value in relaxations if value)


def note(facts: Facts) -> str:
    """For the HTML report, why there is no plan and what would work."""
    sentences = [("Why", facts["reason"]), ("What would work", _would_work(facts))]
    return " ".join(f"{label}: {text}." for label, text in sentences if text)


def _trouble(facts: Facts) -> Rows:
    """The rows that say why there is no plan, what would work, and who is out of reach."""
    rows = [("why", facts["reason"]), ("would work", _would_work(facts))]
    rows = [row for row in rows if row[1]]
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
        *[("  by masts", f"{facts['served_by_masts']:,}")] * bool(facts["masts"]),
        *[("  by drones", f"{facts['served_by_drones']:,}")] * bool(facts["masts"]),
        ("cost", f"{facts['cost']:,.12g}"),
        ("objective", f"{facts['objective']:.6f} drones per served user"),
    ]
    if not facts["drones"]:  # the masts are enough
        return rows[:-2]
    if facts["gap_to_bound"] is not None:
        bound = "at most {served_bound:,} users" if limited else "bound {bound:.6f}"
        rows.append(("gap to bound", f"{facts['gap_to_bound']:.2%} ({bound.format(**facts)})"))
    rows += [*radio_lines(facts), ("", ""), ("constraint", "slack")]
    for name, value in facts["slack"].items():
        label, unit = _CONSTRAINTS[name]
        slack = None if name == "coverage" and not quota else value
        rows.append((label, "no limit" if slack is None else f"{round(slack, 2):,.12g} {unit}"))
    return rows


def as_text(facts: Facts, area: Area) -> str:
    """The report as the command prints it without --json."""
    lines = described(area, with_grid=not facts["anywhere"]).splitlines()
    where = "drones anywhere" if facts["anywhere"] else f"{facts['sites']:,} sites"
    if area.no_fly and not facts["anywhere"]:
        where += f" ({facts['closed_sites']:,} in no-fly zones)"
    lines.append(
        f"{facts['users']:,} users, {where}, altitude {facts['altitude']:.0f} m, max distance "
        f"{facts['max_distance']:.0f} m\n"
    )
    rows = [("status", f"{facts['status']} ({facts['solver']}, {duration(facts['seconds'])})")]
    planned = facts["feasible"] or facts["sinr_db"]  # a plan that breaks a limit is shown too
    rows += _trouble(facts) + (_merits(facts) if planned else [])
    lines.append(aligned(rows, left=2))
    if area.on_grid and not facts["anywhere"] and (facts["drones"] or not facts["feasible"]):
        lines.append("\nThis holds for drones on the grid; with --anywhere they often do better.")
    if facts["files"]:
        lines.append("\nWrote " + ", ".join(facts["files"]))
    return "\n".join(lines)
