"""One fleet problem."""

import contextlib
import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.fleet.radio import Radio, fingerprint, signal_table
from dbs_env.placement.reach import ground_radius
from dbs_env.placement.scenario import grid_sites
from dbs_env.support import validation
from dbs_env.support.arrays import Array
from dbs_env.support.digests import digest_of

MAX_STEPS, MAX_SITES, MAX_DRONES = 10_000, 10_000, 1_000
MAX_SAMPLES = 4_000_000  # frames × users; a saved instance then stays within the limit on files

# The arguments other than the users and the options. Checksums take them in this order.
SETTINGS = (
    "columns", "rows", "spacing", "depots", "drones", "battery", "swap", "altitude",
    "max_distance", "max_load",
)  # fmt: skip
# The options are off by default, and then leave the checksum as it is without them.
OPTIONS = ("radio", "closed")


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Instance:
    """K drones over a grid of sites, and N users who move for T steps. Lengths are in metres.

    The goal is the least K·T / served, with served summed over the steps. Each argument becomes
    an attribute, and the arrays are read-only copies.

    Args:
        users: (T + 1, N, 2) the users' positions in each frame. Frame 0 is before the first step.
        active: (T + 1, N) whether each user is awake in each frame.
        columns: the number of sites along x. Site m is in column m % `columns`.
        rows: the number of sites along y. Site m is in row m // `columns`.
        spacing: the distance between neighbouring sites, which a drone flies in one step.
        depots: the sites where a drone may land. Drone k starts at `depots[k % len(depots)]`.
        drones: K, the size of the fleet.
        battery: the steps that a full drone can fly.
        swap: the steps that a drone stays down for a new battery, the landing included.
        altitude: the height at which every drone flies.
        max_distance: the longest slant distance between a drone and a user that it serves.
        max_load: the most users that one drone serves in a step.
        radio: a `Radio`, with which a link also needs a high enough SINR. With None, drones do
            not interfere.
        closed: the sites that no drone may be over. Users there can be served from open sites.

    Raises:
        ValueError: if an argument is invalid, or past the limits of 10,000 steps, 10,000 sites,
            1,000 drones and four million positions.

    >>> Instance(np.zeros((4, 2, 2)), np.ones((4, 2), bool), columns=3, rows=2).steps
    3
    """

    users: Array
    active: Array
    columns: int
    rows: int
    spacing: float
    depots: tuple[int, ...]
    drones: int
    battery: int
    swap: int
    altitude: float
    max_distance: float
    max_load: int
    radio: Radio | None
    closed: tuple[int, ...]

    def __init__(
        self,
        users: ArrayLike,
        active: ArrayLike,
        columns: int,
        rows: int,
        spacing: float = 500.0,
        depots: ArrayLike = (0,),
        drones: int = 6,
        battery: int = 20,
        swap: int = 3,
        altitude: float = 120.0,
        max_distance: float = 612.0,
        max_load: int = 30,
        radio: Radio | None = None,
        closed: ArrayLike = (),
    ) -> None:
        longest = validation.MAX_COORDINATE
        columns, rows = (
            validation.integer(name, count, 1, MAX_SITES)
            for name, count in (("columns", columns), ("rows", rows))
        )
        if columns * rows > MAX_SITES:
            raise ValueError(f"columns × rows must be at most {MAX_SITES:,}, got {columns}×{rows}")
        self.__dict__.update(
            columns=columns,
            rows=rows,
            spacing=validation.number("spacing", spacing, 0, longest / MAX_SITES, above=True),
            depots=checked_sites("depots", depots, columns * rows),
            closed=tuple(sorted(set(checked_sites("closed", closed, columns * rows)))),
            radio=radio,
            drones=validation.integer("drones", drones, 1, MAX_DRONES),
            battery=validation.integer("battery", battery, 1, MAX_STEPS),
            swap=validation.integer("swap", swap, 1, MAX_STEPS),
            altitude=validation.number("altitude", altitude, 0, longest),
            max_distance=validation.number("max_distance", max_distance, 0, longest, above=True),
            max_load=validation.integer("max_load", max_load, 1, 10**9),
        )
        if self.max_distance < self.altitude:
            raise ValueError(
                f"max_distance ({max_distance}) is below the altitude ({altitude}); it is a slant "
                "distance, so no user would be in reach"
            )
        if not self.depots:
            raise ValueError("depots must be a list of one or more site indices, got none")
        if both := set(self.depots) & set(self.closed):
            raise ValueError(f"closed must not hold a depot, got site {min(both)}")
        if radio is not None:
            if not isinstance(radio, Radio):
                raise ValueError(f"radio must be a fleet.Radio or None, got {radio!r:.60}")
            signal_table(radio, self.altitude)  # refuses a channel that the rules cannot use
        positions = _checked_users(users)
        self.__dict__.update(users=positions, active=_checked_active(active, positions.shape[:2]))

    @property
    def steps(self) -> int:
        """T, the number of steps in an episode."""
        return len(self.users) - 1

    @property
    def n_users(self) -> int:
        """N, the number of users, awake or not."""
        return int(self.users.shape[1])

    @property
    def n_sites(self) -> int:
        """M, the number of sites, open or closed."""
        return self.columns * self.rows

    @cached_property
    def sites(self) -> Array:
        """(M, 2) the sites' positions in metres, row by row from the lower left."""
        return validation.floats("sites", grid_sites(self.columns, self.rows, self.spacing))

    @property
    def radius(self) -> float:
        """A drone's range along the ground, in metres."""
        return ground_radius(self.altitude, self.max_distance)

    def checksum(self) -> str:
        """Identify the instance by its content.

        Returns:
            A digest of every argument in 16 hexadecimal digits, the same on every platform.
        """
        return self._checksum

    @cached_property
    def _checksum(self) -> str:
        heading = f"fleet {self.users.shape} {len(self.depots)}"
        numbers = [self.users, self.active, *(getattr(self, name) for name in SETTINGS)]
        if self.closed:
            heading += f" closed {self.closed}"
        if self.radio:
            terrain, of_radio = fingerprint(self.radio, self.altitude)
            heading, numbers = f"{heading} radio {terrain}", numbers + of_radio
        return digest_of(heading, numbers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.checksum() == other.checksum()

    def __hash__(self) -> int:
        return hash(self.checksum())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.users, self.active, *settings_of(self).values())

    def __repr__(self) -> str:
        return (
            f"fleet.Instance({self.n_users} users, {self.steps} steps, {self.drones} drones, "
            f"{self.columns}×{self.rows} sites)"
        )


def settings_of(owner: Any) -> dict[str, Any]:
    """All the arguments of an instance but its users, from an instance or a scenario."""
    return {name: getattr(owner, name) for name in (*SETTINGS, *OPTIONS)}


def channels_in_use(owner: Any) -> int:
    """The frequency channels that an instance's or a scenario's drones are on; 0 with no radio."""
    return int(min(owner.radio.channels, owner.drones)) if owner.radio else 0


def check_size(steps: int, users: int) -> None:
    if steps > MAX_STEPS or (steps + 1) * users > MAX_SAMPLES:
        raise ValueError(
            f"users: {users:,} of them over {steps:,} steps are past the limit of "
            f"{MAX_STEPS:,} steps and {MAX_SAMPLES:,} positions"
        )


def checked_sites(name: str, sites: Any, count: int) -> tuple[int, ...]:
    if isinstance(sites, str) or not np.iterable(sites):
        raise ValueError(f"{name} must be a list of site indices, got {sites!r:.60}")
    return tuple(validation.integer(name, site, 0, count - 1) for site in sites)


def _checked_users(users: Any) -> Array:
    with contextlib.suppress(TypeError, LookupError):  # not frames at all, which is said below
        check_size(len(users) - 1, len(users[0]))
    array = validation.floats("users", users)
    if array.ndim != 3 or array.shape[2] != 2 or len(array) < 2 or not array.size:
        raise ValueError(
            f"users must have shape (T + 1, N, 2) with T and N at least 1, got {array.shape}"
        )
    validation.points("users", array.reshape(-1, 2))
    return array


def _checked_active(active: Any, shape: tuple[int, ...]) -> Array:
    try:
        flags = np.asarray(active)
    except ValueError:
        raise ValueError(f"active must have shape {shape}, got rows of unequal length") from None
    if flags.shape != shape:
        raise ValueError(f"active must have shape {shape}, as users has, got {flags.shape}")
    if not ((flags == 0) | (flags == 1)).all():
        raise ValueError("active must hold only true and false, or 1 and 0")
    flags = np.array(flags, bool, order="C")
    flags.flags.writeable = False
    return flags
