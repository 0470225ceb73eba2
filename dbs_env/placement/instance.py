"""One placement problem."""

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

# Suites and stored files hold checksums of these. A later field may join the checksum only where
# it differs from its default, or they would all read as damaged.
VERSION_1_FIELDS = (
    "users", "sites", "altitude", "max_distance", "coverage", "min_load", "max_load", "costs",
    "budget",
)  # fmt: skip


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Instance:
    """N users on the ground and M candidate sites at one altitude. Lengths are in metres.

    The goal is the least drones / served users (15). The arrays are read-only copies.

    Args:
        users: (N, 2) positions.
        sites: (M, 2) positions.
        altitude: the height of every site.
        max_distance: dmax in (14), the longest slant distance from a drone to its user.
        coverage: β in (8), the share of users that must be served.
        min_load, max_load: γmin in (12) and γmax in (11), the users of one drone.
        costs: (M,) the cost of a drone at each site; 1 each by default.
        budget: the limit on the placed sites' costs in (13); none by default.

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
        altitude: float = 100.0,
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
            reach.link_count(self.users, self.sites, self.radius)

    @property
    def n_users(self) -> int:
        return len(self.users)

    @property
    def n_sites(self) -> int:
        return len(self.sites)

    @cached_property
    def quota(self) -> int:
        """The users to serve: max(1, ceil(β·N)), in exact arithmetic."""
        return quota_of(self.coverage, self.n_users)

    @property
    def radius(self) -> float:
        """A drone's range along the ground."""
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
        """A digest of the arguments, the same on every platform and in every release."""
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
