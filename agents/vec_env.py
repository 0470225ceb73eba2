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
from dbs_env.fleet.episodes.actions import action_space
from dbs_env.fleet.episodes.batch import FleetBatch
from dbs_env.fleet.views.per_drone import drone_rewards, drone_views, view_space
from dbs_env.sub_environment import SubEnvironment
from dbs_env.support import validation
from dbs_env.support.arrays import Array
from dbs_env.tasks import make_batch


class NativeVecEnv(VecEnv):
    """A row for each episode of a batch.

    An episode that ends is reset in the same step, and reports its `terminal_observation`.
    """

    _rows = 1  # for each episode

    def __init__(self, batch: BaseBatch, render_mode: str | None = None) -> None:
        self.batch = batch
        episodes = [SubEnvironment(batch, index, render_mode) for index in range(batch.size)]
        self._sub_environments = [each for each in episodes for _ in range(self._rows)]
        super().__init__(batch.size * self._rows, *self._spaces())

    def _spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        return self.batch.observation_space, self.batch.action_space

    def _observe(self, episodes: Any = slice(None)) -> Any:
        return self.batch.observe(episodes)

    def _last_observations(self, episode: int) -> Sequence[Any]:
        return [self._observe(episode)]

    def _step(self) -> tuple[Array, Array]:
        """Take the actions. Returns each row's reward, and whether its action was masked."""
        self.batch.step(self._actions, autoreset=False)
        return self.batch.progress["reward"], self.batch.progress["invalid"]

    def seed_each(self, seeds: Sequence[int]) -> None:
        """Set the seeds of the next reset. Environments with one seed play the same instances."""
        self._seeds = list(seeds)

    def reset(self) -> Any:
        self.batch.seed_each(self._seeds[:: self._rows])
        for key in {key for options in self._options for key in options}:
            validation.choice("reset option", key, ["instance"])
        self.batch.reset_each([options.get("instance") for options in self._options[:: self._rows]])
        self._reset_seeds()
        self._reset_options()
        return self._observe()

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        batch, (rewards, invalid) = self.batch, self._step()
        rewards, ended, finished = rewards.astype(np.float32), batch.ended(), batch.finished()
        truncated = batch.progress["truncated"].repeat(self._rows)
        infos: list[dict[str, Any]] = [
            {"invalid_action": masked, "TimeLimit.truncated": cut_short}
            for masked, cut_short in zip(invalid.tolist(), truncated.tolist(), strict=True)
        ]
        if ended.any():
            for episode in np.flatnonzero(ended).tolist():
                outcome = batch.outcome(episode) if finished[episode] else {}
                for row, last in enumerate(self._last_observations(episode), episode * self._rows):
                    infos[row].update(outcome, terminal_observation=last)
            batch.reset(ended)
        return self._observe(), rewards, ended.repeat(self._rows), infos

    def action_masks(self) -> Array:
        return self.batch.masks.reshape(self.num_envs, -1).copy()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":  # MaskablePPO asks for them this way at every step
            return list(self.action_masks()[list(self._get_indices(indices))])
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
        return [each.render() for each in self._sub_environments]

    def close(self) -> None:
        """Nothing is held but memory."""


class PerDroneVecEnv(NativeVecEnv):
    """A row for each drone of each episode. Row i is drone i % K of episode i // K."""

    batch: FleetBatch

    def __init__(self, batch: FleetBatch, render_mode: str | None = None) -> None:
        self._rows = batch.scenario.drones
        super().__init__(batch, render_mode)

    def _spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        return view_space(), action_space(self.batch.actions, None)

    def _observe(self, episodes: Any = slice(None)) -> Array:
        seen = {key: array[episodes] for key, array in self.batch.live_observations().items()}
        return np.concatenate(drone_views(seen))

    def _last_observations(self, episode: int) -> Sequence[Array]:
        return list(self._observe([episode]))

    def _step(self) -> tuple[Array, Array]:
        if np.shape(self._actions) != (shape := (self.num_envs, *(self.action_space.shape or ()))):
            raise ValueError(f"actions must have shape {shape}, got {np.shape(self._actions)}")
        self.batch.step(np.reshape(self._actions, (self.batch.size, -1)), autoreset=False)
        return drone_rewards(self.batch).ravel(), self.batch.state.drones["invalid"].ravel()

    def get_images(self) -> Sequence[Array | None]:
        return [each.render() for each in self._sub_environments[:: self._rows]]


class _SingleEnvs(DummyVecEnv):
    """Environments with code of the user's, which only Python can step."""

    def action_masks(self) -> Array:
        return np.stack(self.env_method("action_masks"))


def make_vec_env(
    env_id: str | EnvSpec,
    num_envs: int = 64,
    seed: int | None = None,
    per_drone: bool = False,
    **kwargs: Any,
) -> VecEnv:
    """Make a Stable-Baselines3 `VecEnv`, with action masks, of what `gym.make` plays for an id.

    One kernel call steps all its episodes. If the id has a subclass or wrappers of yours, they are
    stepped one by one. Wrap the result in `VecMonitor` for episode statistics.

    Args:
        env_id: an environment id, such as "DBS/Fleet-Town-v0", or its spec.
        num_envs: the number of episodes that are played side by side.
        seed: seeds the first `reset`.
        per_drone: for Fleet, make each drone a row, so that there are `num_envs` × K rows. A row
            has a flat view from its drone, of one size for every scenario, and that drone's action
            and mask. Its reward is 0.7 × K × its difference reward, plus 0.3 × the team's reward.
        **kwargs: the arguments of `gym.make`, and `threads`, the most that a step may use.

    Returns:
        The vector environment.

    Raises:
        ValueError: if the id or an argument is invalid, or if `per_drone` is asked of anything
            but a plain Fleet id.
    """
    threads = kwargs.pop("threads", 1)
    spec, task, scenario, native = resolve_id(env_id, **kwargs)
    options = {name: value for name, value in spec.kwargs.items() if name != "scenario"}
    render_mode = options.pop("render_mode", None)
    env: VecEnv
    native = native and render_mode in (None, "rgb_array")
    if per_drone and not (native and task == "Fleet"):
        raise ValueError(
            "per_drone needs a Fleet id with no subclass or wrapper of yours, and no render_mode "
            f"but 'rgb_array', got {spec.id}; for a reward of your own, give reward=function"
        )
    if native:
        batch: Any = make_batch(task, scenario, num_envs, threads=threads, **options)
        batch.limit_steps(spec.max_episode_steps)
        env = (PerDroneVecEnv if per_drone else NativeVecEnv)(batch, render_mode)
    else:
        env = _SingleEnvs([lambda: gym.make(spec)] * validation.integer("num_envs", num_envs, 1))
    if seed is not None:
        env.seed(seed)
    return env
