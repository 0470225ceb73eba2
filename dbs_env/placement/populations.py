"""How a scenario's users are spread. Lengths are in metres."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.placement import generator
from dbs_env.placement.instance import Instance
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_MAX_USERS = 100_000_000


@dataclass(frozen=True)
class Uniform:
    """Users who are spread uniformly over a rectangle.

    Args:
        count: the number of users.
        width: the area's extent along x, from 0, in metres.
        height: the area's extent along y, from 0, in metres.

    Raises:
        ValueError: if an argument is not positive.
    """

    count: int
    width: float
    height: float

    def __post_init__(self) -> None:
        _check_area(self)


@dataclass(frozen=True)
class Clustered:
    """Users in a rectangle, of whom some stand in Gaussian clusters and the rest uniformly.

    Each instance has new clusters. Their centres avoid the outer tenth of each side.

    Args:
        count: the number of users.
        width: the area's extent along x, from 0, in metres.
        height: the area's extent along y, from 0, in metres.
        share: the share of users who are in clusters, from 0 to 1. All clusters are equally large.
        clusters: the least and the greatest number of clusters in an instance.
        spread: the least and the greatest standard deviation of a cluster, in metres.

    Raises:
        ValueError: if an argument is out of range, or a pair is not (least, greatest).
    """

    count: int
    width: float
    height: float
    share: float = 0.7
    clusters: tuple[int, int] = (3, 8)
    spread: tuple[float, float] = (50.0, 125.0)

    def __post_init__(self) -> None:
        _check_area(self)
        validation.number("share", self.share, 0, 1)
        for name in ("clusters", "spread"):
            if np.shape(getattr(self, name)) != (2,):
                raise ValueError(f"{name} must be a pair (least, most), got {getattr(self, name)}")
            object.__setattr__(self, name, tuple(getattr(self, name)))
        fewest = validation.integer("clusters", self.clusters[0], 1)
        validation.integer("clusters", self.clusters[1], fewest, _MAX_USERS)
        narrowest = validation.number("spread", self.spread[0], 0)
        validation.number("spread", self.spread[1], narrowest, 10 * min(self.width, self.height))


@dataclass(frozen=True, eq=False)
class Resampled:
    """Users who are a random subset of known positions, each moved by a little noise.

    Args:
        count: the number of users, at most P. They are drawn without replacement.
        positions: (P, 2) positions to choose from, in metres.
        jitter: the standard deviation of the Gaussian noise on each coordinate, in metres.

    Raises:
        ValueError: if `positions` has another shape, or `count` or `jitter` is out of range.
    """

    count: int
    positions: Array
    jitter: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions", validation.points("positions", self.positions))
        count = validation.integer("count", self.count, 1, len(self.positions))
        object.__setattr__(self, "count", count)
        validation.number("jitter", self.jitter, 0)


@dataclass(frozen=True)
class Generated:
    """Users in a rectangle, whose positions come from a function of yours.

    Args:
        count: the number of users.
        width: the area's extent along x, from 0, in metres.
        height: the area's extent along y, from 0, in metres.
        function: takes a NumPy generator, and returns (count, 2) positions inside the area, in
            metres. It is called once for each instance. It must take all its random numbers from
            that generator, so that an instance can be drawn again.

    Raises:
        ValueError: if `function` returns the wrong shape or a point outside the area, or gives two
            different results for the same seed.

    >>> Generated(50, 600, 400, lambda rng: rng.beta(2, 5, (50, 2)) * (600, 400)).count
    50
    """

    count: int
    width: float
    height: float
    function: Callable[[np.random.Generator], ArrayLike]

    def __post_init__(self) -> None:
        _check_area(self)
        if not callable(self.function):
            raise ValueError(f"function must be callable, got {self.function!r:.60}")
        if not np.array_equal(generate(self, 0), generate(self, 0)):
            raise ValueError("function must draw only from the generator that it is given")


def generate(users: Generated, key: int) -> Array:
    """Call the user's function for the instance with that key, and check what it returns."""
    name = "the positions from function"
    points = validation.points(name, users.function(np.random.default_rng(key)))
    if len(points) != users.count:
        raise ValueError(f"{name} must be count ({users.count}) points, got {len(points)}")
    if (outside := ((points < 0) | (points > (users.width, users.height))).any(axis=1)).any():
        raise ValueError(
            f"{name} must lie in [0, {users.width:g}] × [0, {users.height:g}], "
            f"got {points[outside][0].tolist()}"
        )
    return points


@dataclass(frozen=True)
class Replayed:
    """Stands for the users of a scenario that replays a fixed set of whole instances."""

    instances: tuple[Instance, ...]

    def __post_init__(self) -> None:
        sizes = {(each.n_users, each.n_sites) for each in self.instances}
        if len(sizes) != 1:
            raise ValueError(
                f"instances must be one or more with the same N and M, got sizes {sorted(sizes)}"
            )

    @property
    def count(self) -> int:
        return self.instances[0].n_users


Users = Uniform | Clustered | Resampled | Generated | Replayed


def _check_area(users: Uniform | Clustered | Generated) -> None:
    object.__setattr__(users, "count", validation.integer("count", users.count, 1, _MAX_USERS))
    validation.number("width", users.width, 0, validation.MAX_COORDINATE, above=True)
    validation.number("height", users.height, 0, validation.MAX_COORDINATE, above=True)


def to_population(users: Users) -> generator.Population:
    """`users` in the form that the kernels take. Its `points` always span the users' area."""
    layout = np.zeros(1, generator.LAYOUT)
    if isinstance(users, Replayed):
        layout["kind"] = generator.REPLAYED
        return generator.Population(layout, np.stack([each.users for each in users.instances]))
    if isinstance(users, Generated):
        # A kernel cannot call the user's function, so its result is copied into the first `count`
        # points and replayed. The two points after them are the area's corners.
        layout["kind"], points = generator.REPLAYED, np.zeros((1, users.count + 2, 2))
        points[0, -1] = users.width, users.height
        return generator.Population(layout, points)
    if isinstance(users, Resampled):
        layout["kind"], layout["jitter"] = generator.RESAMPLED, users.jitter
        return generator.Population(layout, np.array([users.positions]))
    layout["kind"] = generator.CLUSTERED  # uniform users are clustered ones with a share of 0
    layout["width"], layout["height"] = users.width, users.height
    if isinstance(users, Clustered):
        layout["share"] = users.share
        layout["fewest"], layout["most"] = users.clusters
        layout["narrowest"], layout["widest"] = users.spread
    return generator.Population(layout, np.array([[[0.0, 0.0], [users.width, users.height]]]))
