"""The users that the kernels draw by themselves: crowds, and windows of recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dbs_env.fleet import generator
from dbs_env.fleet.instance import MAX_SAMPLES, MAX_STEPS, Instance, channels_in_use
from dbs_env.support import validation
from dbs_env.support.arrays import Array

LONGEST = validation.MAX_COORDINATE / 100  # metres, of a step or a spread


def _pair(name: str, value: Any) -> Any:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be a pair (least, most), got {value}")
    return value


def checked_speeds(speeds: Any) -> tuple[float, float]:
    slowest = validation.number("speed", _pair("speed", speeds)[0], 0, LONGEST)
    return slowest, validation.number("speed", speeds[1], slowest, LONGEST)


def checked_steps(name: str, steps: Any) -> tuple[int, int]:
    fewest = validation.integer(name, _pair(name, steps)[0], 0, MAX_STEPS)
    return fewest, validation.integer(name, steps[1], fewest, MAX_STEPS)


@dataclass(frozen=True, eq=False)
class Crowds:
    """Users of whom some travel in crowds between venues, while the rest stand still.

    A crowd wakes and sleeps as one, and each member follows within about four steps. The others
    stand anywhere on the grid, and each is awake half of the time, for about ten steps at once.

    Attributes:
        count: the number of users.
        crowds: the number of crowds.
        venues: (V, 2) the places between which crowds travel, in metres.
        share: the part of the users that is in crowds, split evenly among them.
        speed: the least and the most that a crowd travels in a step, in metres.
        stay: the least and the most steps that it rests at a venue.
        spread: the standard deviation of its members' positions about it, in metres.
        awake: the mean steps for which it is awake.
        asleep: the mean steps for which it is asleep.

    Raises:
        ValueError: if an argument is of the wrong type or out of range.
    """

    count: int
    crowds: int
    venues: Array
    share: float = 0.7
    speed: tuple[float, float] = (100.0, 250.0)
    stay: tuple[int, int] = (0, 10)
    spread: float = 250.0
    awake: float = 30.0
    asleep: float = 15.0

    def __post_init__(self) -> None:
        count = validation.integer("count", self.count, 1, MAX_SAMPLES)
        self.__dict__.update(
            count=count,
            crowds=validation.integer("crowds", self.crowds, 1, count),
            venues=validation.points("venues", self.venues),
            share=validation.number("share", self.share, 0, 1),
            speed=checked_speeds(self.speed),
            stay=checked_steps("stay", self.stay),
            spread=validation.number("spread", self.spread, 0, LONGEST),
            awake=validation.number("awake", self.awake, 1),
            asleep=validation.number("asleep", self.asleep, 1),
        )


@dataclass(frozen=True)
class Recorded:
    """A window of one of a fixed set of instances, under that instance's own settings."""

    instances: tuple[Instance, ...]

    def __post_init__(self) -> None:
        self.__dict__["instances"] = with_equal_users(self.instances)
        sizes = {(i.steps, i.drones, i.columns, i.rows) for i in self.instances}
        if len(sizes) != 1:
            raise ValueError(
                "instances must be one or more with the same steps, drones, columns and rows, got "
                f"{sorted(sizes)}; Traces.split_by_day puts the days of a recording on one grid"
            )
        if len({channels_in_use(each) for each in self.instances}) != 1:
            raise ValueError("instances must all have no radio, or the same number of channels")

    @property
    def count(self) -> int:
        return self.instances[0].n_users


def with_equal_users(instances: Sequence[Instance]) -> tuple[Instance, ...]:
    """Add users who never wake, until each instance has as many as the largest."""
    if not all(isinstance(each, Instance) for each in instances):
        raise ValueError("instances must all be of the type fleet.Instance")
    most = max((each.n_users for each in instances), default=0)

    def padded(instance: Instance) -> Instance:
        more = (0, 0), (0, most - instance.n_users)
        users = np.pad(instance.users, (*more, (0, 0)), "edge")
        return replace(instance, users=users, active=np.pad(instance.active, more))

    return tuple(each if each.n_users == most else padded(each) for each in instances)


def to_population(users: Any, width: float, height: float) -> generator.Population:
    """The generator's description of `users`, on a grid of that size."""
    habits = np.zeros(1, generator.HABITS)
    if isinstance(users, Recorded):
        frames = np.stack([each.users for each in users.instances])
        active = np.stack([each.active for each in users.instances])
        return generator.Population(habits, np.zeros((0, 2)), frames, active)
    nothing = np.zeros((0, 0, 0, 2)), np.zeros((0, 0, 0), bool)
    if not isinstance(users, Crowds):  # a mobility model, which Python draws from
        return generator.Population(habits, np.zeros((0, 2)), *nothing)
    members = int(users.share * users.count + 0.5)
    habits[0] = (
        users.crowds, members, width, height, *users.speed, *users.stay, users.spread,
        users.awake, users.asleep,
    )  # fmt: skip
    return generator.Population(habits, np.array(users.venues), *nothing)
