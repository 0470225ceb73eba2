"""Takes either kind of plan, whatever constraints it breaks."""

import numpy as np

from dbs_env.placement.deployment import Deployment
from dbs_env.placement.solution import Solution


def as_deployment(plan: Solution | Deployment) -> Deployment:
    """A user who is given to a site without a drone gets no signal, and so counts as unserved."""
    if not isinstance(plan, Solution | Deployment):
        raise ValueError(f"plan must be a Solution or a Deployment, got {type(plan).__name__}")
    if isinstance(plan, Solution):
        assignment = np.where(plan.placed[plan.assignment], plan.assignment, -1)
        if (assignment != plan.assignment).any():
            plan = Solution(plan.instance, assignment, plan.placed)
    return Deployment.of(plan)
