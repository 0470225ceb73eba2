"""The checker, which judges every static plan from its coordinates.

It shares no code with the action masks or the solvers, so that it can catch their mistakes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.kernels.tolerance import widened
from dbs_env.placement.instance import Instance
from dbs_env.support.arrays import Array


@dataclass(frozen=True)
class Slack:
    """How far a plan is inside each constraint; negative where it breaks one.

    A limit that nothing touches, such as the budget when there is none, has infinite slack. A
    cost or a length that is over its limit by no more than the tolerance has a slack of 0.

    Attributes:
        coverage: (8) served users less the quota.
        placement: (9) minus the number of users given to a site without a drone.
        single_drone: (10) one less the most drones that a user has.
        max_load: (11) γmax less the heaviest load.
        min_load: (12) the lightest drone's load less γmin.
        budget: (13) the budget less the cost.
        distance: (14) dmax less the longest slant distance, in metres.
    """

    coverage: int
    placement: int
    single_drone: int
    max_load: int
    min_load: float
    budget: float
    distance: float

    @property
    def violated(self) -> tuple[str, ...]:
        """The names of the broken constraints."""
        return tuple(name for name, slack in vars(self).items() if slack < 0)

    @property
    def feasible(self) -> bool:
        """Whether no constraint is broken."""
        return not self.violated


@dataclass(frozen=True)
class SlackWithZones(Slack):
    """The slack of a plan that has no-fly zones; `no_fly` is minus the number of drones in them."""

    no_fly: int


def plan_arrays(
    instance: Instance, assignment: ArrayLike, placed: ArrayLike | None
) -> tuple[Array, Array]:
    """Copies of a plan's arrays, or `ValueError` if they do not describe a plan for `instance`."""
    sites = np.asarray(assignment)
    if sites.shape != (instance.n_users,) or sites.dtype.kind not in "iu":
        raise ValueError(
            f"assignment must be {instance.n_users} integers, one for each user, got shape "
            f"{sites.shape} of {sites.dtype}"
        )
    if (wrong := sites[(sites < -1) | (sites >= instance.n_sites)]).size:
        raise ValueError(
            f"assignment must hold site indices below {instance.n_sites}, or -1, got {wrong[0]}"
        )
    sites = sites.astype(np.int64)
    if placed is None:
        return sites, np.bincount(sites[sites >= 0], minlength=instance.n_sites) > 0
    flags = np.asarray(placed)
    if flags.shape != (instance.n_sites,) or not ((flags == 0) | (flags == 1)).all():
        raise ValueError(
            f"placed must be {instance.n_sites} booleans, one for each site, got shape "
            f"{flags.shape} of {flags.dtype}"
        )
    return sites, flags.astype(bool)


def budget_slack(instance: Instance, costs: Array) -> float:
    """The slack of (13) for drones of these `costs`."""
    if instance.budget is None:
        return math.inf
    slack, limit = instance.budget - math.fsum(costs), widened(instance.budget)
    fits = math.fsum(costs - np.fmod(costs, math.ulp(limit))) <= limit
    return max(slack, 0.0) if fits else slack


def _distance_slack(instance: Instance, offsets: Array) -> float:
    """The slack of (14) for links with these (L, 2) `offsets` along the ground."""
    if not len(offsets):
        return math.inf
    east, north = offsets.T
    longest = float((east * east + north * north).max())
    slack = instance.max_distance - math.hypot(math.sqrt(longest), instance.altitude)
    return max(slack, 0.0) if longest <= instance.radius * instance.radius else slack


def check_links(
    instance: Instance, quota: int, links: Array, positions: Array, costs: Array, stranded: int
) -> Slack:
    """The slack of a plan in the form of a `Deployment`, with one drone for each of `costs`.

    Any further `positions` have no drone. `stranded` users were given to such a place.
    """
    rows, places, users = links.T
    loads, drones = np.bincount(places, users, len(positions)), len(costs)
    return Slack(
        coverage=int(users.sum()) - quota,
        placement=-stranded,
        single_drone=0 if len(links) else 1,
        max_load=instance.max_load - int(loads.max(initial=0)),
        min_load=int(loads[:drones].min()) - instance.min_load if drones else math.inf,
        budget=budget_slack(instance, costs),
        distance=_distance_slack(instance, instance.users[rows] - positions[places]),
    )


def check(instance: Instance, assignment: ArrayLike, placed: ArrayLike | None = None) -> Slack:
    """Check a plan against the paper's constraints (8) to (14).

    Args:
        instance: the problem, with N users and M sites.
        assignment: (N,) each user's site, or -1 if the user is unserved.
        placed: (M,) which sites have a drone; by default those that have a user.

    Returns:
        The slack of each constraint. Its `violated` names those that the plan breaks.

    Raises:
        ValueError: if an array has the wrong shape, or names a site that does not exist.
    """
    assignment, placed = plan_arrays(instance, assignment, placed)
    rows, order = np.flatnonzero(assignment >= 0), np.argsort(~placed, kind="stable")
    links = np.array([rows, np.argsort(order)[assignment[rows]], np.ones_like(rows)]).T
    stranded = int(np.count_nonzero(~placed[assignment[rows]]))
    positions, costs = instance.sites[order], instance.costs[placed]
    return check_links(instance, instance.quota, links, positions, costs, stranded)
