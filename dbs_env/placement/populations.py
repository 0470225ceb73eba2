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
    """`count` users, uniform over [0, width] × [0, height]."""

    count: int
    width: float
    height: float

    def __post_init__(self) -> None:
        _check_area(self)


@dataclass(frozen=True)
class Clustered:
    """`count` users in [0, width] × [0, height], some in Gaussian clusters and the rest uniform.

    Attributes:
        share: the part of the users that is in clusters, split evenly among them.
        clusters: the least and the most clusters. Centres avoid the outer tenth of each side.
        spread: the least and the most standard deviation of a cluster.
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
    """`count` of the given (P, 2) `positions`, each moved by Gaussian noise of `jitter` metres."""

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
    """`count` users in [0, width] × [0, height], from a function of yours.

    `function(rng)` returns their (count, 2) positions. It is called for each instance, and must
    take all its chance from `rng`, a NumPy generator, so that instances can be drawn again.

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
    """The positions of the instance with that key."""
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
    """One of a fixed set of whole instances."""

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
    """The generator's description of `users`. Its points span the area that they fall in."""
    layout = np.zeros(1, generator.LAYOUT)
    if isinstance(users, Replayed):
        layout["kind"] = generator.REPLAYED
        return generator.Population(layout, np.stack([each.users for each in users.instances]))
    if isinstance(users, Generated):  # room for each draw, and then the area's far corner
        layout["kind"], points = generator.REPLAYED, np.zeros((1, users.count + 2, 2))
        points[0, -1] = users.width, users.height
        return generator.Population(layout, points)
    if isinstance(users, Resampled):
        layout["kind"], layout["jitter"] = generator.RESAMPLED, users.jitter
        return generator.Population(layout, np.array([users.positions]))
    layout["kind"] = generator.CLUSTERED
    layout["width"], layout["height"] = users.width, users.height
    if isinstance(users, Clustered):
        layout["share"] = users.share
        layout["fewest"], layout["most"] = users.clusters
        layout["narrowest"], layout["widest"] = users.spread
    return generator.Population(layout, np.array([[[0.0, 0.0], [users.width, users.height]]]))
