"""A family of fleet instances."""

import dataclasses
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from dbs_env.fleet import generator
from dbs_env.fleet.instance import MAX_STEPS, Instance, check_size, settings_of
from dbs_env.fleet.populations import Crowds, Recorded, to_population
from dbs_env.kernels.streams import numbered_key
from dbs_env.support import validation
from dbs_env.support.registry import check_name


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    """A fixed grid and fleet, with new users for each instance of `steps` steps.

    `users` is a `Crowds`; the other arguments are those of `Instance`, and default to Town's. The
    name becomes part of an environment id.

    >>> fair = Scenario("Fair", Crowds(60, 2, [[500, 500], [1500, 900]]), columns=4, rows=3)
    >>> fair.instance(0).users.shape
    (61, 60, 2)
    """

    name: str
    users: Crowds | Recorded
    columns: int
    rows: int
    spacing: float = 500.0
    depots: tuple[int, ...] = (0,)
    drones: int = 6
    steps: int = 60
    battery: int = 20
    swap: int = 3
    altitude: float = 120.0
    max_distance: float = 612.0
    max_load: int = 30

    def __post_init__(self) -> None:
        check_name(self.name)
        if not isinstance(self.users, Crowds | Recorded):
            raise ValueError(f"users must be a fleet.Crowds, got {type(self.users).__name__}")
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
        """So that `dataclasses.replace(scenario, drones=8)` reaches the recordings too."""
        first = settings_of(recorded.instances[0])
        changed = {name: v for name, v in settings_of(self).items() if v != first[name]}
        if not changed:
            return recorded
        return Recorded(tuple(dataclasses.replace(each, **changed) for each in recorded.instances))

    @classmethod
    def from_instances(
        cls, instances: Iterable[Instance], name: str = "Custom", steps: int | None = None
    ) -> "Scenario":
        """Each episode is one of `instances` or, with `steps`, a random window of that length.

        The instances must have the same numbers of steps, users, drones, columns and rows.
        """
        users = Recorded(tuple(instances))
        first = users.instances[0]
        return cls(name, users, steps=first.steps if steps is None else steps, **settings_of(first))

    @property
    def n_users(self) -> int:
        return self.users.count

    @property
    def n_sites(self) -> int:
        return self.columns * self.rows

    def instance(self, index: int = 0, stream: str = "validation") -> Instance:
        """Instance number `index` of the "validation" or the "suite" stream.

        Environments draw from a third stream. The three cannot meet, whatever the seed, but all
        of them take their windows from the same recordings.
        """
        shape = self.steps + 1, self.n_users
        users = np.empty((*shape, 2))
        active = np.empty(shape, bool)
        order = np.zeros(shape[1], "u4")
        key = numbered_key(f"fleet {self.name}", index, stream)
        template = generator.draw_frames(self._population, key, order, users, active)
        return Instance(users, active, **settings_of(self._templates[template]))

    @cached_property
    def _population(self) -> generator.Population:
        return to_population(self.users, self.columns * self.spacing, self.rows * self.spacing)

    @cached_property
    def _templates(self) -> tuple[Instance, ...]:
        return self.users.instances if isinstance(self.users, Recorded) else (self._blank(),)

    def __repr__(self) -> str:
        return (
            f"fleet.Scenario({self.name!r}, {self.n_users} users, {self.steps} steps, "
            f"{self.drones} drones, {self.columns}×{self.rows} sites)"
        )
