"""The table of all that differs between the problems, for training and for playing.

No other shared module of this package asks which problem it has. Code is named as "module:name"
and imported on first use, so importing this does not import torch.
"""

import dataclasses
import functools
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dbs_env.fleet.grid import ACTIONS
from dbs_env.support import validation


@dataclass(frozen=True, kw_only=True)
class NetworkKind:
    """One kind of network, with the classes that train it and play it."""

    network: str  # a torch module, built as network(width, layers)
    learner: str  # a `Learner`
    player: str  # player(weights, device) gives a `Player`
    defaults: Mapping[str, Any] = field(default_factory=dict)  # for options that are left unset
    ignores: tuple[str, ...] = ()  # options that it has no use for, and so refuses
    earlier: str | None = None  # the kind that its name meant up to version 2 of agent.json
    from_earlier: str | None = None  # from_earlier(weights, width) turns that kind into this one
    migrate: str | None = None  # migrate(weights) updates those of a version 1 checkpoint


@dataclass(frozen=True)
class ShippedAgent:
    """An agent in agents/weights. The first that is listed for a task is that task's default."""

    name: str
    task: str
    summary: str  # as `dbs list` shows it


@dataclass(frozen=True, kw_only=True)
class ProblemTraining:
    """One problem's row of the table."""

    shipped: tuple[ShippedAgent, ...]
    networks: Mapping[str, NetworkKind]  # the first is the default
    own_network: NetworkKind  # for a user's network, whose name replaces `network`
    training_scenarios: str | None = None  # a dict, by name, of scenarios only for training
    reference: str  # the solver that validation gaps are measured against
    curve: tuple[str, ...]  # the solvers drawn beside the learning curve
    table: Mapping[str, str]  # the baselines in the table that ends a run: name and method
    best_plan: tuple[str, float | None]  # the solver and its seconds for plans.png
    draw: str  # draw({title: plan}, path)
    observation_key: str  # a key that only this problem's observations have
    check_observations: str  # check(batch) raises if they were normalised or rescaled
    actions_per_drone: int | None = None  # if a step takes an action for each drone
    fingerprints: str | None = None  # a module that recognises recordings that were trained on
    actor_critic: str  # the module inside `GraphPolicy`


_PLACEMENT = ProblemTraining(
    shipped=(
        ShippedAgent("place", "Place", "places drones; the environment assigns the users"),
        ShippedAgent("place-assign", "PlaceAssign", "places drones and assigns each user itself"),
    ),
    networks={
        "graph": NetworkKind(
            network="agents.placement.network:GraphNetwork",
            learner="agents.placement.learner:GraphLearner",
            player="agents.placement.player:GraphPlayer",
        )
    },
    own_network=NetworkKind(
        network="",
        learner="agents.placement.learner:OwnPlacementLearner",
        player="agents.placement.own_network:load_player",
        defaults={"place_share": 0.0, "optimiser": "adam"},
    ),
    training_scenarios="agents.placement.training_scenarios:TRAINING_SCENARIOS",
    reference="local-search",
    curve=("paper-heuristic", "greedy"),
    table={
        **{n: n for n in ("paper-heuristic", "random", "random-place", "greedy", "local-search")},
        "exact": "exact@time_limit=5",  # the suites' references had far longer
    },
    best_plan=("exact", 20),
    draw="dbs_env:save_map",
    observation_key="reach",
    check_observations="agents.placement.observations:check",
    actor_critic="agents.placement.actor_critic:GraphActorCritic",
)

_STATIC_ONLY = ("place_share", "spread_floor")
_MEMORYLESS = NetworkKind(
    network="agents.fleet.policy.network:MemorylessPolicy",
    learner="agents.fleet.policy.learner:PolicyLearner",
    player="agents.fleet.policy.player:PolicyPlayer",
    defaults={
        "minutes": 2.0,
        "epochs": 3,
        "layers": 1,
        "num_envs": 32,
        "rollouts": 4,
        "minibatches": 8,
        "validations": 8,
    },
    ignores=_STATIC_ONLY,
)
_FLEET = ProblemTraining(
    shipped=(
        ShippedAgent("fleet", "Fleet", "a network picks every drone's action, online"),
        ShippedAgent(
            "fleet-planner", "Fleet", "a network forecasts the users for replan's planner, online"
        ),
    ),
    networks={
        "memoryless": _MEMORYLESS,  # It is the default, because it learns several times as fast.
        "policy": dataclasses.replace(
            _MEMORYLESS,
            network="agents.fleet.policy.network:PolicyNetwork",
            earlier="memoryless",
            from_earlier="agents.fleet.policy.migration:with_forecast",
        ),
        "forecast": NetworkKind(
            network="agents.fleet.forecast.network:ForecastNetwork",
            learner="agents.fleet.forecast.learner:ForecastLearner",
            player="agents.fleet.forecast.player:ForecastPlayer",
            defaults={
                "minutes": 5.0,
                "width": 96,
                "layers": 2,
                "num_envs": 48,
                "minibatches": 40,
                "learning_rate": 4e-3,
                "max_grad_norm": 1.0,
                "validations": 3,
            },
            ignores=(*_STATIC_ONLY, "reward", "wrapper", "epochs", "clip_range", "entropy"),
            migrate="agents.fleet.forecast.migration:migrate",
        ),
    },
    own_network=NetworkKind(
        network="",
        learner="agents.fleet.policy.learner:OwnFleetLearner",
        player="agents.fleet.policy.own_network:OwnFleetPlayer",
        defaults={"optimiser": "adam", "num_envs": 32},
        ignores=_STATIC_ONLY,
    ),
    training_scenarios="agents.fleet.training_scenarios:TRAINING_SCENARIOS",
    reference="local-search",
    curve=("greedy", "replan"),
    table={name: name for name in ("random", "hover", "greedy", "replan")},
    best_plan=("local-search", None),
    draw="dbs_env.pictures.fleet_plans:save_timelines",
    observation_key="map",
    check_observations="agents.fleet.observations:check",
    actions_per_drone=ACTIONS,
    fingerprints="agents.fleet.fingerprints",
    actor_critic="agents.fleet.policy.actor_critic:FleetActorCritic",
)

TRAINING = {"PlaceAssign": _PLACEMENT, "Place": _PLACEMENT, "Fleet": _FLEET}  # by task


@functools.cache
def imported(name: str) -> Any:
    """The object that a row of the table names."""
    return pkgutil.resolve_name(name)


def kind_of(task: str, network: str | None) -> tuple[str, NetworkKind]:
    """The name and kind of `network`, which is None, a name in the table, or "module:name"."""
    problem = TRAINING[task]
    if network is not None and ":" in network:
        return network, dataclasses.replace(problem.own_network, network=network)
    name = validation.choice("network", network or next(iter(problem.networks)), problem.networks)
    return name, problem.networks[name]
