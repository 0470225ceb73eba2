"""Copies the wrappers that a model was trained behind, so that it is scored behind them too.

Stable-Baselines3's classes are known here by their names, since importing them imports torch.
"""

import copy
import io
import pickle
import re
import warnings
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from baselines.evaluation.problems import Env
from baselines.evaluation.running.identity import WatchfulPickler, package_of

# These change nothing that a model sees or does, and some would write to the training's files.
_PASSIVE = {
    *("Monitor", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "RewardWrapper"),
    *("NormalizeReward", "VecMonitor", "VecVideoRecorder", "VecCheckNan"),
}
# The model's observation space shows these, so they need no copying.
_INFERRED = {"FilterObservation", "FlattenObservation"}


def _is(value: Any, *names: str) -> bool:
    return any(kind.__name__ in names for kind in type(value).__mro__)


def _is_passive(wrapper: Any) -> bool:
    kind = type(wrapper)  # Only the exact class counts, since a user's subclass may do more.
    return kind.__name__ in _PASSIVE or issubclass(kind, gym.RewardWrapper)


class _Copier(WatchfulPickler):
    """Pickles wrappers without their environment, so that `_around` can put in another."""

    def __init__(self, file: io.BytesIO, env: Any) -> None:
        super().__init__(file)
        self._env = env

    def persistent_id(self, value: Any) -> str | None:
        return "env" if value is self._env else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, gym.Wrapper) and _is_passive(value):
            return gym.Wrapper, (self._env,), {"env": value.env}
        return super().reducer_override(value)


def _around(content: bytes, env: Any) -> Any:
    class Filler(pickle.Unpickler):
        def persistent_load(self, _: Any) -> Any:
            return env

    return Filler(io.BytesIO(content)).load()


def _each(function: Any, observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: function(value) for key, value in observation.items()}
    return function(observation)


class _Repeated:
    """Shows one environment as a `VecEnv` of `size` copies, to fit vector wrappers' buffers."""

    def __init__(self, env: Env, size: int) -> None:
        self.env, self.num_envs, self.ended = env, size, False

    def _batch(self, observation: Any) -> Any:
        return _each(lambda value: np.repeat([value], self.num_envs, axis=0), observation)

    def reset(self) -> Any:
        return self._batch(self.env.reset()[0])

    def step_async(self, actions: Any) -> None:
        self._action = actions[0]

    def step_wait(self) -> tuple[Any, ...]:
        observation, reward, terminated, truncated, info = self.env.step(self._action)
        self.ended, size = terminated or truncated, self.num_envs
        rewards, infos = np.full(size, reward), [dict(info) for _ in range(size)]
        return self._batch(observation), rewards, np.zeros(size, bool), infos


class Wrapped:
    """An environment behind fresh copies of the wrappers."""

    def __init__(self, env: Env, layers: list[tuple[type, dict[str, Any]]], size: int) -> None:
        self._inner = _Repeated(env, size)
        self._outer: Any = self._inner
        for kind, state in reversed(layers):
            layer: Any = object.__new__(kind)
            vars(layer).update(state, venv=self._outer, class_attributes={})
            if _is(layer, "VecNormalize"):
                vars(layer).update(training=False, num_envs=size)
            self._outer = layer

    @property
    def ended(self) -> bool:
        return self._inner.ended

    def masks(self) -> Any:
        return np.asarray(self._inner.env.get_wrapper_attr("action_masks")(), bool)

    def reset(self) -> Any:
        return _each(lambda batch: batch[0], self._outer.reset())

    def step(self, action: Any) -> Any:
        self._outer.step_async(np.repeat([action], self._inner.num_envs, axis=0))
        return _each(lambda batch: batch[0], self._outer.step_wait()[0])


@dataclass(frozen=True)
class Wrappers:
    """What lay between a model and the unwrapped ("bare") environment in training.

    Attributes:
        single: the pickled Gymnasium wrappers, or None if they could not be copied.
        vector: the pickled classes and states of the `VecEnv` wrappers, outermost first.
        size: the number of environments that the `VecEnv` wrappers expect.
        space: the observation space outside the Gymnasium wrappers and inside the `VecEnv` ones.
        bare_space: the bare environment's observation space, or `space` if that is not known.
        bare_actions: the bare environment's action space.
        has_user_code: whether any wrapper holds code of the user's.
    """

    single: bytes | None
    vector: bytes
    size: int
    space: Any
    bare_space: Any
    bare_actions: Any
    has_user_code: bool

    def around(self, env: Env) -> Wrapped:
        wrapped = _inferred(env, self.space) if self.single is None else _around(self.single, env)
        layer = wrapped
        while isinstance(layer, gym.Wrapper):
            if isinstance(layer, gym.wrappers.NormalizeObservation):
                layer.update_running_mean = False
            layer = layer.env
        return Wrapped(wrapped, pickle.loads(self.vector), self.size)


def _inferred(env: Env, space: Any) -> Env:
    """`env` filtered or flattened, if the observation space of training shows that it was."""
    whole: Any = env.observation_space
    if isinstance(space, spaces.Dict) and set(space) < set(whole):
        env = gym.wrappers.FilterObservation(env, list(space))
    elif isinstance(space, spaces.Box):
        env = gym.wrappers.FlattenObservation(env)
    if env.observation_space != space:
        raise ValueError(
            "the model was trained on other sizes, or behind wrappers that are not known here; "
            "for those, load it with env= the wrapped environment"
        )
    return env


def _check_uncopied(venv: Any) -> None:
    """Refuse, or warn of, Gymnasium wrappers that cannot be copied, as in a `SubprocVecEnv`."""
    described = venv.env_method("__str__", indices=0)[0]
    names = [name for name in re.findall(r"<(\w+)(?=<|,)", described) if not name.endswith("Env")]
    if unknown := ", ".join(name for name in names if name not in _PASSIVE | _INFERRED):
        problem = f"the model's wrappers ({unknown}) cannot be copied from its environment"
        if any(venv.env_is_wrapped(k, 0)[0] for k in (gym.ObservationWrapper, gym.ActionWrapper)):
            raise ValueError(f"{problem}; save it, and load it with env= one wrapped environment")
        warnings.warn(f"{problem}, so it is scored without them", stacklevel=2)


def _copy(value: Any, env: Any) -> tuple[bytes, bool]:
    copier = _Copier(content := io.BytesIO(), env)
    copier.dump(value)
    return content.getvalue(), copier.met_user_code


def _copy_single(venv: Any) -> tuple[bytes | None, bool]:
    if _is(venv, "DummyVecEnv"):
        bare = venv.envs[0].unwrapped
        if any(package_of(step) != "dbs_env" for step in (type(bare).step, type(bare).reset)):
            name = type(bare).__name__
            warnings.warn(f"the model is scored on the stock task, not on {name}", stacklevel=2)
        try:
            return _copy(venv.envs[0], bare)
        except (pickle.PicklingError, TypeError):  # A wrapper holds a file or a lock.
            _check_uncopied(venv)
    elif _is(venv, "SubprocVecEnv") and not venv.closed:
        _check_uncopied(venv)
    return None, False


def normaliser_of(venv: Any) -> Any:
    """A copy of the `VecNormalize` among the wrappers of a row for each drone, or None."""
    normaliser = None
    while _is(venv, "VecEnvWrapper"):
        if _is(venv, "VecNormalize") and normaliser is None:
            normaliser = copy.deepcopy(venv)  # which leaves its environment behind
        # SuperSuit's own wrapper only adapts the interface.
        elif not (_is_passive(venv) or package_of(venv) == "supersuit"):
            raise ValueError(
                f"a model for one drone cannot be scored behind {type(venv).__name__}; pass "
                "baselines.Policy(function, per_drone=True) with a function that does its work"
            )
        venv = venv.venv
    return normaliser


def wrappers_of(model: Any, venv: Any) -> Wrappers:
    """Copy the wrappers of `venv`: the model's `VecEnv`, a saved `VecNormalize`, or None."""
    layers, size = [], 1
    seen = model  # This becomes the innermost object that has spaces.
    while _is(venv, "VecEnvWrapper"):
        if not _is_passive(venv):
            state = {k: v for k, v in vars(venv).items() if k not in ("venv", "class_attributes")}
            layers.append((type(venv), state))
            size = size if _is(venv, "VecNormalize") else venv.num_envs
        seen, venv = venv, venv.venv
    seen = seen if venv is None else venv
    single, in_single = _copy_single(venv)
    bare = seen if single is None else venv.envs[0].unwrapped
    try:
        vector, in_vector = _copy(layers, object())
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(f"the model's VecEnv wrappers cannot be copied: {error}") from None
    return Wrappers(
        single, vector, size, seen.observation_space, bare.observation_space, bare.action_space,
        in_single or in_vector,
    )  # fmt: skip
