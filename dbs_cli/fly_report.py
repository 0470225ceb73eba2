"""What `dbs fly` says about a plan."""

from typing import Any

import numpy as np

from baselines.evaluation.methods import Attempt
from dbs_env import fleet
from dbs_env.files.traces import outcome
from dbs_env.files.traces.routes import NOTICE, Routes
from dbs_env.files.traces.traces import Traces
from dbs_env.support.printing import aligned, duration

Facts = dict[str, Any]


def _scores(name: str, flown: Attempt, best: fleet.Plan, traces: Traces) -> Facts:
    """Service and fairness count the masts too. The objective and the gap are the drones' own."""
    plan, mast_of = flown.plan, traces._setting.mast_of
    scored, on_masts = plan.feasible and plan.served > 0, mast_of is not None and mast_of[1:] >= 0
    served = ((plan.assignment >= 0) | on_masts).sum(axis=0)
    awake = (plan.instance.active[1:] | on_masts).sum(axis=0)
    shares = served[awake > 0] / awake[awake > 0]
    return {
        "method": name,
        "hindsight": flown.hindsight,
        "feasible": plan.feasible,
        "violation": str(plan.violations[0]) if plan.violations else None,
        "served": int(served.sum()),
        "served_by_drones": plan.served,
        "served_by_masts": traces.served_by_masts,
        "served_share": float(served.sum() / awake.sum()),
        "fairness": float(shares.mean() ** 2 / np.mean(shares**2)) if served.any() else 0.0,
        "objective": plan.objective if scored else None,
        "gap": best.served / plan.served - 1 if scored else None,
        "seconds": round(flown.seconds, 4),
    }


def comparison(name: str, chosen: Attempt, reference: Attempt, traces: Traces) -> Facts:
    """The method's scores, beside those of the best plan in hindsight."""
    proof = reference.plan
    if chosen.plan.feasible and chosen.plan.served > proof.served:  # the search was cut short
        reference = Attempt(chosen.plan, reference.seconds, True)
    best = reference.plan
    slack = best.objective / proof.bound - 1 if proof.bound and best.served else None
    return {
        "chosen": _scores(name, chosen, best, traces),
        "best": _scores("best plan", reference, best, traces)
        | {"proven": proof.proven, "bound": proof.bound, "gap_to_bound": slack},
    }


def about_the_method(facts: Facts) -> str:
    """For the report's assumptions: whether the method knew the future."""
    planned = f"The routes were planned by the method “{facts['chosen']['method']}”"
    if facts["chosen"]["hindsight"]:
        return f"{planned}, which knew all movement in advance. A real fleet would serve less."
    return (
        f"{planned}, which sees only the past and the present. The best routes that were found "
        f"with all movement known in advance serve {facts['best']['served_share']:.1%}."
    )


def as_text(facts: Facts, plan: fleet.Plan, traces: Traces) -> str:
    """The report as the command prints it without --json."""
    rows = [("method", "sees", "served", "of the awake", "fairness", "gap", "time")]
    for each in (facts["chosen"], facts["best"]):
        rows.append((
            each["method"], "hindsight" if each["hindsight"] else "online", f"{each['served']:,}",
            f"{each['served_share']:.1%}", f"{each['fairness']:.2f}",
            "-" if each["gap"] is None else f"{each['gap']:.1%}", duration(each["seconds"]),
        ))  # fmt: skip
    lines, best = [aligned(rows, left=2), ""], facts["best"]
    if best["proven"]:
        lines.append("Served is summed over the steps. The best plan is proven optimal.")
    elif best["gap_to_bound"] is not None:
        within = f"within {best['gap_to_bound']:.1%} of a proven bound"
        lines.append(f"Served is summed over the steps. The best plan found is {within}.")
    else:
        lines.append("Served is summed over the steps. The best plan found has no bound.")
    if traces.served_by_masts:
        lines.append("Served includes the masts' users. Gaps compare the drones' users alone.")
    if broken := facts["chosen"]["violation"]:
        lines.append(f"The routes of {facts['chosen']['method']} break a rule: {broken}")
    else:
        routes = Routes(plan, traces._setting)
        details = outcome.service_rows(routes, facts) + outcome.flight_rows(routes, facts)
        lines += ["", facts["answer"], aligned([(f"  {a}", b) for a, b in details], left=2), NOTICE]
        if plan.instance.radio is None and plan.instance.drones > 1:
            lines.append("Interference is left out; --channels and --min-sinr plan with it.")
    if facts["files"]:
        lines.append("\nWrote " + ", ".join(facts["files"]))
    return "\n".join(lines)
