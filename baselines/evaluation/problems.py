"""What evaluation does differently for each problem. Nothing else here asks which one it has."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from dbs_env import Instance, Scenario, Solution, fleet
from dbs_env.env import make_env
from dbs_env.files.storage import Document
from dbs_env.fleet.episodes.actions import rounded
from dbs_env.fleet.populations import Recorded
from dbs_env.placement.catalog import built_in
from dbs_env.placement.populations import Replayed
from dbs_env.placement.scenario import max_reach
from dbs_env.tasks import FLEET, PLACEMENT, Problem

Env = gym.Env[Any, Any]

_RATE_PERCENTILE = 5
_PAPERS = [each.name for each in built_in() if each.name.startswith(("Paper", "Authors"))]


class Suite(NamedTuple):
    """The size of a frozen suite, and the seconds that `exact` gets for each reference plan."""

    size: int
    seconds: float


class Benchmark(NamedTuple):
    """What evaluation needs to know of one problem.

    Attributes:
        title: what messages call the problem.
        suites: its frozen suites, by the name of their scenario.
        default_methods: what `dbs evaluate` scores if it is given no method.
        arrays: the attributes from which a plan is rebuilt, in the order of its constructor.
        measures: gives the fields of a `Row` that only this problem's plans have.
        facts: gives the fields of a `Row` that only this problem's instances have.
        limits: gives a scenario's columns in `dbs list`.
        over_time: whether it has steps in time, so that a method is online or in hindsight.
        fixed_instances: gives the instances that a scenario replays, or none if it draws new ones.
        action_space: the classes of its action spaces, by which a model's problem is recognised.
        model_env: makes the environment in which a model plays an instance. It takes the task, the
            instance, its scenario, and the scenario, observation space and action space of
            training. The scenarios may be None.
        as_action: turns what a policy function returned into an action of the given space.
    """

    title: str
    suites: dict[str, Suite]
    default_methods: tuple[str, ...]
    arrays: tuple[str, ...]
    measures: Callable[[Any], Document]
    facts: Callable[[Any], Document]
    limits: Callable[[Any], Document]
    over_time: bool
    fixed_instances: Callable[[Any], Sequence[Any]]
    action_space: tuple[type, ...]
    model_env: Callable[[str, Any, Any, Any, Any, Any], Env]
    as_action: Callable[[Any, Any], Any]


def _placement_limits(scenario: Scenario) -> Document:
    return {
        "coverage": scenario.coverage,
        "loads": f"{scenario.min_load} to {scenario.max_load}",
        "budget": "no" if scenario.budget is None else "yes",
    }


def _placement_measures(plan: Solution) -> Document:
    return {"drones": plan.drones, "violated": " ".join(plan.slack.violated)}


def _replayed(scenario: Scenario) -> Sequence[Instance]:
    return scenario.users.instances if isinstance(scenario.users, Replayed) else ()


def _placement_env(
    task: str,
    instance: Instance,
    scenario: Scenario | None,
    trained: Scenario | None,
    space: Any,
    _: Any,
) -> Env:
    """An environment whose rules are exact, and whose `reach` is as wide as in training."""
    alone = Scenario.from_instances([instance])
    if trained and (trained.n_users, trained.n_sites) == (instance.n_users, instance.n_sites):
        scenario = scenario or trained  # Positions are then scaled as they were in training.
    scenario = scenario or alone
    needed = max(max_reach(scenario), max_reach(alone))
    has_reach = isinstance(space, spaces.Dict) and "reach" in space.spaces
    width = space["reach"].shape[-1] if has_reach else max_reach(scenario)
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


def _fleet_limits(scenario: fleet.Scenario) -> Document:
    return {name: getattr(scenario, name) for name in ("drones", "steps", "battery", "max_load")}


def _fleet_facts(instance: fleet.Instance) -> Document:
    return {"active": int(instance.active[1:].sum())}  # Frame 0 comes before the first step.


def _fleet_measures(plan: fleet.Plan) -> Document:
    measures: Document = {
        "drones": plan.instance.drones,
        "violated": " ".join(dict.fromkeys(violation.rule for violation in plan.violations)),
    }
    if _fleet_facts(plan.instance)["active"]:
        measures |= {"served_share": plan.served_share, "fairness": plan.fairness}
    if plan.rate is not None and plan.served:
        rates = plan.rate[plan.assignment >= 0]
        measures["mean_rate"] = float(rates.mean())
        measures["fifth_percentile_rate"] = float(np.percentile(rates, _RATE_PERCENTILE))
    return measures


def _recorded(scenario: fleet.Scenario) -> Sequence[fleet.Instance]:
    """The recordings that are one episode long. From longer ones the scenario draws windows."""
    recordings = scenario.users.instances if isinstance(scenario.users, Recorded) else ()
    return [each for each in recordings if each.steps == scenario.steps]


def _fleet_env(task: str, instance: fleet.Instance, *training: Any) -> Env:
    form = "velocity" if isinstance(training[-1], spaces.Box) else "grid"
    return make_env(task, fleet.Scenario.from_instances([instance]), actions=form)


def _fleet_action(action: Any, space: spaces.MultiDiscrete) -> Any:
    """Three numbers for each drone are velocities."""
    shape = (3 * len(space),)
    return rounded(action, shape) if np.shape(action) == shape else action


BENCHMARKS: dict[Problem, Benchmark] = {
    PLACEMENT: Benchmark(
        title="static",
        suites={name: Suite(100, 300.0) for name in _PAPERS}
        # No time that a laptop can spare would prove City's optima, so it gets little.
        | {"District": Suite(50, 300.0), "Hotspots": Suite(50, 300.0), "City": Suite(20, 40.0)},
        default_methods=("place", "place-assign", "paper-heuristic", "greedy", "local-search"),
        arrays=("assignment", "placed"),
        measures=_placement_measures,
        facts=lambda instance: {},
        limits=_placement_limits,
        over_time=False,
        fixed_instances=_replayed,
        action_space=(spaces.Discrete,),
        model_env=_placement_env,
        as_action=lambda action, space: action,
    ),
    FLEET: Benchmark(
        title="fleet",
        suites={
            "Village": Suite(100, 60.0),
            "Town": Suite(50, 12.0),
            "Metro": Suite(20, 40.0),
            "VillageSINR": Suite(100, 60.0),
            "TownSINR": Suite(50, 10.0),
            "MetroSINR": Suite(20, 30.0),
        },
        default_methods=("fleet", "fleet-planner", "hover", "greedy", "replan", "local-search"),
        arrays=("routes",),
        measures=_fleet_measures,
        facts=_fleet_facts,
        limits=_fleet_limits,
        over_time=True,
        fixed_instances=_recorded,
        action_space=(spaces.MultiDiscrete, spaces.Box),
        model_env=_fleet_env,
        as_action=_fleet_action,
    ),
}


def wrong_problem(name: str, own: Problem, wanted: Problem) -> ValueError:
    return ValueError(
        f"{name} is for {BENCHMARKS[own].title} scenarios such as {own.default_scenario}, and "
        f"cannot plan for a {BENCHMARKS[wanted].title} one"
    )
