"""The routes of a fleet, with what is known about their quality."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.fleet.checker import GROUND, Violation, assign, check, checked_routes
from dbs_env.fleet.instance import Instance
from dbs_env.placement.solution import Status
from dbs_env.support import validation
from dbs_env.support.arrays import Array


@dataclass(frozen=True, eq=False, init=False)
class Plan:
    """Where each drone is after each step. All else about it comes from the checker.

    Args:
        instance: the problem that this plan is for.
        routes: (T, K) each drone's site after each step, or -1 on the ground.
        bound: a proven lower bound on the objective.
        proven: the solver has proved this plan optimal.

    >>> instance = Instance(np.zeros((3, 4, 2)), np.ones((3, 4)), columns=2, rows=1, drones=1)
    >>> Plan(instance, routes=[[0], [1]])
    Plan(feasible, served=4, objective=0.5)
    """

    instance: Instance
    routes: Array
    bound: float | None
    proven: bool

    def __init__(
        self,
        instance: Instance,
        routes: ArrayLike,
        *,
        bound: float | None = None,
        proven: bool = False,
    ) -> None:
        if not isinstance(instance, Instance):
            raise ValueError(f"instance must be a fleet.Instance, got {type(instance).__name__}")
        sites = checked_routes(instance, routes)
        sites.flags.writeable = False
        self.__dict__.update(
            instance=instance,
            routes=sites,
            bound=None if bound is None else validation.number("bound", bound, 0),
            proven=bool(proven),
        )

    @cached_property
    def violations(self) -> tuple[Violation, ...]:
        return check(self.instance, self.routes)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @cached_property
    def assignment(self) -> Array:
        """(T, N) the drone that serves each user after each step, or -1."""
        drones = assign(self.instance, self.routes)
        drones.flags.writeable = False
        return drones

    @property
    def served(self) -> int:
        """Users served, summed over the steps."""
        return int(np.count_nonzero(self.assignment >= 0))

    @property
    def objective(self) -> float:
        """K·T / served; infinite if nobody is served."""
        return self.routes.size / self.served if self.served else math.inf

    @property
    def served_share(self) -> float:
        """The share of the active users that is served, over all steps."""
        return self.served / max(int(self.instance.active[1:].sum()), 1)

    @property
    def fairness(self) -> float:
        """Jain's index over each user's served share of its active steps; 0 if none is served."""
        awake = self.instance.active[1:].sum(axis=0)
        shares = (self.assignment >= 0).sum(axis=0)[awake > 0] / awake[awake > 0]
        return float(shares.mean() ** 2 / (shares**2).mean()) if self.served else 0.0

    @property
    def flown(self) -> int:
        """Steps in the air, summed over the drones."""
        return int(np.count_nonzero(self.routes != GROUND))

    @property
    def status(self) -> Status:
        """One of "optimal", "feasible" and, for routes that break a rule, "unknown"."""
        if self.feasible:
            return "optimal" if self.proven else "feasible"
        return "unknown"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Plan)
            and (self.instance, self.bound, self.proven)
            == (other.instance, other.bound, other.proven)
            and np.array_equal(self.routes, other.routes)
        )

    def __hash__(self) -> int:
        return hash((self.instance, self.routes.tobytes()))

    def __repr__(self) -> str:
        return f"Plan({self.status}, served={self.served}, objective={self.objective:.6g})"
