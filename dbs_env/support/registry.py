"""A problem's named scenarios, and their Gymnasium ids."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import gymnasium as gym

from dbs_env.support import validation
from dbs_env.support.specs import writable

Scenario = TypeVar("Scenario")


def check_name(name: Any) -> None:
    """Raise `ValueError` unless `name` can be part of a Gymnasium id."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name):
        raise ValueError(f"name must be letters, digits, '-', '_' or '.', got {name!r}")


class Registry(Generic[Scenario]):
    """Scenarios of one type, each with an id `DBS/<task>-<name>-v0` for each of `tasks`."""

    def __init__(
        self, kind: type[Scenario], tasks: Sequence[str], built_in: Callable[[], Iterable[Any]]
    ) -> None:
        self.kind, self.tasks, self._built_in = kind, tuple(tasks), built_in
        self.by_name: dict[str, Scenario] = {}

    def _register_ids(self, suffix: str, **kwargs: Any) -> None:
        for task in self.tasks:
            gym.register(
                env_id := f"DBS/{task}{suffix}-v0",
                entry_point=f"dbs_env.env:{task}Env",
                vector_entry_point=f"dbs_env.vector:{task}VectorEnv",
                kwargs=dict(kwargs),
            )
            gym.registry[env_id] = writable(gym.registry[env_id])

    def add_built_in(self) -> None:
        """Register the project's own scenarios, and the ids that take `scenario=`."""
        self._register_ids("")
        for scenario in self._built_in():
            self.by_name[scenario.name] = scenario
            self._register_ids(f"-{scenario.name}", scenario=scenario.name)

    def add(self, scenario: Any) -> None:
        """Register a user's scenario under its name, which must be new."""
        if not isinstance(scenario, self.kind):
            raise ValueError(
                f"scenario must be a Scenario for {self.tasks[0]}, got {scenario!r:.80}"
            )
        name = vars(scenario)["name"]
        if name in self.by_name:
            raise ValueError(f"a scenario named {name!r} is already registered")
        self.by_name[name] = scenario
        # The spec holds the scenario itself, because a worker process may not know its name.
        self._register_ids(f"-{name}", scenario=scenario)

    def get(self, scenario: Any) -> Scenario:
        """The scenario of that name. A scenario is returned as it is."""
        if isinstance(scenario, self.kind):
            return scenario
        if not isinstance(scenario, str):
            raise ValueError(
                f"scenario must be a name or a Scenario for {self.tasks[0]}, got {scenario!r:.80}"
            )
        return self.by_name[validation.choice("scenario", scenario, self.by_name)]
