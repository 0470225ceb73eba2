"""One instance of the static problem: its users, candidate sites and limits."""

import dataclasses
import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.kernels.links import Links
from dbs_env.placement import reach
from dbs_env.support import validation
from dbs_env.support.arrays import Array
from dbs_env.support.digests import digest_of

DEFAULT_ALTITUDE = 100.0  # metres
# Suites and stored files hold checksums of these fields. A field that is added later may enter the
# checksum only when it differs from its default. Otherwise every old file would seem damaged.
VERSION_1_FIELDS = (
    "users", "sites", "altitude", "max_distance", "coverage", "min_load", "max_load", "costs",
    "budget",
)  # fmt: skip


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Instance:
    """One static problem: N users on the ground, and M candidate sites for drones.

    A plan puts drones at some sites and assigns users to them. The goal is the least number of
    drones per served user. Numbers in brackets are the equations of Ahmed et al., Sensors 2019.

    An instance cannot be changed: each argument becomes a read-only attribute, and arrays are
    copied. Use `dataclasses.replace` to make a variant. Instances with equal arguments are equal.

    Args:
        users: (N, 2) positions of the users, in metres.
        sites: (M, 2) positions of the candidate sites, in metres.
        altitude: the height of every drone above the ground, in metres.
        max_distance: the longest slant distance from a drone to its user, in metres; dmax in (14).
        coverage: the share of users that must be served, from 0 to 1; β in (8).
        min_load: the fewest users that a placed drone may serve; γmin in (12).
        max_load: the most users that a drone may serve; γmax in (11).
        costs: (M,) cost of a drone at each site, in any unit. By default each costs 1.
        budget: the most that the placed drones may cost together (13), or None for no limit.

    Raises:
        ValueError: if an argument has the wrong shape or range, `min_load` exceeds `max_load`,
            `max_distance` is below `altitude`, or over 100 million user-site pairs are in reach.

    >>> Instance(users=[[0, 0], [50, 0]], sites=[[0, 0]], coverage=0.8).quota
    2
    """

    users: Array
    sites: Array
    altitude: float
    max_distance: float
    coverage: float
    min_load: int
    max_load: int
    costs: Array
    budget: float | None

    def __init__(
        self,
        users: ArrayLike,
        sites: ArrayLike,
        altitude: float = DEFAULT_ALTITUDE,
        max_distance: float = 200.0,
        coverage: float = 0.8,
        min_load: int = 2,
        max_load: int = 40,
        costs: ArrayLike | None = None,
        budget: float | None = None,
    ) -> None:
        positions = validation.points("sites", sites)
        unlimited = budget is None or (isinstance(budget, float) and budget == math.inf)
        longest = validation.MAX_COORDINATE
        self.__dict__.update(
            users=validation.points("users", users),
            sites=positions,
            altitude=validation.number("altitude", altitude, 0, longest),
            max_distance=validation.number("max_distance", max_distance, 0, longest, above=True),
            coverage=validation.number("coverage", coverage, 0, 1),
            min_load=validation.integer("min_load", min_load),
            max_load=validation.integer("max_load", max_load, 1),
            costs=_checked_costs(costs, len(positions)),
            budget=None if unlimited else validation.number("budget", budget, 0),
        )
        if self.min_load > self.max_load:
            raise ValueError(f"min_load ({min_load}) must not exceed max_load ({max_load})")
        if self.max_distance < self.altitude:
            raise ValueError(
                f"max_distance ({max_distance}) is below the altitude ({altitude}); it is a slant "
                "distance, so no user would be in reach"
            )
        if self.n_users * self.n_sites > reach.MAX_LINKS:
            reach.link_count(self.users, self.sites, self.radius)  # raises if there are too many

    @property
    def n_users(self) -> int:
        """The number of users, N."""
        return len(self.users)

    @property
    def n_sites(self) -> int:
        """The number of candidate sites, M."""
        return len(self.sites)

    @cached_property
    def quota(self) -> int:
        """The fewest users that a feasible plan serves, max(1, ceil(coverage × N))."""
        return quota_of(self.coverage, self.n_users)

    @property
    def radius(self) -> float:
        """A drone's range along the ground, in metres."""
        return reach.ground_radius(self.altitude, self.max_distance)

    @cached_property
    def reach(self) -> Any:
        """Who is in reach of which site, as an (N, M) boolean `scipy.sparse.csr_array`."""
        from scipy.sparse import csr_array

        users, sites = reach.link_pairs(self._links)
        shape = self.n_users, self.n_sites
        return csr_array((np.ones(len(users), bool), (users, sites)), shape=shape)

    @cached_property
    def _links(self) -> Links:
        return reach.find_links(self.users, self.sites, self.radius)

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def checksum(self) -> str:
        """Identify the instance by its arguments.

        Returns:
            16 hexadecimal digits, which are the same on every platform and in every release.
        """
        values = (getattr(self, name) for name in VERSION_1_FIELDS)
        heading = f"{self.n_users} {self.n_sites}"
        return digest_of(heading, (math.inf if value is None else value for value in values))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.checksum() == other.checksum()

    def __hash__(self) -> int:
        return hash(self.checksum())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments().values())

    def __repr__(self) -> str:
        return (
            f"Instance({self.n_users} users, {self.n_sites} sites, altitude={self.altitude:g}, "
            f"max_distance={self.max_distance:g}, coverage={self.coverage:g}, "
            f"min_load={self.min_load}, max_load={self.max_load}, budget={self.budget})"
        )


def quota_of(coverage: float, users: int) -> int:
    """The fewest of `users` users that make up the share `coverage`, and at least one."""
    # The float stands for the nearest short fraction: 0.55 × 100 is 55, not 55.00000000000001.
    return max(1, math.ceil(Fraction(coverage).limit_denominator(10**12) * users))


def _checked_costs(costs: ArrayLike | None, count: int) -> Array:
    array = validation.floats("costs", np.ones(count) if costs is None else costs)
    if array.shape != (count,):
        raise ValueError(f"costs must have shape ({count},), one for each site, got {array.shape}")
    if array.min() < 0:
        raise ValueError(f"costs must not be negative, got {array.min()} at {array.argmin()}")
    return array


def links_of(instance: Instance) -> Links:
    """The instance's reach graph in the form that the kernels take."""
    return instance._links
