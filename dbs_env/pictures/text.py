"""Shows a static plan as text: a caption of one line, or a map made of characters."""

import numpy as np

from dbs_env.placement.deployment import Deployment
from dbs_env.placement.solution import Solution

_COLUMNS, _ROWS = 64, 26
_LETTERS = "abcdefghijklmnopqrstuvwxyz"


def caption(plan: Solution | Deployment) -> str:
    """A plan's numbers of drones and of served users, and its objective, in one line."""
    users = plan.instance.n_users if isinstance(plan, Solution) else plan.users
    if plan.status == "infeasible" and not plan.drones:
        return f"No plan exists for these {users:,} users"
    text = f"{plan.drones:,} drone{'s' * (plan.drones != 1)}, {plan.served:,} of {users:,} users"
    if isinstance(plan, Deployment) and plan.max_drones is not None:
        return text
    quota = plan.instance.quota if isinstance(plan, Solution) else plan.quota
    digits = ".4f" if plan.objective >= 0.001 else ".3g"
    objective = format(plan.objective, digits) if plan.served else "undefined"
    return f"{text} (quota {quota:,}), objective {objective}"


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
