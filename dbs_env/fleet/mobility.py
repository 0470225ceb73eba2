"""Mobility models that Python draws afresh for each episode: two usual ones, and your function."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.fleet.instance import MAX_SAMPLES, Instance
from dbs_env.fleet.populations import LONGEST, checked_speeds, checked_steps
from dbs_env.support import validation
from dbs_env.support.arrays import Array

# Random waypoint takes a few legs to gather its users toward the middle, where they then stay.
_RUN_IN = 200  # steps before frame 0


@dataclass(frozen=True)
class MobilityModel(ABC):
    """What a scenario needs of a mobility model."""

    count: int

    def _check_count(self) -> None:
        self.__dict__["count"] = validation.integer("count", self.count, 1, MAX_SAMPLES)

    @abstractmethod
    def _frames(self, rng: np.random.Generator, steps: int, area: Array) -> tuple[Array, Array]:
        """The `users` and `active` of an instance, in an area of (width, height) metres."""


@dataclass(frozen=True)
class RandomWaypoint(MobilityModel):
    """Each user walks straight to a random point of the grid, pauses, and picks the next.

    All users are always awake, and have been under way for 200 steps at frame 0.

    Attributes:
        count: the number of users.
        speed: the least and the most metres in a step. Each leg draws its speed uniformly.
        pause: the least and the most steps of a pause, also drawn uniformly.

    Raises:
        ValueError: if an argument is of the wrong type or out of range.
    """

    speed: tuple[float, float] = (50.0, 250.0)
    pause: tuple[int, int] = (0, 10)

    def __post_init__(self) -> None:
        self._check_count()
        self.__dict__.update(
            speed=checked_speeds(self.speed), pause=checked_steps("pause", self.pause)
        )

    def _frames(self, rng: np.random.Generator, steps: int, area: Array) -> tuple[Array, Array]:
        users, times = np.empty((steps + 1, self.count, 2)), np.arange(steps + 1)[:, None]
        here, leaves = area * rng.random((self.count, 2)), np.full(self.count, -float(_RUN_IN))
        while leaves.min() <= steps:  # each turn is one leg of every user, and its pause
            there, speed = area * rng.random((self.count, 2)), rng.uniform(*self.speed, self.count)
            duration = np.maximum(np.hypot(*(there - here).T) / np.maximum(speed, 1e-300), 1e-9)
            arrives = leaves + np.ceil(duration)
            next_leaves = arrives + rng.integers(*self.pause, self.count, endpoint=True)
            frame, user = np.nonzero((leaves <= times) & (times < next_leaves))
            done = np.minimum((frame - leaves[user]) / duration[user], 1)[:, None]
            users[frame, user] = here[user] + done * (there - here)[user]
            here, leaves = there, next_leaves
        return users, np.ones(users.shape[:2], bool)


@dataclass(frozen=True)
class GaussMarkov(MobilityModel):
    """Each user's speed and heading drift about their means, and remember their last values.

    With memory a, each of the two follows v ← a·v + (1 − a)·mean + √(1 − a²)·deviation·noise,
    where the noise is standard normal. Each user has a mean heading of its own. Users start
    uniformly over the grid, are reflected at its edges, and are always awake.

    Attributes:
        count: the number of users.
        speed: the mean speed, in metres in a step.
        memory: a, from 0 (a new velocity at every step) to 1 (straight lines).
        speed_deviation: the standard deviation of the speed, in metres in a step.
        heading_deviation: the standard deviation of the heading, in radians.

    Raises:
        ValueError: if an argument is of the wrong type or out of range.
    """

    speed: float = 150.0
    memory: float = 0.85
    speed_deviation: float = 50.0
    heading_deviation: float = 0.8

    def __post_init__(self) -> None:
        self._check_count()
        most = {"speed": LONGEST, "memory": 1, "speed_deviation": LONGEST, "heading_deviation": 100}
        for name, high in most.items():
            self.__dict__[name] = validation.number(name, getattr(self, name), 0, high)

    def _frames(self, rng: np.random.Generator, steps: int, area: Array) -> tuple[Array, Array]:
        drift = rng.standard_normal((steps, 2, self.count))
        for t in range(1, steps):
            drift[t] = self.memory * drift[t - 1] + np.sqrt(1 - self.memory**2) * drift[t]
        speed = np.maximum(self.speed + self.speed_deviation * drift[:, 0], 0)
        heading = rng.uniform(0, 2 * np.pi, self.count) + self.heading_deviation * drift[:, 1]
        moves = np.stack([speed * np.cos(heading), speed * np.sin(heading)], axis=2)
        unfolded = np.cumsum([area * rng.random((self.count, 2)), *moves], axis=0)
        users = area - abs(unfolded % (2 * area) - area)  # folding the plane reflects at the edges
        return users, np.ones(users.shape[:2], bool)


@dataclass(frozen=True)
class Generated(MobilityModel):
    """Users whose movement comes from a function of yours, which is called for each episode.

    Attributes:
        count: the number of users.
        function: `function(rng)` returns `users`, the (T + 1, count, 2) positions in metres, and
            `active`, (T + 1, count) booleans that say who is awake. It must take all its chance
            from `rng`, a NumPy generator, so that a seed gives the same episode again.

    Raises:
        ValueError: if the function returns anything else, or draws from another generator.

    >>> def standing(rng):
    ...     return np.tile(rng.uniform(0, 2000, (40, 2)), (31, 1, 1)), np.ones((31, 40), bool)
    >>> Generated(40, standing).count
    40
    """

    function: Callable[[np.random.Generator], tuple[ArrayLike, ArrayLike]]

    def __post_init__(self) -> None:
        self._check_count()
        if not callable(self.function):
            raise ValueError(f"function must be callable, got {self.function!r:.60}")
        first, again = (self._call(np.random.default_rng(0)) for _ in range(2))
        if first != again:
            raise ValueError("function must draw only from the generator that it is given")
        self.__dict__["_first_steps"] = first.steps

    @property
    def _steps(self) -> int:
        return int(self.__dict__["_first_steps"])

    def _call(self, rng: np.random.Generator) -> Instance:
        """What the function returns, checked as the users of an instance."""
        frames = self.function(rng)
        if not isinstance(frames, tuple | list) or len(frames) != 2:
            raise ValueError(f"function must return (users, active), got {type(frames).__name__}")
        try:
            drawn = Instance(*frames, columns=1, rows=1)
        except ValueError as error:
            raise ValueError(f"function returned bad frames: {error}") from None
        if drawn.n_users != self.count:
            raise ValueError(
                f"function must return count ({self.count}) users, got {drawn.n_users}"
            )
        return drawn

    def _frames(self, rng: np.random.Generator, steps: int, area: Array) -> tuple[Array, Array]:
        if (drawn := self._call(rng)).steps != steps:
            raise ValueError(
                f"function must return {steps + 1} frames each time, got {drawn.steps + 1}"
            )
        return drawn.users, drawn.active
