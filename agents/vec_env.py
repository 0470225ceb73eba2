"""The batched environments as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.vec_env import DummyVecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dbs_env.batch import BaseBatch
from dbs_env.catalog import resolve_id
from dbs_env.sub_environment import SubEnvironment
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import make_batch


class NativeVecEnv(VecEnv):
    """An environment that ends resets in the same step, and reports `terminal_observation`."""

    def __init__(self, batch: BaseBatch, render_mode: str | None = None) -> None:
        self.batch = batch
        self._sub_environments = [
            SubEnvironment(batch, index, render_mode) for index in range(batch.size)
        ]
        super().__init__(batch.size, batch.observation_space, batch.action_space)

    def seed_each(self, seeds: Sequence[int]) -> None:
        """Set the seeds of the next reset. Environments with one seed play the same instances."""
        self._seeds = list(seeds)

    def reset(self) -> Observations:
        self.batch.seed_each(self._seeds)
        for key in {key for options in self._options for key in options}:
            validation.choice("reset option", key, ["instance"])
        self.batch.reset_each([options.get("instance") for options in self._options])
        self._reset_seeds()
        self._reset_options()
        return self.batch.observe()

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        batch = self.batch
        ended = batch.step(self._actions, autoreset=False)
        progress, dones = batch.progress, batch.ended()
        rewards = progress["reward"].astype(np.float32)
        infos: list[dict[str, Any]] = [
            {"invalid_action": invalid, "TimeLimit.truncated": truncated}
            for invalid, truncated in progress[["invalid", "truncated"]].tolist()
        ]
        if ended:
            for index in np.flatnonzero(dones).tolist():
                infos[index]["terminal_observation"] = batch.observe(index)
            for index in np.flatnonzero(batch.finished()).tolist():
                infos[index].update(batch.outcome(index))
            batch.reset(dones)
        return batch.observe(), rewards, dones, infos

    def action_masks(self) -> Array:
        return self.batch.masks.copy()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":  # asked for at every step
            return list(self.batch.masks[list(self._get_indices(indices))])
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [
            getattr(self._sub_environments[row], attr_name) for row in self._get_indices(indices)
        ]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for row in self._get_indices(indices):
            setattr(self._sub_environments[row], attr_name, value)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array | None]:
        return [each_env.render() for each_env in self._sub_environments]

    def close(self) -> None:
        """Nothing is held but memory."""


class _SingleEnvs(DummyVecEnv):
    """Environments with code of the user's, which only Python can step."""

    def action_masks(self) -> Array:
        return np.stack(self.env_method("action_masks"))


def make_vec_env(
    env_id: str | EnvSpec, num_envs: int = 64, seed: int | None = None, **kwargs: Any
) -> VecEnv:
    """A Stable-Baselines3 `VecEnv`, with action masks, of what `gym.make(env_id, **kwargs)` plays.

    One kernel call steps them all. If the id has a subclass or wrappers of yours, they are stepped
    one by one. Wrap it in `VecMonitor` for episode statistics.
    """
    threads = kwargs.pop("threads", 1)
    spec, task, scenario, native = resolve_id(env_id, **kwargs)
    options = {name: value for name, value in spec.kwargs.items() if name != "scenario"}
    render_mode = options.pop("render_mode", None)
    env: VecEnv
    if native and render_mode in (None, "rgb_array"):
        batch = make_batch(task, scenario, num_envs, threads=threads, **options)
        batch.limit_steps(spec.max_episode_steps)
        env = NativeVecEnv(batch, render_mode)
    else:
        env = _SingleEnvs([lambda: gym.make(spec)] * validation.integer("num_envs", num_envs, 1))
    if seed is not None:
        env.seed(seed)
    return env
