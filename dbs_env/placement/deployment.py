"""A plan for a real site: drones at any positions, serving rows that may stand for many users."""

# Properties here stand in for attributes of `StaticPlan`, which mypy takes to be writable.
# mypy: disable-error-code="override"

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.files.ground.masts import Masts
from dbs_env.files.ground.stored import ground_fields, ground_from
from dbs_env.files.ground.zones import Zones
from dbs_env.placement.checker import Slack, SlackWithZones, check_links
from dbs_env.placement.instance import Instance
from dbs_env.placement.plan import StaticPlan
from dbs_env.placement.solution import Solution
from dbs_env.support import validation
from dbs_env.support.arrays import Array

MAX_USERS = 2**31 - 1  # in all rows together
_STORED = (  # since version 1 of the format; version 2 adds the masts and the zones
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
class Deployment(StaticPlan):
    """K drones and whom they serve. Feasibility is judged from the coordinates alone.

    A *row* is one of `instance.users`, and stands for `counts[row]` users at that spot. Loads,
    the quota and `served` count users, and the last two include those whom masts serve. The arrays
    are read-only copies. A deployment is equal to the `Solution` that has the same attributes.

    The constructor takes the attributes below, in this order.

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
        proven: whether this plan is proven optimal or, if it is not feasible, that no plan is.
        stranded: users that a `Solution` gave to a site without a drone, against (9).
        masts: an `Area`'s working masts, which take their users first (`mast_links`), or None.
        no_fly: an `Area`'s no-fly zones, or None. A drone in one makes the plan infeasible.

    Raises:
        ValueError: if the arrays do not fit the instance or each other.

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
    masts: Masts | None = None
    no_fly: Zones | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.masts, Masts | None) and isinstance(self.no_fly, Zones | None)):
            raise ValueError("masts and no_fly must be those of an Area; see read_area")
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
        """Convert a plan to a `Deployment`.

        Args:
            plan: a `Solution`, or a `Deployment`, which is returned as it is.

        Returns:
            The same plan and bound. A solution's drones come in the order of their sites.
        """
        if isinstance(plan, Deployment):
            return plan
        return cls(plan.instance, **{name: getattr(plan, name) for name in _STORED})

    @cached_property
    def solution(self) -> Solution | None:
        """The same plan as a `Solution`, or None if that class cannot hold all of it.

        It cannot hold drones anywhere, head counts, `max_drones`, masts or no-fly zones.
        """
        instance = self.instance
        if self.sites is None or self.max_drones is not None or (self.counts != 1).any():
            return None
        if self.quota != instance.quota or self.stranded or self.masts or self.no_fly:
            return None
        assignment = np.full(instance.n_users, -1)
        assignment[self.links[:, 0]] = self.sites[self.links[:, 1]]
        placed = np.isin(np.arange(instance.n_sites), self.sites)
        return Solution(instance, assignment, placed, bound=self.bound, proven=self.proven)

    @cached_property
    def drones(self) -> int:
        """The number of drones, K."""
        return len(self.positions)

    @cached_property
    def served(self) -> int:
        """The number of users who have a drone or a mast."""
        return int(self.links[:, 2].sum()) + self.served_by_masts

    @cached_property
    def slack(self) -> Slack:
        """How far the plan is inside each constraint."""
        plan = self.links, self.positions, self.costs, self.stranded
        slack = check_links(self.instance, self.quota - self.served_by_masts, *plan)
        if not self.no_fly:
            return slack
        trespassers = int(self.no_fly.airspace.closes(self.positions).sum())
        return SlackWithZones(**vars(slack), no_fly=-trespassers)

    def __eq__(self, other: object) -> bool:
        names = "instance", *_STORED
        return (
            isinstance(other, StaticPlan)
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)
            and ground_fields(self.masts, self.no_fly) == ground_fields(other.masts, other.no_fly)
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


def deployment_fields(plan: Deployment) -> dict[str, Any]:
    """What is stored of a deployment beside its instance: the constructor's other arguments."""
    pairs = ((name, getattr(plan, name)) for name in _STORED)
    fields = {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in pairs}
    return fields | ground_fields(plan.masts, plan.no_fly)


def deployment_from(instance: Instance, fields: dict[str, Any]) -> Deployment:
    """The deployment whose `deployment_fields` these are."""
    stored = {name: fields[name] for name in _STORED}
    stored["proven"] = fields["proven"] is True
    return Deployment(instance, **stored, **ground_from(fields))
