"""What a plan is asked to do, and which of two plans does it better."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.placement.moves import budget_of
from dbs_env import Area, Instance
from dbs_env.files.ground.zones import Zones
from dbs_env.placement.deployment import Deployment, checked_counts
from dbs_env.placement.instance import quota_of
from dbs_env.placement.plan import cost_anywhere, left_to_drones, open_sites
from dbs_env.support import validation
from dbs_env.support.arrays import Array


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """The fewest drones for the `quota` or, with `max_drones`, the most users for that many.

    A *row* is one of `instance.users`, and stands for `counts[row]` users at that spot. With
    `anywhere`, drones are not bound to the instance's sites. They never hover in `no_fly`. Masts
    have already taken `by_masts` users, who are in neither the `counts` nor the `quota`.
    """

    instance: Instance
    counts: Array
    quota: int
    anywhere: bool = False
    max_drones: int | None = None
    no_fly: Zones | None = None
    by_masts: int = 0

    @classmethod
    def of(cls, plan: Deployment) -> "Request":
        """The request that `plan`'s drones answer."""
        by_masts = plan.served_by_masts
        quota = max(plan.quota - by_masts, 1) if by_masts else plan.quota
        rules = plan.sites is None, plan.max_drones, plan.no_fly
        return cls(plan.instance, left_to_drones(plan), quota, *rules, by_masts)

    def but(self, **changes: Any) -> "Request":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    @cached_property
    def users(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def open_sites(self) -> Array:
        return open_sites(self.instance, self.no_fly)

    @property
    def ordinary(self) -> bool:
        """Whether this is the instance's own problem, which every solver takes."""
        plain = not self.anywhere and self.max_drones is None and bool((self.counts == 1).all())
        return plain and self.quota == self.instance.quota and bool(self.open_sites.all())

    @property
    def max_load(self) -> int:
        return min(self.instance.max_load, self.users)

    @property
    def min_load(self) -> int:
        return max(self.instance.min_load, 1)

    @property
    def budget(self) -> float:
        """What the sites may cost. Drones anywhere all cost the same, so `limit` holds theirs."""
        return math.inf if self.anywhere else budget_of(self.instance)

    @cached_property
    def limit(self) -> int:
        """The most drones that a plan can have."""
        most: float = min(self.users // self.min_load, self.max_drones or self.users)
        if not self.anywhere:
            most = min(most, self.instance.n_sites)
        elif cost := cost_anywhere(self.instance):
            most = min(most, budget_of(self.instance) / cost)
        return int(most)

    def plan(self, places: Array | None = None, links: Array | None = None) -> Deployment:
        """A plan with drones at `places`: sites, or positions if they hover anywhere."""
        places = np.zeros(0, int) if places is None else places
        links = np.zeros((0, 3), int) if links is None else links
        sites = None
        if not self.anywhere:  # in the order of the sites, as a Solution has them
            sites = np.sort(places)
            drones = np.searchsorted(sites, places[links[:, 1]])
            places, links = self.instance.sites[sites], np.c_[links[:, 0], drones, links[:, 2]]
        question = self.counts, self.quota, self.max_drones
        return Deployment(self.instance, places, links, sites, *question, no_fly=self.no_fly)

    def busiest(self, plan: Deployment, count: int) -> Deployment:
        """The `count` most loaded of the plan's drones, with their users."""
        kept = np.sort(np.argsort(-plan.loads)[:count])
        rows, drones, users = plan.links[np.isin(plan.links[:, 1], kept)].T
        return self.plan(places_of(plan)[kept], np.c_[rows, np.searchsorted(kept, drones), users])

    def rank(self, plan: Deployment) -> tuple[bool, int, int, int, float]:
        """A sort key, best first: nearest the goal, fewest drones, most users, least cost."""
        broken = bool({*plan.slack.violated} - {"coverage"}) or plan.drones > self.limit
        goal = self.quota if self.max_drones is None else self.users
        return broken, -min(plan.served, goal), plan.drones, -plan.served, plan.cost


def places_of(plan: Deployment) -> Array:
    """Where a plan's drones are, in the form that `Request.plan` takes."""
    return plan.positions if plan.sites is None else plan.sites


def request_for(
    area: Area | Instance,
    anywhere: bool = False,
    drones: int | None = None,
    counts: ArrayLike | None = None,
    coverage: float | None = None,
) -> Request:
    """The request that these arguments of `deploy` make, before any masts and zones."""
    if not isinstance(area, Area | Instance):
        raise ValueError(f"area must be an Area or an Instance, got {type(area).__name__}")
    instance = area.instance if isinstance(area, Area) else area
    if counts is None and isinstance(area, Area):
        counts = area.counts
    counts = checked_counts(counts, instance.n_users)
    if drones is not None:
        drones = validation.integer("drones", drones, 1)
    if anywhere and instance.budget is not None and np.ptp(instance.costs) > 0:
        raise ValueError(
            "drones anywhere cannot keep to a budget on sites that differ in cost; limit the "
            "number of drones instead"
        )
    if drones is None and coverage is not None:
        raise ValueError("coverage is a quota for `drones`; without that, the area has its own")
    share = validation.number("coverage", coverage or 0, 0, 1) if drones else instance.coverage
    return Request(instance, counts, quota_of(share, int(counts.sum())), bool(anywhere), drones)
