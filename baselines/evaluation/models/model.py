"""Plays a Stable-Baselines3 model on the observations that it was trained on."""

import copy
import inspect
import warnings
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from baselines.evaluation.models.wrappers import Wrappers, wrappers_of
from baselines.evaluation.problems import BENCHMARKS, Env
from baselines.evaluation.running.identity import package_of
from dbs_env.tasks import Problem

# None of these plays a part in `predict`, and loggers and environments cannot go to a worker.
_TRAINING_STATE = ("_logger", "env", "_vec_normalize_env", "replay_buffer", "rollout_buffer")


class _OneInstance(gym.Wrapper[Any, Any, Any, Any]):
    """Stands in for the bare environment, and plays one instance whatever `reset` is passed."""

    def __init__(self, env: Env, instance: Any, seed: int) -> None:
        super().__init__(env)
        self._start: dict[str, Any] = {"seed": seed, "options": {"instance": instance}}

    def reset(self, **_: Any) -> Any:
        return self.env.reset(**self._start)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.env.unwrapped, name)


def _shapes(space: Any) -> dict[str, Any]:
    return {key: each.shape for key, each in space.items()}


@dataclass(frozen=True)
class Model:
    """All of a model that scoring needs."""

    predictor: Any
    wrappers: Wrappers
    problem: Problem
    home: Any  # the scenario that it was trained on, if that is known

    def _env(self, instance: Any, scenario: Any) -> Env:
        """Of the task that has the model's actions."""
        make, shown = BENCHMARKS[self.problem].model_env, self.wrappers.bare_space
        envs = (make(task, instance, scenario, self.home, shown) for task in self.problem.tasks)
        env = next((each for each in envs if each.action_space == self.wrappers.bare_actions), None)
        if env is None or (
            self.wrappers.single and _shapes(env.observation_space) != _shapes(shown)
        ):
            raise ValueError(f"the model was trained on other sizes than those of {instance!r}")
        return env

    def play(self, instance: Any, scenario: Any, seed: int) -> Any:
        bare = _OneInstance(self._env(instance, scenario), instance, seed)
        env = self.wrappers.around(bare)
        takes = inspect.signature(self.predictor.predict).parameters
        observation, memory = env.reset(), None
        while not env.ended:
            extra = {"action_masks": env.masks()} if "action_masks" in takes else {}
            if memory is not None:  # a recurrent policy's
                extra["state"] = memory
            action, memory = self.predictor.predict(observation, deterministic=True, **extra)
            observation = env.step(action)
        return bare.solution()


def _predictor(model: Any) -> Any:
    """The network alone, unless the model's class has a `predict` of the user's."""
    if not hasattr(model, "get_env"):
        return model
    model.policy.set_training_mode(False)  # as `predict` does, and a fingerprint would notice
    if package_of(type(model).predict) in ("stable_baselines3", "sb3_contrib"):
        return model.policy
    light = copy.copy(model)
    vars(light).update(dict.fromkeys(_TRAINING_STATE))
    return light


def _in_range(batch: Any, space: Any) -> bool:
    if isinstance(space, spaces.Dict):
        return all(_in_range(batch[key], each) for key, each in space.items())
    return not isinstance(space, spaces.Box) or bool(
        np.all((space.low <= batch) & (batch <= space.high))
    )


def _check_normalised(model: Any, venv: Any) -> None:
    """A model remembers that it had a `VecNormalize`, though not its statistics."""
    while venv is not None and not hasattr(type(venv), "normalize_obs"):
        venv = vars(venv).get("venv")
    if venv is not None or getattr(model, "_last_original_obs", None) is None:
        return
    missing = (
        "the model was trained under VecNormalize, and its statistics are missing; load it with "
        "env=VecNormalize.load(...), or name both files: model.zip@normalize=statistics.pkl"
    )
    # An off-policy algorithm remembers an original observation with or without one.
    last, is_sure = model._last_obs, getattr(model, "buffer_size", None) is None
    looks_raw = not is_sure if last is None else _in_range(last, model.observation_space)
    if not looks_raw:
        raise ValueError(missing)
    if is_sure:
        warnings.warn(f"{missing}. That is no matter if only rewards were normalised", stacklevel=2)


def _home(venv: Any) -> Any:
    while venv is not None and "venv" in vars(venv):
        venv = venv.venv
    if venv is None or vars(venv).get("closed") or not venv.has_attr("scenario"):
        return None
    return venv.get_attr("scenario", 0)[0]


def as_model(model: Any, normaliser: Any = None) -> Model:
    """`normaliser` is the `VecNormalize` of a model that was loaded with no environment."""
    if not (hasattr(model, "observation_space") and hasattr(model, "action_space")):
        raise ValueError(
            f"{type(model).__name__} has `predict` but no spaces, so it is not a Stable-Baselines3 "
            "model; pass a policy(observation) function that calls it"
        )
    venv = model.get_env() if hasattr(model, "get_env") else normaliser
    _check_normalised(model, venv)
    wrappers = wrappers_of(model, venv)
    for problem, benchmark in BENCHMARKS.items():
        if isinstance(wrappers.bare_actions, benchmark.action_space):
            home = _home(venv)
            home = home if isinstance(home, problem.scenario) else None
            return Model(_predictor(model), wrappers, problem, home)
    raise ValueError(f"the model's actions, {wrappers.bare_actions}, are not those of any task")
