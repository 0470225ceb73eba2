"""A plan for an instance, with what is known about its quality."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.placement.checker import Slack, check, plan_arrays
from dbs_env.placement.instance import Instance
from dbs_env.support import validation
from dbs_env.support.arrays import Array

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


def status_of(feasible: bool, proven: bool) -> Status:
    if feasible:
        return "optimal" if proven else "feasible"
    return "infeasible" if proven else "unknown"


@dataclass(frozen=True, eq=False, init=False)
class Solution:
    """Which sites have a drone and who serves each user. Feasibility comes from the checker.

    Args:
        instance: the problem that this plan is for.
        assignment: (N,) each user's site, or -1.
        placed: (M,) which sites have a drone; by default those that have a user.
        bound: a proven lower bound on the objective.
        proven: the solver has proved this plan optimal or, if it is not feasible, that none is.

    >>> instance = Instance(users=[[0, 0], [50, 0]], sites=[[0, 0]])
    >>> Solution(instance, assignment=[0, 0])
    Solution(feasible, drones=1, served=2, objective=0.5)
    """

    instance: Instance
    assignment: Array
    placed: Array
    bound: float | None
    proven: bool

    def __init__(
        self,
        instance: Instance,
        assignment: ArrayLike,
        placed: ArrayLike | None = None,
        *,
        bound: float | None = None,
        proven: bool = False,
    ) -> None:
        sites, flags = plan_arrays(instance, assignment, placed)
        sites.flags.writeable = flags.flags.writeable = False
        self.__dict__.update(
            instance=instance,
            assignment=sites,
            placed=flags,
            bound=None if bound is None else validation.number("bound", bound, 0),
            proven=bool(proven),
        )

    @cached_property
    def slack(self) -> Slack:
        return check(self.instance, self.assignment, self.placed)

    @property
    def feasible(self) -> bool:
        return self.slack.feasible

    @property
    def drones(self) -> int:
        return int(np.count_nonzero(self.placed))

    @property
    def served(self) -> int:
        return int(np.count_nonzero(self.assignment >= 0))

    @property
    def objective(self) -> float:
        """Drones per served user (15); infinite if nobody is served."""
        return self.drones / self.served if self.served else math.inf

    @property
    def status(self) -> Status:
        """One of "optimal", "feasible", "infeasible" (proven) and "unknown" (no plan found)."""
        return status_of(self.feasible, self.proven)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Solution)
            and (self.instance, self.bound, self.proven)
            == (other.instance, other.bound, other.proven)
            and np.array_equal(self.assignment, other.assignment)
            and np.array_equal(self.placed, other.placed)
        )

    def __hash__(self) -> int:
        return hash((self.instance, self.assignment.tobytes()))

    def __repr__(self) -> str:
        return (
            f"Solution({self.status}, drones={self.drones}, served={self.served}, "
            f"objective={self.objective:.6g})"
        )


def rank(solution: Solution) -> tuple[bool, float, int]:
    """A sort key, best first: feasible plans by objective, then the others by users served."""
    merit = solution.objective if solution.feasible else -solution.served
    return not solution.feasible, merit, solution.drones


def empty_plan(instance: Instance, *, proven: bool = False) -> Solution:
    return Solution(instance, np.full(instance.n_users, -1), proven=proven)
