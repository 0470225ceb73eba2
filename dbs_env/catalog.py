"""Registers scenarios, and finds the task and the scenario behind a Gymnasium id."""

import dataclasses
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator

from dbs_env.files.documents import unpacked
from dbs_env.placement.scenario import Scenario
from dbs_env.support import validation
from dbs_env.support.imports import import_user_module
from dbs_env.tasks import PLACEMENT, PROBLEMS, problem_of

DEFAULT_SCENARIO = PLACEMENT.default_scenario
TASKS = PLACEMENT.tasks


def register(scenario: Scenario) -> None:
    """Make a scenario known by its name, and give it environment ids.

    Args:
        scenario: a `Scenario`, which gets `DBS/PlaceAssign-<name>-v0` and `DBS/Place-<name>-v0`,
            or a `fleet.Scenario`, which gets `DBS/Fleet-<name>-v0`.

    Raises:
        ValueError: if its name is taken. What an id plays never changes.
    """
    owners = (problem for problem in PROBLEMS if isinstance(scenario, problem.scenario))
    next(owners, PLACEMENT).registry.add(scenario)


def register_built_in() -> None:
    for problem in PROBLEMS:
        problem.registry.add_built_in()


def scenarios() -> dict[str, Scenario]:
    """List the static scenarios.

    Returns:
        Every built-in or registered static scenario, by name.
    """
    return dict(PLACEMENT.registry.by_name)


def get_scenario(scenario: Scenario | str) -> Scenario:
    """Look up a static scenario.

    Args:
        scenario: a name, such as "District". A `Scenario` is returned as it is.

    Returns:
        The scenario.

    Raises:
        ValueError: if no static scenario has that name.
    """
    found: Scenario = PLACEMENT.registry.get(scenario)
    return found


class Resolved(NamedTuple):
    """What `gym.make` plays for an id and its arguments."""

    spec: EnvSpec  # with every argument, so that `gym.make(spec)` makes it
    task: str
    scenario: Any
    native: bool  # it has no subclass or wrapper of the user's, so a batch plays the same


def _find_spec(env_id: str) -> EnvSpec:
    module, _, name = env_id.rpartition(":")
    if module:
        import_user_module(module)
    if versions := [key for key in gym.registry if key.rpartition("-v")[0] == name]:
        name = max(versions, key=lambda key: gym.registry[key].version or 0)
    if name not in gym.registry:
        validation.choice("environment", name, (k for k in gym.registry if k.startswith("DBS/")))
    return gym.registry[name]


def resolve_id(env_id: str | EnvSpec, **kwargs: Any) -> Resolved:
    """Find what `gym.make` would play for these arguments. "module:id" imports the module."""
    spec = env_id if isinstance(env_id, EnvSpec) else _find_spec(env_id)
    own = {name: kwargs.pop(name, None) for name in ("max_episode_steps", "disable_env_checker")}
    given = {name: value for name, value in own.items() if value is not None}
    spec = dataclasses.replace(spec, kwargs=spec.kwargs | kwargs, **given)
    if spec.max_episode_steps == -1:
        spec.max_episode_steps = None
    entry = spec.entry_point
    made_by: Any = load_env_creator(entry) if isinstance(entry, str) else entry
    if getattr(made_by, "__module__", None) == "dbs_env.env" and not spec.additional_wrappers:
        problem = problem_of(made_by.task)
        scenario = unpacked(spec.kwargs.get("scenario", problem.default_scenario))
        return Resolved(spec, made_by.task, problem.registry.get(scenario), native=True)
    with gym.make(spec) as env:
        bare: Any = env.unwrapped
    if not hasattr(bare, "task") or not hasattr(bare, "scenario"):
        raise ValueError(f"{spec.id} is not an environment of dbs-env, nor built on one")
    return Resolved(spec, bare.task, bare.scenario, native=False)


def parse_id(env_id: str) -> tuple[str, Any]:
    """The task and the scenario of an id."""
    resolved = resolve_id(env_id)
    return resolved.task, resolved.scenario
