"""A plan for a real site: drones at any positions, serving rows that may stand for many users."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.placement.checker import Slack, budget_slack, distance_slack
from dbs_env.placement.instance import Instance, links_of
from dbs_env.placement.outliers import too_lonely
from dbs_env.placement.solution import Solution, Status, status_of
from dbs_env.support import validation
from dbs_env.support.arrays import Array

MAX_USERS = 2**31 - 1  # in all rows together
_STORED = (  # in version 1 of the format
    "positions",
    "links",
    "sites",
    "counts",
    "quota",
    "max_drones",
    "bound",
    "served_bound",
    "proven",
    "stranded",
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Deployment:
    """K drones and whom they serve. Feasibility is judged from the coordinates alone.

    A *row* is one of `instance.users`, and stands for `counts[row]` users at that spot. Loads,
    the quota and `served` count users. The arrays are read-only copies.

    Attributes:
        instance: the rows, the limits and, unless the drones are anywhere, their sites.
        positions: (K, 2) where each drone hovers, in the instance's metres.
        links: (L, 3) a row, its drone, and how many of its users that drone serves; ordered by
            row. A row has no link if it is unserved, and several if it is split among drones.
        sites: (K,) each drone's site, or None if drones may hover anywhere.
        counts: (N,) the users of each row.
        quota: the users that must be served.
        max_drones: if set, the goal is the most users with at most this many drones.
        bound: a proven lower bound on the objective; None with `max_drones`.
        served_bound: with `max_drones`, a proven upper bound on the users served.
        proven: this plan is proved optimal or, if it is not feasible, that none is.
        stranded: users that a `Solution` gave to a site without a drone, against (9).

    >>> instance = Instance(users=[[0, 0], [50, 0]], sites=[[0, 0]])
    >>> Deployment.of(Solution(instance, assignment=[0, 0]))
    Deployment(feasible, drones=1, served=2, cost=1)
    """

    instance: Instance
    positions: Array
    links: Array
    sites: Array | None
    counts: Array
    quota: int
    max_drones: int | None = None
    bound: float | None = None
    served_bound: int | None = None
    proven: bool = False
    stranded: int = 0

    def __post_init__(self) -> None:
        positions = validation.floats("positions", self.positions).reshape(-1, 2)
        links = _whole("links", self.links).reshape(-1, 3)
        counts = checked_counts(self.counts, self.instance.n_users)
        if (links[:, :2] >= (len(counts), len(positions))).any() or not links[:, 2].all():
            raise ValueError("each link must name a row, a drone and at least one user")
        links = links[np.argsort(links[:, 0] * len(positions) + links[:, 1], kind="stable")]
        links.flags.writeable = False
        self.__dict__.update(positions=positions, links=links, counts=counts)
        if (self.row_served > counts).any():
            raise ValueError("links must not serve more users of a row than it has")
        if self.sites is not None:
            self.__dict__["sites"] = sites = _whole("sites", self.sites)
            known = len(np.unique(sites[sites < self.instance.n_sites])) == len(sites)
            if not known or not np.array_equal(self.instance.sites[sites], positions):
                raise ValueError("sites must be distinct sites of the instance, at `positions`")
        for name in ("quota", "stranded", "max_drones", "served_bound"):
            if name in ("quota", "stranded") or getattr(self, name) is not None:
                self.__dict__[name] = validation.integer(name, getattr(self, name))
        if self.bound is not None:
            self.__dict__["bound"] = validation.number("bound", self.bound, 0)
        self.__dict__["proven"] = bool(self.proven)

    @classmethod
    def of(cls, plan: "Solution | Deployment") -> "Deployment":
        """The same plan as a `Deployment`, with its drones in the order of their sites."""
        if isinstance(plan, Deployment):
            return plan
        instance, rows = plan.instance, np.flatnonzero(plan.assignment >= 0)
        rows, sites = rows[plan.placed[plan.assignment[rows]]], np.flatnonzero(plan.placed)
        drones = np.searchsorted(sites, plan.assignment[rows])
        links = np.column_stack([rows, drones, np.ones_like(rows)])
        ones = np.ones(instance.n_users, int)
        known: dict[str, Any] = {"bound": plan.bound, "proven": plan.proven}
        known["stranded"] = plan.served - len(rows)
        return cls(instance, instance.sites[sites], links, sites, ones, instance.quota, **known)

    @cached_property
    def solution(self) -> Solution | None:
        """The same plan as a `Solution`, if it is one for the instance's own problem."""
        instance = self.instance
        if self.sites is None or self.max_drones is not None or (self.counts != 1).any():
            return None
        if self.quota != instance.quota or self.stranded:
            return None
        assignment = np.full(instance.n_users, -1)
        assignment[self.links[:, 0]] = self.sites[self.links[:, 1]]
        placed = np.isin(np.arange(instance.n_sites), self.sites)
        return Solution(instance, assignment, placed, bound=self.bound, proven=self.proven)

    @property
    def drones(self) -> int:
        return len(self.positions)

    @property
    def users(self) -> int:
        return int(self.counts.sum())

    @property
    def served(self) -> int:
        return int(self.links[:, 2].sum())

    @property
    def loads(self) -> Array:
        """(K,) the users of each drone."""
        return np.bincount(self.links[:, 1], self.links[:, 2], self.drones).astype(np.int64)

    @property
    def row_served(self) -> Array:
        """(N,) how many of each row's users are served."""
        return np.bincount(self.links[:, 0], self.links[:, 2], len(self.counts)).astype(np.int64)

    @property
    def _offsets(self) -> Array:
        return np.asarray(self.instance.users[self.links[:, 0]] - self.positions[self.links[:, 1]])

    @property
    def ground_distances(self) -> Array:
        """(L,) the length of each link along the ground."""
        return np.asarray(np.hypot(*self._offsets.T))

    @cached_property
    def out_of_reach(self) -> Array:
        """(N,) the rows that no site has in reach, whichever sites get a drone.

        Where no plan exists, also those who are too far from others to make up a min_load.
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

    @cached_property
    def slack(self) -> Slack:
        instance, loads = self.instance, self.loads
        return Slack(
            coverage=self.served - self.quota,
            placement=-self.stranded,
            single_drone=0 if self.served else 1,
            max_load=instance.max_load - int(loads.max(initial=0)),
            min_load=int(loads.min()) - instance.min_load if self.drones else math.inf,
            budget=budget_slack(instance, self.costs),
            distance=distance_slack(instance, self._offsets),
        )

    @property
    def feasible(self) -> bool:
        return self.slack.feasible and (self.max_drones is None or self.drones <= self.max_drones)

    @property
    def status(self) -> Status:
        """One of "optimal", "feasible", "infeasible" (proven) and "unknown" (no plan found)."""
        return status_of(self.feasible, self.proven)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Deployment) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in dataclasses.fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.instance, self.links.tobytes()))

    def __repr__(self) -> str:
        return (
            f"Deployment({self.status}, drones={self.drones}, served={self.served}, "
            f"cost={self.cost:g})"
        )


def _whole(name: str, value: ArrayLike) -> Array:
    array = validation.floats(name, value)
    if (wrong := array[(array < 0) | (array > MAX_USERS) | (array != np.floor(array))]).size:
        raise ValueError(f"{name} must be whole numbers from 0 to {MAX_USERS:,}, got {wrong[0]:g}")
    array = array.astype(np.int64)
    array.flags.writeable = False
    return array


def checked_counts(counts: ArrayLike | None, rows: int) -> Array:
    """A read-only copy of the users of each row; one each by default."""
    array = _whole("counts", np.ones(rows) if counts is None else counts)
    if array.shape != (rows,):
        raise ValueError(f"counts must have shape ({rows},), one for each row, got {array.shape}")
    if not 0 < (total := int(array.sum())) <= MAX_USERS:
        raise ValueError(f"counts must add up to between 1 and {MAX_USERS:,}, got {total:,}")
    return array


def cost_anywhere(instance: Instance) -> float:
    """What a drone costs away from the sites: what each of them costs, or 1 if they differ."""
    return float(instance.costs[0]) if np.ptp(instance.costs) == 0 else 1.0


def deployment_fields(plan: Deployment) -> dict[str, Any]:
    """What is stored of a deployment beside its instance: the constructor's other arguments."""
    pairs = ((name, getattr(plan, name)) for name in _STORED)
    return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in pairs}


def deployment_from(instance: Instance, fields: dict[str, Any]) -> Deployment:
    stored = {name: fields[name] for name in _STORED}
    stored["proven"] = fields["proven"] is True
    return Deployment(instance, **stored)
