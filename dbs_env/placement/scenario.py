"""A scenario of the static problem, from which any number of instances can be drawn."""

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
    """A family of static instances: fixed sites and limits, with new users in each instance.

    Pass one as `scenario=` to `gym.make("DBS/Place-v0")`, or give it ids of its own with
    `dbs_env.register`. Each argument becomes a read-only attribute.

    Args:
        name: letters, digits, "-", "_" or ".". It becomes part of environment ids, and it seeds
            the numbered instances, so another name gives other instances.
        users: how the users are drawn; a `Uniform`, `Clustered`, `Resampled` or `Generated`.
        sites: (M, 2) positions of the candidate sites, in metres.
        altitude: the height of every drone above the ground, in metres.
        max_distance: the longest slant distance from a drone to its user, in metres.
        coverage: the share of users that must be served, from 0 to 1.
        min_load: the fewest users that a placed drone may serve.
        max_load: the most users that a drone may serve.
        costs: (M,) cost of a drone at each site, in any unit. By default each costs 1.
        budget: the most that the placed drones may cost together, or None for no limit.
        relative_budget: whether the budget follows the users. If so, an instance's budget is
            `budget` times the mean, over its users, of the cost of the cheapest site in reach.

    Raises:
        ValueError: if the name or `users` is not as described, `Instance` would refuse an argument,
            or `relative_budget` is set without a budget.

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
        """Make a scenario that replays a fixed set of instances.

        Training, validation and evaluation all draw from this one set, so keep a second set to
        evaluate on.

        Args:
            instances: one or more instances with the same numbers of users and of sites. Their
                positions and limits may differ.
            name: the scenario's name.

        Returns:
            A scenario in which each episode is one of `instances`, chosen uniformly at random.

        Raises:
            ValueError: if there is no instance, or their sizes differ.
        """
        users = Replayed(tuple(instances))
        return cls(name, users, **_settings(users.instances[0]))

    @classmethod
    def around(
        cls, instance: Instance, count: int | None = None, jitter: float = 0.0, name: str = "Custom"
    ) -> "Scenario":
        """Make a scenario of variations on one instance, for example to train on your own site.

        Args:
            instance: gives the sites, the limits and the users to choose from.
            count: how many of its users each variation has; by default 80% of them.
            jitter: the standard deviation of the noise added to each coordinate, in metres.
            name: the scenario's name.

        Returns:
            A scenario whose users are `Resampled` from those of `instance`.

        Raises:
            ValueError: if `count` is not between 1 and the instance's number of users.
        """
        count = max(1, round(0.8 * instance.n_users)) if count is None else count
        return cls(name, Resampled(count, instance.users, jitter), **_settings(instance))

    @property
    def n_users(self) -> int:
        """The number of users in each instance, N."""
        return self.users.count

    @property
    def n_sites(self) -> int:
        """The number of candidate sites, M."""
        return len(self.sites)

    def instance(self, index: int = 0, stream: str = "validation") -> Instance:
        """Draw a numbered instance, which is the same every time and on every machine.

        Args:
            index: the instance's number, from 0.
            stream: "validation" for instances to tune on, or "suite" for those that evaluation
                scores. Environments draw from a third stream, so no seed makes them play either.

        Returns:
            The instance.

        Raises:
            ValueError: if `index` is negative or the stream is unknown.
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
        """Instances that supply all but the users: one, or each of the replayed instances."""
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
    """Lay out candidate sites at the centres of a grid's square cells.

    Args:
        columns: the number of cells from west to east.
        rows: the number of cells from south to north.
        spacing: the width of a cell, in metres.
        origin: the (x, y) position of the grid's lower left corner, in metres.

    Returns:
        The (columns × rows, 2) positions in metres, row by row from the lower left. Site m is in
        column `m % columns` and row `m // columns`.

    Raises:
        ValueError: if `columns`, `rows` or `spacing` is not positive.

    >>> grid_sites(2, 2, spacing=100).tolist()
    [[50.0, 50.0], [150.0, 50.0], [50.0, 150.0], [150.0, 150.0]]
    """
    columns, rows = validation.integer("columns", columns, 1), validation.integer("rows", rows, 1)
    spacing = validation.number("spacing", spacing, 0, above=True)
    row, column = np.divmod(np.arange(columns * rows), columns)
    return np.asarray((np.column_stack([column, row]) + 0.5) * spacing + np.asarray(origin))


def _settings(owner: Instance | Scenario) -> dict[str, Any]:
    """The arguments of `Instance`, apart from the users."""
    return {field.name: getattr(owner, field.name) for field in dataclasses.fields(Instance)[1:]}


def build_instance(scenario: Scenario, template: int, users: Array) -> Instance:
    """The instance with these `users`, and the sites and limits of one of the templates."""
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
