"""A plan for an instance, with what is known about its quality."""

# Properties here stand in for attributes of `StaticPlan`, which mypy takes to be writable.
# mypy: disable-error-code="override"

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.placement.checker import Slack, check, plan_arrays
from dbs_env.placement.instance import Instance
from dbs_env.placement.plan import StaticPlan
from dbs_env.support import validation
from dbs_env.support.arrays import Array


@dataclass(frozen=True, eq=False, init=False)
class Solution(StaticPlan):
    """Which sites have a drone, and who serves each user. The checker decides if it is feasible.

    It also has every attribute of a `Deployment`, such as `positions` and `loads`, with its drones
    in the order of their sites. The arrays are read-only copies.

    Args:
        instance: the problem that this plan is for, with N users and M sites.
        assignment: (N,) each user's site, or -1 if the user is unserved.
        placed: (M,) which sites have a drone; by default those that have a user.
        bound: a proven lower bound on the objective, or None.
        proven: whether this plan is proven optimal or, if it is not feasible, that no plan is.

    Attributes:
        instance: the problem.
        assignment: (N,) each user's site, or -1.
        placed: (M,) True for the sites that have a drone.
        bound: the lower bound on the objective, or None.
        proven: whether the plan is proven optimal, or the instance infeasible.
        max_drones: None, as in a `Deployment` that has a quota to meet.
        served_bound: None, likewise.

    Raises:
        ValueError: if an array has the wrong shape, or names a site that does not exist.

    >>> instance = Instance(users=[[0, 0], [50, 0]], sites=[[0, 0]])
    >>> Solution(instance, assignment=[0, 0])
    Solution(feasible, drones=1, served=2, objective=0.5)
    """

    instance: Instance
    assignment: Array
    placed: Array
    bound: float | None
    proven: bool
    max_drones = served_bound = None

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
        self.__dict__.update(
            instance=instance,
            assignment=_read_only(sites),
            placed=_read_only(flags),
            bound=None if bound is None else validation.number("bound", bound, 0),
            proven=bool(proven),
        )

    @cached_property
    def slack(self) -> Slack:
        """How far the plan is inside each constraint."""
        return check(self.instance, self.assignment, self.placed)

    @cached_property
    def drones(self) -> int:
        """The number of drones, K."""
        return int(np.count_nonzero(self.placed))

    @cached_property
    def served(self) -> int:
        """The number of users who are given to a site."""
        return int(np.count_nonzero(self.assignment >= 0))

    @cached_property
    def sites(self) -> Array:
        """(K,) the site of each drone, in rising order."""
        return _read_only(np.flatnonzero(self.placed))

    @cached_property
    def positions(self) -> Array:
        """(K, 2) where each drone hovers, in metres."""
        return _read_only(self.instance.sites[self.placed])

    @cached_property
    def links(self) -> Array:
        """(L, 3) for each user who has a drone: the user, the drone's index in `sites`, and 1."""
        rows = np.flatnonzero((self.assignment >= 0) & self.placed[self.assignment])
        drones = np.searchsorted(self.sites, self.assignment[rows])
        return _read_only(np.column_stack([rows, drones, np.ones_like(rows)]))

    @cached_property
    def counts(self) -> Array:
        """(N,) ones, since each row of the instance is one user."""
        return _read_only(np.ones(self.instance.n_users, np.int64))

    @property
    def quota(self) -> int:
        """The users that must be served."""
        return self.instance.quota

    @property
    def stranded(self) -> int:
        """The users who are given to a site without a drone, against (9)."""
        return self.served - len(self.links)

    @property
    def solution(self) -> "Solution":
        """The plan itself, so that `plan.solution` works on either class of plan."""
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Solution):
            return NotImplemented
        names = "instance", "bound", "proven", "assignment", "placed"
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash((self.instance, self.links.tobytes()))

    def __repr__(self) -> str:
        return (
            f"Solution({self.status}, drones={self.drones}, served={self.served}, "
            f"objective={self.objective:.6g})"
        )


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def rank(solution: Solution) -> tuple[bool, float, int]:
    """A sort key, best first: feasible plans by objective, then the others by users served."""
    merit = solution.objective if solution.feasible else -solution.served
    return not solution.feasible, merit, solution.drones


def empty_plan(instance: Instance, *, proven: bool = False) -> Solution:
    """A plan with no drones. If `proven`, it says that no plan exists."""
    return Solution(instance, np.full(instance.n_users, -1), proven=proven)
