"""Gives the radio model one form of static plan, whatever constraints the plan breaks."""

import dataclasses

from dbs_env.placement.deployment import Deployment
from dbs_env.placement.solution import Solution


def as_deployment(plan: Solution | Deployment) -> Deployment:
    """The plan's links. A user at a site without a drone has no signal, and counts as unserved."""
    if not isinstance(plan, Solution | Deployment):
        raise ValueError(f"plan must be a Solution or a Deployment, got {type(plan).__name__}")
    if isinstance(plan, Solution) and plan.stranded:
        return dataclasses.replace(Deployment.of(plan), stranded=0, bound=None, proven=False)
    return Deployment.of(plan)
