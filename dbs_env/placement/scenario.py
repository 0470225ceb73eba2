"""A family of instances."""

import dataclasses
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.kernels.streams import numbered_key
from dbs_env.placement import generator, reach
from dbs_env.placement.instance import Instance, links_of
from dbs_env.placement.populations import (
    Generated,
    Replayed,
    Resampled,
    Users,
    generate,
    to_population,
)
from dbs_env.support import validation
from dbs_env.support.arrays import Array


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    """Fixed sites and limits, with new users for each instance.

    `users` is a `Uniform`, `Clustered`, `Resampled` or `Generated`; the arguments after it are
    those of `Instance`. The name becomes part of environment ids. With `relative_budget`, an
    instance's budget is `budget` times the mean, over its users, of the cost of the cheapest site
    in reach.

    >>> from dbs_env import Uniform, grid_sites
    >>> farm = Scenario("Farm", Uniform(80, 600, 400), grid_sites(3, 2, spacing=200))
    >>> farm.instance(0).n_users
    80
    """

    name: str
    users: Users
    sites: Array
    altitude: float = 100.0
    max_distance: float = 200.0
    coverage: float = 0.8
    min_load: int = 2
    max_load: int = 40
    costs: Array | None = None
    budget: float | None = None
    relative_budget: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"\w[\w.-]*", self.name):
            raise ValueError(f"name must be letters, digits, '-', '_' or '.', got {self.name!r}")
        if not isinstance(self.users, Users):
            raise ValueError(
                "users must be a Uniform, Clustered, Resampled or Generated, "
                f"got {type(self.users).__name__}"
            )
        self.__dict__.update(_settings(Instance(users=[[0, 0]], **_settings(self))))
        if self.relative_budget and (self.budget is None or isinstance(self.users, Replayed)):
            raise ValueError("relative_budget=True needs a budget, and users drawn afresh")

    @classmethod
    def from_instances(cls, instances: Iterable[Instance], name: str = "Custom") -> "Scenario":
        """Each episode is one of `instances`, which need only have the same N and M."""
        users = Replayed(tuple(instances))
        return cls(name, users, **_settings(users.instances[0]))

    @classmethod
    def around(
        cls, instance: Instance, count: int | None = None, jitter: float = 0.0, name: str = "Custom"
    ) -> "Scenario":
        """Variations of `instance`: `count` of its users (default 80%), moved by `jitter` m."""
        count = max(1, round(0.8 * instance.n_users)) if count is None else count
        return cls(name, Resampled(count, instance.users, jitter), **_settings(instance))

    @property
    def n_users(self) -> int:
        return self.users.count

    @property
    def n_sites(self) -> int:
        return len(self.sites)

    def instance(self, index: int = 0, stream: str = "validation") -> Instance:
        """Instance number `index` of the "validation" or the "suite" stream.

        Environments draw from a third stream. The three cannot meet, whatever the seed.
        """
        draw = numbered_key(self.name, index, stream)
        if isinstance(self.users, Generated):
            return build_instance(self, 0, generate(self.users, int(draw["random"][0])))
        users = np.empty((self.n_users, 2))
        return build_instance(self, generator.draw_users(self._population, draw, users), users)

    @cached_property
    def _population(self) -> generator.Population:
        return to_population(self.users)

    @cached_property
    def _templates(self) -> tuple[Instance, ...]:
        if isinstance(self.users, Replayed):
            return self.users.instances
        return (Instance(users=np.zeros((1, 2)), **_settings(self)),)

    @cached_property
    def _max_reach(self) -> int:
        if isinstance(self.users, Replayed):
            return max(1, *(int(np.diff(links_of(i).user_start).max()) for i in self._templates))
        return reach.widest_reach(self.sites, self._templates[0].radius)

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self.n_users} users, {self.n_sites} sites)"


def grid_sites(columns: int, rows: int, spacing: float, origin: ArrayLike = (0, 0)) -> Array:
    """The centres of a grid's square cells, row by row from its lower left corner `origin`."""
    columns, rows = validation.integer("columns", columns, 1), validation.integer("rows", rows, 1)
    spacing = validation.number("spacing", spacing, 0, above=True)
    row, column = np.divmod(np.arange(columns * rows), columns)
    return np.asarray((np.column_stack([column, row]) + 0.5) * spacing + np.asarray(origin))


def _settings(owner: Instance | Scenario) -> dict[str, Any]:
    return {field.name: getattr(owner, field.name) for field in dataclasses.fields(Instance)[1:]}


def build_instance(scenario: Scenario, template: int, users: Array) -> Instance:
    if isinstance(scenario.users, Replayed):
        return scenario.users.instances[template]
    instance = dataclasses.replace(scenario._templates[template], users=users)
    if scenario.relative_budget and instance.budget is not None:
        budget = generator.scale_budget(
            instance.budget, links_of(instance), np.array(instance.costs)
        )
        return dataclasses.replace(instance, budget=budget)
    return instance


def max_reach(scenario: Scenario) -> int:
    """The most sites that one of the scenario's users can have in reach."""
    return scenario._max_reach
