"""What the two classes of static plan, `Solution` and `Deployment`, both offer."""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from dbs_env.files.ground.masts import Masts
from dbs_env.files.ground.zones import Zones
from dbs_env.placement.checker import Slack
from dbs_env.placement.instance import Instance
from dbs_env.placement.outliers import beyond_the_sites, too_lonely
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
    masts: Masts | None = None
    no_fly: Zones | None = None

    @property
    def users(self) -> int:
        """The users of all rows, served or not."""
        return int(self.counts.sum())

    @property
    def loads(self) -> Array:
        """(K,) the users of each drone."""
        _, drones, users = self.links.T
        return np.bincount(drones, users, self.drones).astype(np.int64)

    @cached_property
    def mast_links(self) -> Array:
        """(links, 3) a row, its mast, and how many of its users that mast serves."""
        links = np.zeros((0, 3), np.int64)
        if self.masts:
            links = self.masts.serve(self.instance.users, self.counts)
        links.flags.writeable = False
        return links

    @property
    def served_by_masts(self) -> int:
        """The users whom masts serve."""
        return int(self.mast_links[:, 2].sum())

    @property
    def served_by_drones(self) -> int:
        """The users whom drones serve."""
        return self.served - self.served_by_masts

    @property
    def row_served(self) -> Array:
        """(N,) how many of each row's users are served, by a drone or by a mast."""
        rows, _, users = np.concatenate([self.links, self.mast_links]).T
        return np.bincount(rows, users, len(self.counts)).astype(np.int64)

    @property
    def ground_distances(self) -> Array:
        """(L,) the length of each link along the ground, in metres."""
        rows, drones, _ = self.links.T
        return np.asarray(np.hypot(*(self.instance.users[rows] - self.positions[drones]).T))

    @cached_property
    def out_of_reach(self) -> Array:
        """(N,) True for the rows that no drone could reach, and that masts do not serve in full.

        Where no plan exists, it is also True for rows too far from others to make up a `min_load`.
        """
        instance, left, no_plan = self.instance, left_to_drones(self), self.status == "infeasible"
        if self.sites is not None:
            usable = open_sites(instance, self.no_fly)
            beyond = beyond_the_sites(instance, left, usable, instance.min_load * no_plan)
        else:
            beyond = too_lonely(instance, left) if no_plan else np.zeros(len(left), bool)
            if self.no_fly:
                beyond |= self.no_fly.airspace.depths(instance.users) > instance.radius
        return np.asarray(beyond & ((left > 0) | (self.counts == 0)))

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
        if not self.drones and self.max_drones is None:  # the masts are enough
            return 0.0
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


def left_to_drones(plan: StaticPlan) -> Array:
    """(N,) how many of each row's users no mast takes."""
    if not plan.masts:
        return plan.counts
    rows, _, users = plan.mast_links.T
    return np.asarray(plan.counts - np.bincount(rows, users, len(plan.counts)).astype(np.int64))


def open_sites(instance: Instance, no_fly: Zones | None) -> Array:
    """(M,) True for the sites that are outside the zones."""
    return ~no_fly.airspace.closes(instance.sites) if no_fly else np.ones(instance.n_sites, bool)


def cost_anywhere(instance: Instance) -> float:
    """What a drone costs away from the sites: what each of them costs, or 1 if they differ."""
    return float(instance.costs[0]) if np.ptp(instance.costs) == 0 else 1.0
