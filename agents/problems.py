"""All that differs between the problems, for training and for playing. Nothing else asks which.

Code is named as "module:name" and imported on first use, so this imports neither torch nor any
problem's own modules.
"""

import dataclasses
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dbs_env.support import validation


@dataclass(frozen=True, kw_only=True)
class NetworkKind:
    """One kind of network, with what teaches it and what plays it."""

    network: str  # a torch module, built as network(width, layers)
    learner: str  # a `Learner`
    player: str  # player(weights, device) gives a `Player`
    defaults: Mapping[str, Any] = field(default_factory=dict)  # for options that are left unset
    ignores: tuple[str, ...] = ()  # options that it has no use for, and so refuses


@dataclass(frozen=True, kw_only=True)
class Training:
    networks: Mapping[str, NetworkKind]  # the first is the default
    own_network: NetworkKind  # for a network of the user's, which replaces `network`
    practice: str | None = None  # a dict of further scenarios to train on, by name
    reference: str  # the solver whose plans are the zero of the validation gap
    curve: tuple[str, ...]  # the solvers drawn beside the learning curve
    table: Mapping[str, str]  # the other rows of a run's closing table, and their methods
    best_plan: tuple[str, float | None]  # the solver and its seconds for plans.png
    draw: str  # draw({title: plan}, path)
    observation_key: str  # one that only this problem's observations have
    actor_critic: str  # the `ActorCritic` inside `GraphPolicy`


_PLACEMENT = Training(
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
    practice="agents.placement.training_scenarios:TRAINING_SCENARIOS",
    reference="local-search",
    curve=("paper-heuristic", "greedy"),
    table={
        **{n: n for n in ("paper-heuristic", "random", "random-place", "greedy", "local-search")},
        "exact": "exact@time_limit=5",  # the suites' references had far longer
    },
    best_plan=("exact", 20),
    draw="dbs_env:save_map",
    observation_key="reach",
    actor_critic="agents.placement.actor_critic:GraphActorCritic",
)

_STATIC_ONLY = ("place_share", "spread_floor", "reward")
_FLEET = Training(
    networks={
        "policy": NetworkKind(
            network="agents.fleet.policy.network:PolicyNetwork",
            learner="agents.fleet.policy.learner:PolicyLearner",
            player="agents.fleet.policy.player:PolicyPlayer",
            defaults={
                "minutes": 2.5,
                "layers": 1,
                "num_envs": 32,
                "rollouts": 4,
                "minibatches": 8,
                "validations": 8,
            },
            ignores=_STATIC_ONLY,
        ),
        "forecast": NetworkKind(
            network="agents.fleet.forecast.network:ForecastNetwork",
            learner="agents.fleet.forecast.learner:ForecastLearner",
            player="agents.fleet.forecast.player:ForecastPlayer",
            defaults={
                "minutes": 5.0,
                "width": 64,
                "layers": 2,
                "num_envs": 48,
                "minibatches": 40,
                "learning_rate": 4e-3,
                "max_grad_norm": 1.0,
                "validations": 3,
            },
            ignores=(*_STATIC_ONLY, "wrapper", "epochs", "clip_range", "entropy"),
        ),
    },
    own_network=NetworkKind(
        network="",
        learner="agents.fleet.policy.learner:OwnFleetLearner",
        player="agents.fleet.policy.player:OwnFleetPlayer",
        defaults={"optimiser": "adam", "num_envs": 32},
        ignores=_STATIC_ONLY,
    ),
    practice="agents.fleet.training_scenarios:TRAINING_SCENARIOS",
    reference="local-search",
    curve=("greedy", "replan"),
    table={name: name for name in ("random", "hover", "greedy", "replan")},
    best_plan=("local-search", None),
    draw="dbs_env.pictures.fleet_plans:save_timelines",
    observation_key="map",
    actor_critic="agents.fleet.policy.actor_critic:FleetActorCritic",
)

TRAINING = {"PlaceAssign": _PLACEMENT, "Place": _PLACEMENT, "Fleet": _FLEET}  # by task


def imported(name: str) -> Any:
    """The object that a row of the table names."""
    return pkgutil.resolve_name(name)


def kind_of(task: str, network: str | None) -> tuple[str, NetworkKind]:
    """The name and the kind of the network that is asked for: None, one of ours or module:name."""
    problem = TRAINING[task]
    if network is not None and ":" in network:
        return network, dataclasses.replace(problem.own_network, network=network)
    name = validation.choice("network", network or next(iter(problem.networks)), problem.networks)
    return name, problem.networks[name]
