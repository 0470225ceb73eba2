"""A family of fleet instances."""

import dataclasses
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from dbs_env.fleet import generator
from dbs_env.fleet.instance import MAX_STEPS, Instance, check_size, settings_of
from dbs_env.fleet.mobility import Generated, MobilityModel
from dbs_env.fleet.populations import Crowds, Recorded, to_population
from dbs_env.fleet.radio import Radio
from dbs_env.kernels.streams import numbered_key
from dbs_env.support import validation
from dbs_env.support.arrays import Array
from dbs_env.support.registry import check_name


class _DefaultSteps(int):
    """The steps of a scenario that is given none. A `Generated` then sets them."""


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    """A fixed grid and fleet, with new users for each instance. The defaults are those of Town.

    Attributes:
        name: letters, digits, "-", "_" or ".". It becomes part of an environment id.
        users: how the users move: a `Crowds`, `RandomWaypoint`, `GaussMarkov` or `Generated`.
        columns: the number of sites along x.
        rows: the number of sites along y.
        spacing: the distance between neighbouring sites, in metres.
        depots: the sites where a drone may land.
        drones: K, the size of the fleet.
        steps: T, the steps of an episode. With `Generated` users, the default is as many as
            their function gives.
        battery: the steps that a full drone can fly.
        swap: the steps that a drone stays down for a new battery, the landing included.
        altitude: the height at which every drone flies, in metres.
        max_distance: the longest slant distance between a drone and its user, in metres.
        max_load: the most users that one drone serves in a step.
        radio: a `Radio`, with which a link also needs a high enough SINR; or None.
        closed: the sites that no drone may be over.

    Raises:
        ValueError: if an argument is invalid.

    >>> fair = Scenario("Fair", Crowds(60, 2, [[500, 500], [1500, 900]]), columns=4, rows=3)
    >>> fair.instance(0).users.shape
    (61, 60, 2)
    """

    name: str
    users: Crowds | Recorded | MobilityModel
    columns: int
    rows: int
    spacing: float = 500.0
    depots: tuple[int, ...] = (0,)
    drones: int = 6
    steps: int = dataclasses.field(default=_DefaultSteps(60))
    battery: int = 20
    swap: int = 3
    altitude: float = 120.0
    max_distance: float = 612.0
    max_load: int = 30
    radio: Radio | None = None
    closed: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        check_name(self.name)
        if not isinstance(self.users, Crowds | Recorded | MobilityModel):
            raise ValueError(
                "users must be a fleet.Crowds, fleet.RandomWaypoint, fleet.GaussMarkov or "
                f"fleet.Generated, got {type(self.users).__name__}"
            )
        if isinstance(self.users, Generated):
            if not isinstance(self.steps, _DefaultSteps) and self.steps != self.users._steps:
                raise ValueError(
                    f"steps is {self.steps}, but the users' function gives the frames of "
                    f"{self.users._steps} steps"
                )
            self.__dict__["steps"] = self.users._steps
        most = self.users.instances[0].steps if isinstance(self.users, Recorded) else MAX_STEPS
        self.__dict__.update(
            settings_of(self._blank()), steps=validation.integer("steps", self.steps, 1, most)
        )
        check_size(self.steps, self.n_users)
        if isinstance(self.users, Recorded):
            self.__dict__["users"] = self._with_changed_settings(self.users)

    def _blank(self) -> Instance:
        return Instance(np.zeros((2, 1, 2)), np.zeros((2, 1)), **settings_of(self))

    def _with_changed_settings(self, recorded: Recorded) -> Recorded:
        """The recordings, changed as `dataclasses.replace(scenario, drones=8)` asks."""
        first = settings_of(recorded.instances[0])
        changed = {name: v for name, v in settings_of(self).items() if v != first[name]}
        if not changed:
            return recorded
        return Recorded(tuple(dataclasses.replace(each, **changed) for each in recorded.instances))

    @classmethod
    def from_instances(
        cls, instances: Iterable[Instance], name: str = "Custom", steps: int | None = None
    ) -> "Scenario":
        """Make a scenario that plays a fixed pool of instances.

        Args:
            instances: with the same numbers of steps, drones, columns, rows and channels. Each
                episode plays one of them at random, under its own settings. Those with fewer users
                than the largest get further users, who never wake.
            name: the scenario's name.
            steps: play a random window of this many steps, in place of a whole instance.

        Returns:
            The scenario.

        Raises:
            ValueError: if the instances differ in size, or are shorter than `steps`.
        """
        users = Recorded(tuple(instances))
        first = users.instances[0]
        return cls(name, users, steps=first.steps if steps is None else steps, **settings_of(first))

    @property
    def n_users(self) -> int:
        """N, the number of users, awake or not."""
        return self.users.count

    @property
    def n_sites(self) -> int:
        """M, the number of sites, open or closed."""
        return self.columns * self.rows

    def instance(self, index: int = 0, stream: str = "validation") -> Instance:
        """Draw a numbered instance, which is the same every time.

        Args:
            index: the instance's number in its stream.
            stream: "validation", for tuning, or "suite", on which methods are scored. Environments
                draw from a third stream. The three cannot meet, whatever the seed, but all of them
                take their windows from the same recordings.

        Returns:
            The instance.

        Raises:
            ValueError: if the index is negative or the stream unknown.
        """
        key = numbered_key(f"fleet {self.name}", index, stream)
        if isinstance(self.users, MobilityModel):
            return Instance(*self._draw(int(key["random"][0])), **settings_of(self))
        shape = self.steps + 1, self.n_users
        users, active = np.empty((*shape, 2)), np.empty(shape, bool)
        scratch = np.zeros(self.n_users, "u4"), np.zeros((3, self.n_users))
        template = generator.draw_frames(self._population, key, *scratch, users, active)
        return Instance(users, active, **settings_of(self._templates[template]))

    def _draw(self, key: int) -> tuple[Array, Array]:
        """The frames of the instance with that key, from the scenario's mobility model."""
        assert isinstance(self.users, MobilityModel)
        area = self.spacing * np.array([self.columns, self.rows])
        return self.users._frames(np.random.default_rng(key), self.steps, area)

    @cached_property
    def _population(self) -> generator.Population:
        return to_population(self.users, self.columns * self.spacing, self.rows * self.spacing)

    @cached_property
    def _templates(self) -> tuple[Instance, ...]:
        """An instance for each set of settings that an episode may have."""
        return self.users.instances if isinstance(self.users, Recorded) else (self._blank(),)

    def __repr__(self) -> str:
        return (
            f"fleet.Scenario({self.name!r}, {self.n_users} users, {self.steps} steps, "
            f"{self.drones} drones, {self.columns}×{self.rows} sites)"
        )
