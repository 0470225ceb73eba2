"""What evaluation does differently for each problem. Nothing else here asks which one it has."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium import spaces

from dbs_env import Instance, Scenario, Solution, fleet
from dbs_env.env import make_env
from dbs_env.files.storage import Document
from dbs_env.fleet.populations import Recorded
from dbs_env.placement.catalog import built_in
from dbs_env.placement.populations import Replayed
from dbs_env.placement.scenario import max_reach
from dbs_env.tasks import FLEET, PLACEMENT, Problem

Env = gym.Env[Any, Any]

_PAPERS = [each.name for each in built_in() if each.name.startswith(("Paper", "Authors"))]


class Suite(NamedTuple):
    size: int
    seconds: float  # that `exact` gets for each reference


class Benchmark(NamedTuple):
    title: str
    suites: dict[str, Suite]
    default_methods: tuple[str, ...]
    arrays: tuple[str, ...]  # those that make a plan, after its instance
    measures: Callable[[Any], Document]  # a plan's own fields of a `Row`
    over_time: bool  # so that a method is either online or in hindsight
    fixed_instances: Callable[[Any], Sequence[Any]]  # of a scenario; none if it draws new ones
    action_space: type
    # The environment in which a model plays an instance. It takes the task, the instance, its
    # scenario, and the scenario and observation space of training; the last three may be None.
    model_env: Callable[[str, Any, Any, Any, Any], Env]


def _placement_measures(plan: Solution) -> Document:
    return {"drones": plan.drones, "violated": " ".join(plan.slack.violated)}


def _replayed(scenario: Scenario) -> Sequence[Instance]:
    return scenario.users.instances if isinstance(scenario.users, Replayed) else ()


def _placement_env(
    task: str, instance: Instance, scenario: Scenario | None, home: Scenario | None, shown: Any
) -> Env:
    """The rules stay exact, while `reach` is as wide as it was in training."""
    alone = Scenario.from_instances([instance])
    if home and (home.n_users, home.n_sites) == (instance.n_users, instance.n_sites):
        scenario = scenario or home  # so that positions are scaled as they were in training
    scenario = scenario or alone
    needed = max(max_reach(scenario), max_reach(alone))
    has_reach = isinstance(shown, spaces.Dict) and "reach" in shown.spaces
    width = shown["reach"].shape[-1] if has_reach else max_reach(scenario)
    env = make_env(task, scenario, max_reach=max(width, needed))
    if width >= needed:
        return env
    if has_reach and width < max_reach(alone):
        warnings.warn(
            f"some users have more sites in reach than the {width} that the model was trained to "
            "see; its 'reach' observation lists only that many",
            stacklevel=2,
        )
    wide: Any = env.observation_space
    low, high = (edge[:, :width] for edge in (wide["reach"].low, wide["reach"].high))
    narrow = spaces.Dict({**wide, "reach": spaces.Box(low, high, dtype=low.dtype)})
    return gym.wrappers.TransformObservation(
        env, lambda seen: seen | {"reach": seen["reach"][:, :width].copy()}, narrow
    )


def _fleet_measures(plan: fleet.Plan) -> Document:
    return {
        "drones": plan.instance.drones,
        "violated": " ".join(dict.fromkeys(violation.rule for violation in plan.violations)),
        "served_share": plan.served_share,
        "fairness": plan.fairness,
    }


def _recorded(scenario: fleet.Scenario) -> Sequence[fleet.Instance]:
    """Windows of longer recordings are drawn, as any other scenario's instances are."""
    recordings = scenario.users.instances if isinstance(scenario.users, Recorded) else ()
    return [each for each in recordings if each.steps == scenario.steps]


def _fleet_env(task: str, instance: fleet.Instance, *_: Any) -> Env:
    return make_env(task, fleet.Scenario.from_instances([instance]))


BENCHMARKS: dict[Problem, Benchmark] = {
    PLACEMENT: Benchmark(
        title="static",
        suites={name: Suite(100, 300.0) for name in _PAPERS}
        # City is beyond proof at any length that a laptop can spare.
        | {"District": Suite(50, 300.0), "Hotspots": Suite(50, 300.0), "City": Suite(20, 40.0)},
        default_methods=("place", "place-assign", "paper-heuristic", "greedy", "local-search"),
        arrays=("assignment", "placed"),
        measures=_placement_measures,
        over_time=False,
        fixed_instances=_replayed,
        action_space=spaces.Discrete,
        model_env=_placement_env,
    ),
    FLEET: Benchmark(
        title="fleet",
        suites={"Village": Suite(100, 60.0), "Town": Suite(50, 12.0), "Metro": Suite(20, 40.0)},
        default_methods=("fleet", "fleet-planner", "hover", "greedy", "replan", "local-search"),
        arrays=("routes",),
        measures=_fleet_measures,
        over_time=True,
        fixed_instances=_recorded,
        action_space=spaces.MultiDiscrete,
        model_env=_fleet_env,
    ),
}


def wrong_problem(name: str, own: Problem, wanted: Problem) -> ValueError:
    return ValueError(
        f"{name} is for {BENCHMARKS[own].title} scenarios such as {own.default_scenario}, and "
        f"cannot plan for a {BENCHMARKS[wanted].title} one"
    )
