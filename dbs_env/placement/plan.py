"""What the two classes of static plan, `Solution` and `Deployment`, both offer."""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from dbs_env.placement.checker import Slack
from dbs_env.placement.instance import Instance, links_of
from dbs_env.placement.outliers import too_lonely
from dbs_env.support.arrays import Array

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class StaticPlan:
    """The figures that follow from a plan's K drones and its L links.

    `Deployment` describes the attributes that they are worked out from.
    """

    instance: Instance
    positions: Array
    links: Array
    sites: Array | None
    counts: Array
    max_drones: int | None
    bound: float | None
    served_bound: int | None
    proven: bool
    drones: int
    served: int
    slack: Slack

    @property
    def users(self) -> int:
        """The users of all rows, served or not."""
        return int(self.counts.sum())

    @property
    def loads(self) -> Array:
        """(K,) the users of each drone."""
        _, drones, users = self.links.T
        return np.bincount(drones, users, self.drones).astype(np.int64)

    @property
    def row_served(self) -> Array:
        """(N,) how many of each row's users are served."""
        rows, _, users = self.links.T
        return np.bincount(rows, users, len(self.counts)).astype(np.int64)

    @property
    def ground_distances(self) -> Array:
        """(L,) the length of each link along the ground, in metres."""
        rows, drones, _ = self.links.T
        return np.asarray(np.hypot(*(self.instance.users[rows] - self.positions[drones]).T))

    @cached_property
    def out_of_reach(self) -> Array:
        """(N,) True for the rows that no site has in reach, whichever sites get a drone.

        Where no plan exists, it is also True for rows too far from others to make up a `min_load`.
        """
        if self.status == "infeasible":
            return too_lonely(self.instance, self.counts, anywhere=self.sites is None)
        if self.sites is None:
            return np.zeros(len(self.counts), bool)
        return np.asarray(np.diff(links_of(self.instance).user_start) == 0)

    @property
    def costs(self) -> Array:
        """(K,) the cost of each drone."""
        if self.sites is None:
            return np.full(self.drones, cost_anywhere(self.instance))
        return np.asarray(self.instance.costs[self.sites])

    @property
    def cost(self) -> float:
        """The cost of all drones together."""
        return math.fsum(self.costs)

    @property
    def objective(self) -> float:
        """Drones per served user (15); infinite if nobody is served."""
        return self.drones / self.served if self.served else math.inf

    @property
    def gap(self) -> float | None:
        """The most by which the best plan can beat this one, as a share; None if unknown."""
        if not self.feasible:
            return None
        if self.served_bound is not None:
            return self.served_bound / self.served - 1
        return self.objective / self.bound - 1 if self.bound else None

    @property
    def feasible(self) -> bool:
        """Whether the plan keeps to every constraint, and to `max_drones` if that is set."""
        return self.slack.feasible and (self.max_drones is None or self.drones <= self.max_drones)

    @property
    def status(self) -> Status:
        """One of "optimal", "feasible", "infeasible" (proven) and "unknown" (no plan found)."""
        if self.feasible:
            return "optimal" if self.proven else "feasible"
        return "infeasible" if self.proven else "unknown"


def cost_anywhere(instance: Instance) -> float:
    """What a drone costs away from the sites: what each of them costs, or 1 if they differ."""
    return float(instance.costs[0]) if np.ptp(instance.costs) == 0 else 1.0
