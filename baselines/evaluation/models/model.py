"""Plays a Stable-Baselines3 model on the observations that it was trained on."""

import copy
import inspect
import warnings
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from baselines.evaluation.models.drones import DroneModel, are_one_drones
from baselines.evaluation.models.wrappers import Wrapped, Wrappers, normaliser_of, wrappers_of
from baselines.evaluation.problems import BENCHMARKS, Env
from baselines.evaluation.running.identity import package_of
from dbs_env.tasks import Problem

# None of these plays a part in `predict`, and loggers and environments cannot go to a worker.
_TRAINING_STATE = ("_logger", "env", "_vec_normalize_env", "replay_buffer", "rollout_buffer")
_AS_A_FUNCTION = "pass a baselines.Policy for one drone, with a function that does their work"


class _OneInstance(gym.Wrapper[Any, Any, Any, Any]):
    """Stands in for the unwrapped environment, and plays one instance at every `reset`."""

    def __init__(self, env: Env, instance: Any, seed: int) -> None:
        super().__init__(env)
        self._start: dict[str, Any] = {"seed": seed, "options": {"instance": instance}}

    def reset(self, **_: Any) -> Any:
        return self.env.reset(**self._start)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.env.unwrapped, name)


def _shapes(value: Any) -> Any:
    """The shape of a space or an observation, or of each part of one that is a dict."""
    if isinstance(value, dict | spaces.Dict):
        return {key: _shapes(each) for key, each in value.items()}
    return value.shape


def _other_sizes(instance: Any) -> ValueError:
    return ValueError(f"the model was trained on other sizes than those of {instance!r}")


@dataclass(frozen=True)
class SB3Model:
    """The parts of a Stable-Baselines3 model that scoring needs.

    Attributes:
        predictor: has the model's `predict` and `observation_space`.
        wrappers: what lay between the model and the environment in training.
        problem: the problem that it plays.
        training_scenario: the scenario that it was trained on, or None if that is not known.
    """

    predictor: Any
    wrappers: Wrappers
    problem: Problem
    training_scenario: Any

    def _env(self, instance: Any, scenario: Any) -> Env:
        """An unwrapped environment for the instance, of the task that has the model's actions."""
        make = BENCHMARKS[self.problem].model_env
        space, actions = self.wrappers.bare_space, self.wrappers.bare_actions
        for task in self.problem.tasks:
            env = make(task, instance, scenario, self.training_scenario, space, actions)
            if env.action_space == actions:
                return env
        raise _other_sizes(instance)

    def _first_observation(self, env: Wrapped, bare: Env, instance: Any) -> Any:
        """Reset `env`, and check that the model can take what comes out of the wrappers."""
        same_sizes = _shapes(bare.observation_space) == _shapes(self.wrappers.bare_space)
        if same_sizes or self.wrappers.single is None:  # `around` checks the wrappers it infers.
            return env.reset()
        # The sizes that differ may be those of parts that the wrappers drop or pool.
        try:
            observation = env.reset()
        except (ValueError, IndexError, KeyError) as error:
            raise _other_sizes(instance) from error
        if _shapes(observation) != _shapes(self.predictor.observation_space):
            raise _other_sizes(instance)
        return observation

    def play(self, instance: Any, scenario: Any, seed: int) -> Any:
        """Play one episode deterministically, and return its plan."""
        bare = _OneInstance(self._env(instance, scenario), instance, seed)
        env = self.wrappers.around(bare)
        takes = inspect.signature(self.predictor.predict).parameters
        observation, memory = self._first_observation(env, bare, instance), None
        while not env.ended:
            extra = {"action_masks": env.masks()} if "action_masks" in takes else {}
            if memory is not None:  # Only a recurrent policy has one.
                extra["state"] = memory
            action, memory = self.predictor.predict(observation, deterministic=True, **extra)
            observation = env.step(action)
        return bare.solution()


def _predictor(model: Any) -> Any:
    """The network alone, unless the model's class has a `predict` of the user's."""
    if not hasattr(model, "get_env"):
        return model
    # `predict` does this too, which would change the model's fingerprint after its first use.
    model.policy.set_training_mode(False)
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
    """Refuse a model that was trained under `VecNormalize` and has come without its statistics.

    Such a model keeps its last observation from both before and after normalising.
    """
    while venv is not None and not hasattr(type(venv), "normalize_obs"):
        venv = vars(venv).get("venv")
    if venv is not None or getattr(model, "_last_original_obs", None) is None:
        return
    missing = (
        "the model was trained under VecNormalize, and its statistics are missing; load it with "
        "env=VecNormalize.load(...), or name both files: model.zip@normalize=statistics.pkl"
    )
    # An off-policy algorithm keeps both observations even without a `VecNormalize`.
    last, is_on_policy = model._last_obs, getattr(model, "buffer_size", None) is None
    looks_raw = not is_on_policy if last is None else _in_range(last, model.observation_space)
    if not looks_raw:
        raise ValueError(missing)
    if is_on_policy:
        warnings.warn(
            f"{missing}. That does not matter if only rewards were normalised", stacklevel=2
        )


def _training_scenario(venv: Any) -> Any:
    while venv is not None and "venv" in vars(venv):
        venv = venv.venv
    if venv is None or vars(venv).get("closed") or not venv.has_attr("scenario"):
        return None
    return venv.get_attr("scenario", 0)[0]


def _warn_of_pettingzoo_wrappers(venv: Any) -> None:
    """SuperSuit's vector environment may hold wrappers, which `DroneModel` does not apply."""
    while vars(venv).get("vec_envs"):
        venv = venv.vec_envs[0]
    if (env := vars(venv).get("par_env")) is not None and env is not env.unwrapped:
        warnings.warn(
            "the model is scored without the wrappers around its PettingZoo environment; if they "
            f"change what a drone sees or does, {_AS_A_FUNCTION}",
            stacklevel=2,
        )


def as_model(model: Any, normaliser: Any = None) -> SB3Model | DroneModel:
    """Prepare a model for scoring. One that was loaded with no env may need its `normaliser`."""
    if not (hasattr(model, "observation_space") and hasattr(model, "action_space")):
        raise ValueError(
            f"{type(model).__name__} has `predict` but no spaces, so it is not a Stable-Baselines3 "
            "model; pass a policy(observation) function that calls it"
        )
    venv = model.get_env() if hasattr(model, "get_env") else normaliser
    _check_normalised(model, venv)
    innermost = model if venv is None else venv
    while vars(innermost).get("venv") is not None:
        innermost = innermost.venv
    if are_one_drones(innermost.observation_space, innermost.action_space):
        _warn_of_pettingzoo_wrappers(innermost)
        return DroneModel(_predictor(model), normaliser_of(venv))
    if package_of(innermost) == "supersuit":
        raise ValueError(f"the model's wrappers have changed a drone's spaces; {_AS_A_FUNCTION}")
    wrappers = wrappers_of(model, venv)
    for problem, benchmark in BENCHMARKS.items():
        if isinstance(wrappers.bare_actions, benchmark.action_space):
            scenario = _training_scenario(venv)
            scenario = scenario if isinstance(scenario, problem.scenario) else None
            return SB3Model(_predictor(model), wrappers, problem, scenario)
    raise ValueError(f"the model's actions, {wrappers.bare_actions}, are not those of any task")
