"""Shows a static plan as text: a caption of one line, or a map made of characters."""

import numpy as np

from dbs_env.placement.deployment import Deployment
from dbs_env.placement.solution import Solution
from dbs_env.support.printing import counted, percent

_COLUMNS, _ROWS = 64, 26
_LETTERS = "abcdefghijklmnopqrstuvwxyz"


def caption(plan: Solution) -> str:
    """The state of an episode in one line: its drones, its served users and its objective."""
    users = plan.instance.n_users
    if plan.status == "infeasible" and not plan.drones:
        return f"No plan exists for these {users:,} users"
    text = f"{counted(plan.drones, 'drone')}, {plan.served:,} of {users:,} users"
    digits = ".4f" if plan.objective >= 0.001 else ".3g"
    objective = format(plan.objective, digits) if plan.served else "undefined"
    return f"{text} (quota {plan.quota:,}), objective {objective}"


def headline(plan: Solution | Deployment) -> str:
    """What a plan achieves, as a sentence in a planner's words, without its full stop."""
    metres, users = f"{plan.instance.altitude:,.0f} m", f"of {counted(plan.users, 'user')}"
    if not (plan.drones or plan.feasible):
        verdict = "exists" if plan.proven else "was found"
        return f"No plan {verdict} that serves {plan.quota:,} {users} with drones at {metres}"
    share = percent(plan.served / plan.users, 1 if plan.feasible else plan.quota / plan.users)
    served = f"{plan.served:,} {users} ({share})"
    if not plan.drones:
        return f"The masts alone serve {served}, and no drone flies (altitude {metres})"
    verb = "and the masts serve" if plan.masts else "serves" if plan.drones == 1 else "serve"
    return f"{counted(plan.drones, 'drone')} at {metres} {verb} {served}"


def as_text(solution: Solution) -> str:
    """A character map: each drone is a capital letter, and its users are the small one."""
    instance = solution.instance
    points = np.concatenate([instance.users, instance.sites])
    unit = (points - points.min(axis=0)) / max(np.ptp(points, axis=0).max(), 1e-9)
    cells = np.rint(unit * (_COLUMNS - 1, _ROWS - 1)).astype(int)
    drones = np.flatnonzero(solution.placed).tolist()
    letter = {site: _LETTERS[i % len(_LETTERS)] for i, site in enumerate(drones)}
    marks = [letter.get(site, ".") for site in solution.assignment]
    marks += [letter.get(site, "+").upper() for site in range(instance.n_sites)]
    canvas = np.full((cells[:, 1].max() + 1, _COLUMNS), " ")
    for (column, row), mark in zip(cells, marks, strict=True):
        if not canvas[row, column].isupper():
            canvas[row, column] = mark
    legend = f"A drone (covers {instance.radius:.0f} m)   a its users   . unserved   + empty site"
    rows = ("".join(row).rstrip() for row in canvas[::-1])
    return "\n".join([caption(solution), *rows, legend]) + "\n"
