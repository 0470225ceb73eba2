"""The options of a training run. Importing this does not import torch."""

import math
import os
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from agents.problems import TRAINING, NetworkKind, imported, kind_of
from agents.training.own_code import name_of
from dbs_env.catalog import parse_id
from dbs_env.files.documents import find_scenario
from dbs_env.support import validation

MAX_WIDTH, MAX_LAYERS = 1024, 64
_DEFAULT_MINUTES = 1.5
_RESUMABLE = ("minutes", "steps", "device", "threads")
_POSITIVE = ("learning_rate", "clip_range", "max_grad_norm", "spread_floor", "minutes")
_WHOLE = {
    "seed": (0, 2**62),
    "steps": (1, 2**62),
    "threads": (1, 1024),
    "width": (2, MAX_WIDTH),
    "layers": (0, MAX_LAYERS),
    "num_envs": (2, 2**20),
    **dict.fromkeys(
        ("rollouts", "epochs", "minibatches", "validation_size", "validations"), (1, 2**20)
    ),
}


class _Unset:
    """Marks a value as a default, in a way that survives `dataclasses.replace`.

    A kind of network may replace a default with its own, but never an equal value that was given.
    """


class _UnsetInt(_Unset, int): ...


class _UnsetFloat(_Unset, float): ...


class _UnsetText(_Unset, str): ...


def _unset(value: Any) -> Any:
    marked = {int: _UnsetInt, float: _UnsetFloat, str: _UnsetText}.get(type(value))
    return marked(value) if marked else value


def _option(default: Any, text: str) -> Any:
    return field(default=_unset(default), metadata={"help": text})


@dataclass(frozen=True, kw_only=True)
class TrainOptions:
    """Everything that decides a training run's result. Each field is also a flag of `dbs train`.

    The defaults are those of the static problem's graph network. The fleet's networks and your own
    replace some of them, which you can read back from the fields.

    Attributes:
        env: The id of the environment to train in. It decides the task and the scenario.
        scenarios: Names or files of scenarios to train on instead of the id's own. One that is
            listed twice is played twice as often.
        seed: Seeds the initial weights and the training episodes.
        minutes: The training time, not counting validations. If neither this nor `steps` is given,
            it is 1.5, or 2 for the fleet's policy and 5 for its forecast.
        steps: The environment steps to train for. Unlike `minutes`, this makes a run exactly
            repeatable. If both are given, the run ends at whichever comes first.
        device: The torch device, such as "cpu" or "cuda".
        threads: The CPU threads that torch may use.
        init: A shipped agent or a run's folder to start from. Its weights and size are taken. A
            "policy" can also start from a "forecast", which becomes the one inside it. If `network`
            names "policy", a "memoryless" agent is given the forecast of `fleet-planner`.
        network: "graph" for the static problem, "memoryless", "policy" or "forecast" for the fleet,
            or your own `torch.nn.Module`, as the class or as "module:name". None is the problem's
            first, or "policy" if `init` is one.
        reward: A reward to use instead of the id's own: "efficiency" or "objective" for the static
            problem, and "served", "rate" or "fair" for the fleet's policy.
        wrapper: A `gymnasium.Wrapper` that pays your own reward, as the class or as "module:name".
        width: The channels in each hidden layer of the network.
        layers: The number of hidden layers.
        place_share: The share of a PlaceAssign run, from 0 to 1, that is first spent in Place.
        num_envs: The episodes of each scenario in one update. It must be a multiple of `rollouts`.
        rollouts: The episodes played on each instance, whose mean return is their baseline.
        spread_floor: Is added to the standard deviation that advantages are divided by. A larger
            one gives more weight to instances whose returns differ widely, as when a plan fails.
            Static problem only.
        optimiser: "soap" or "adam".
        learning_rate: The peak learning rate. After a short warm-up it falls linearly to 0.
        epochs: The passes over each update's episodes.
        minibatches: The gradient steps in each pass.
        clip_range: How far from 1 PPO lets the ratio of new to old probability go.
        entropy: The weight of the entropy bonus in the loss.
        max_grad_norm: The gradient is scaled down to at most this norm.
        validation_size: The validation instances of each scenario. If it is not given, fewer than
            the default are used where solving them would take long.
        validations: How many times the network is validated, besides once at the start.

    Raises:
        ValueError: If a value is of the wrong type or out of range. The message names the option.
    """

    env: str = _option("DBS/PlaceAssign-Paper5x5-N200-B80-v0", "environment id")
    scenarios: tuple[str, ...] = _option(
        (), "train on this mix of scenario names or files instead of the id's own"
    )
    seed: int = _option(0, "seed of the weights and the episodes")
    minutes: float | None = _option(None, f"training time; {_DEFAULT_MINUTES} if no steps are set")
    steps: int | None = _option(None, "environment steps; unlike minutes, exactly repeatable")
    device: str = _option("cpu", "torch device")
    threads: int = _option(1, "torch threads")
    init: str | None = _option(None, "start from this agent's weights and size, not from scratch")
    network: str | None = _option(None, "the kind of network, or your own as module:name")
    reward: str | None = _option(None, "efficiency or objective; for Fleet, served, rate or fair")
    wrapper: str | None = _option(None, "module:name of a Gymnasium wrapper for a reward of yours")
    width: int = _option(32, "channels of the network")
    layers: int = _option(6, "layers of the network")
    place_share: float = _option(0.8, "share of a PlaceAssign run that is first spent in Place")
    num_envs: int = _option(128, "episodes of each scenario in an update")
    rollouts: int = _option(8, "episodes on each instance, which share a baseline")
    spread_floor: float = _option(
        0.005, "added to the standard deviation that advantages are divided by"
    )
    optimiser: str = _option("soap", "soap or adam")
    learning_rate: float = _option(3e-3, "peak learning rate; it falls linearly to 0")
    epochs: int = _option(1, "passes over each update's episodes")
    minibatches: int = _option(4, "gradient steps in a pass")
    clip_range: float = _option(0.2, "PPO's clip range")
    entropy: float = _option(0.01, "weight of the entropy bonus")
    max_grad_norm: float = _option(0.5, "gradient clipping norm")
    validation_size: int = _option(
        200, "validation instances of each scenario; if unset, fewer where they would be slow"
    )
    validations: int = _option(15, "validations in a run")

    def __post_init__(self) -> None:
        several = isinstance(self.scenarios, Iterable) and not isinstance(self.scenarios, str)
        names: list[Any] = list(self.scenarios) if several else [self.scenarios]
        if not all(isinstance(name, str | os.PathLike) for name in names):
            raise ValueError("scenarios must be names or files; dbs_env.register gives a name")
        self.__dict__.update(
            scenarios=tuple(map(os.fspath, names)),
            init=self.init and os.fspath(self.init),
            network=self.network and name_of("network", self.network),
            wrapper=self.wrapper and name_of("wrapper", self.wrapper),
        )
        for name, default in self._defaults.items():
            if isinstance(getattr(self, name), _Unset) and name != "env":
                self.__dict__[name] = _unset(default)
        for name in filter(self.is_set, _WHOLE):
            self.__dict__[name] = validation.integer(name, getattr(self, name), *_WHOLE[name])
        for name in filter(self.is_set, _POSITIVE):
            self.__dict__[name] = validation.number(name, getattr(self, name), 0, above=True)
        validation.number("place_share", self.place_share, 0, 1)
        validation.choice("optimiser", self.optimiser, ("soap", "adam"))
        validation.number("entropy", self.entropy, 0)
        if self.num_envs % self.rollouts:
            raise ValueError(
                f"num_envs ({self.num_envs}) must be a multiple of rollouts ({self.rollouts})"
            )

    def is_set(self, name: str) -> bool:
        """Tell whether an option was given, rather than left to its default.

        Args:
            name: The name of a field, such as "width".

        Returns:
            True if it was given, even if the value equals the default.
        """
        value = getattr(self, name)
        return not isinstance(value, _Unset) and value is not getattr(TrainOptions, name)

    @cached_property
    def _defaults(self) -> dict[str, Any]:
        usual = {option.name: option.default for option in fields(self)}
        try:
            return usual | dict(_kind(self).defaults)
        except ValueError:  # the id may be registered later; if it is not, training reports that
            return usual

    def _changed(self) -> dict[str, Any]:
        usual = self._defaults | {"minutes": None}
        return {name: getattr(self, name) for name in usual if getattr(self, name) != usual[name]}

    @property
    def seconds(self) -> float:
        """The limit on training time in seconds, which is infinite if only `steps` is given."""
        if self.minutes is None and self.steps:
            return math.inf
        return 60 * float(self.minutes or self._defaults["minutes"] or _DEFAULT_MINUTES)

    def conflicts(self, other: "TrainOptions") -> list[str]:
        """List the differences that forbid resuming this run with other options.

        Args:
            other: The options to resume with.

        Returns:
            The names of the fields that differ, apart from `minutes`, `steps`, `device` and
            `threads`, which may change.
        """
        names = (option.name for option in fields(self) if option.name not in _RESUMABLE)
        return [name for name in names if getattr(self, name) != getattr(other, name)]

    def command(self) -> str:
        """Write these options as a command.

        Returns:
            A `dbs train` command line with the seed and every option that is not at its default.
        """
        words, shown = ["dbs", "train"], {"seed", *self._changed()}
        for name in (option.name for option in fields(self) if option.name in shown):
            value, flag = getattr(self, name), name.replace("_", "-")
            words += [f"--{flag}", *(value if isinstance(value, tuple) else [str(value)])]
        return shlex.join(words)


def _kind(options: TrainOptions) -> NetworkKind:
    return kind_of(parse_id(options.env)[0], options.network)[1]


def training_scenarios(options: TrainOptions) -> tuple[str, list[Any]]:
    """The task that `options` trains for, and the scenarios that it draws from."""
    task, scenario = parse_id(options.env)
    if unused := [name for name in options._changed() if name in _kind(options).ignores]:
        network = kind_of(task, options.network)[0]
        raise ValueError(f"{task}'s network {network!r} has no use for {', '.join(unused)}")
    extra = imported(table) if (table := TRAINING[task].training_scenarios) else {}
    found = {name: extra.get(name) or find_scenario(name, task) for name in options.scenarios}
    return task, [found[name] for name in options.scenarios] or [scenario]
