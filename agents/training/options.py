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
    """Marks a default, which stays one through `dataclasses.replace`. A kind of network may have
    its own in its place, and must not mistake a user's equal choice for it."""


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
    """Everything that decides a run's result. Each field is also a flag of `dbs train`.

    The defaults are those of the graph network; the fleet's and yours replace some of them.
    `network` and `wrapper` also take the class itself, and keep its name.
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
    reward: str | None = _option(None, "efficiency or objective, instead of the id's own")
    wrapper: str | None = _option(None, "module:name of a Gymnasium wrapper for a reward of yours")
    width: int = _option(32, "channels of the network")
    layers: int = _option(6, "layers of the network")
    place_share: float = _option(0.8, "share of a PlaceAssign run that is first spent in Place")
    num_envs: int = _option(128, "episodes of each scenario in an update")
    rollouts: int = _option(8, "episodes on each instance, which share a baseline")
    spread_floor: float = _option(
        0.005, "added to the spread that scales advantages; more makes failed plans weigh more"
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
        """Whether the option was given, rather than left to its default."""
        value = getattr(self, name)
        return not isinstance(value, _Unset) and value is not getattr(TrainOptions, name)

    @cached_property
    def _defaults(self) -> dict[str, Any]:
        usual = {option.name: option.default for option in fields(self)}
        try:
            return usual | dict(_kind(self).defaults)
        except ValueError:  # the id may yet be registered; if not, training says so
            return usual

    def _changed(self) -> dict[str, Any]:
        usual = self._defaults | {"minutes": None}
        return {name: getattr(self, name) for name in usual if getattr(self, name) != usual[name]}

    @property
    def seconds(self) -> float:
        """The limit on training time."""
        if self.minutes is None and self.steps:
            return math.inf
        return 60 * float(self.minutes or self._defaults["minutes"] or _DEFAULT_MINUTES)

    def conflicts(self, other: "TrainOptions") -> list[str]:
        """The options that differ from `other`'s, and that a resumed run cannot change."""
        names = (option.name for option in fields(self) if option.name not in _RESUMABLE)
        return [name for name in names if getattr(self, name) != getattr(other, name)]

    def command(self) -> str:
        """The command line that asks for these options."""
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
    practice = imported(table) if (table := TRAINING[task].practice) else {}
    found = {name: practice.get(name) or find_scenario(name, task) for name in options.scenarios}
    return task, [found[name] for name in options.scenarios] or [scenario]
