"""The environments as native Gymnasium vector environments."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from dbs_env.catalog import DEFAULT_SCENARIO
from dbs_env.files.documents import unpacked
from dbs_env.fleet.episodes.reward import Reward
from dbs_env.placement.scenario import Scenario
from dbs_env.sub_environment import SubEnvironment
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations
from dbs_env.support.specs import WritableSpec
from dbs_env.tasks import FLEET, make_batch

_MODES = {mode.value: mode for mode in AutoresetMode}


def _where(present: Array, fields: dict[str, Array]) -> dict[str, Any]:
    """Entries of `info` that only some environments have, in Gymnasium's form."""
    info = {}
    for key, values in fields.items() if present.any() else ():
        values[~present] = 0
        info[key], info[f"_{key}"] = values, present.copy()
    return info


class BaseVectorEnv(VectorEnv[Observations, Array, Array]):
    """What every vector environment shares. It plays a batch, made with `options`."""

    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": ["rgb_array", "ansi"],
        "render_fps": 8,
    }
    spec: Any = WritableSpec()
    task: ClassVar[str]

    def __init__(
        self,
        num_envs: int,
        scenario: Any,
        render_mode: str | None,
        max_episode_steps: int | None,
        autoreset_mode: AutoresetMode | str,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            validation.choice("render_mode", render_mode, self.metadata["render_modes"])
        mode = autoreset_mode.value if isinstance(autoreset_mode, AutoresetMode) else autoreset_mode
        self.autoreset_mode = _MODES[validation.choice("autoreset_mode", mode, _MODES)]
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._batch = make_batch(self.task, unpacked(scenario), num_envs, **options)
        self.scenario = self._batch.scenario
        self._batch.limit_steps(max_episode_steps)
        self.num_envs = self._batch.size
        self._sub_environments = [
            SubEnvironment(self._batch, i, render_mode) for i in range(self.num_envs)
        ]
        self.single_action_space = self._batch.action_space
        self.single_observation_space = self._batch.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def np_random(self) -> np.random.Generator:
        """A generator. Assign one to start every sub-environment's stream of instances anew."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self.set_attr("np_random", value)
        self._np_random, self._np_random_seed = value, -1

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: a seed for each sub-environment, or one integer s, which gives them s, s + 1, ...
            options: "instance" is an instance for all to play, or a list with one or None for
                each. "reset_mask" is (num_envs,) booleans, to reset only some.

        Returns:
            The observations, each with a first axis of `num_envs`, and an empty `info`.

        Raises:
            ValueError: if an option is unknown, or does not fit.
        """
        options = options or {}
        for key in options:
            validation.choice("reset option", key, ["instance", "reset_mask"])
        chosen = np.array(options.get("reset_mask", np.ones(self.num_envs)), dtype=bool)
        if chosen.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must have shape ({self.num_envs},), got {chosen.shape}")
        if not chosen.all():
            self._batch.require_started()
        seeds: Sequence[int | None]
        if seed is None:
            seeds = [None] * self.num_envs
        elif isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(int(seed), int(seed) + self.num_envs)
        elif len(seeds := seed) != self.num_envs:
            raise ValueError(f"seed must be one integer or {self.num_envs}, got {len(seed)}")
        self._batch.seed_each([s if on else None for s, on in zip(seeds, chosen, strict=True)])
        if (given := options.get("instance")) is None:
            self._batch.reset(chosen)
        else:
            self._batch.reset_each(self._one_each(given), chosen)
        return self._batch.observe(), {}

    def _one_each(self, value: Any) -> Sequence[Any]:
        return value if isinstance(value, list | tuple) else [value] * self.num_envs

    def step(self, actions: Array) -> tuple[Observations, Array, Array, Array, dict[str, Any]]:
        """Step every sub-environment, and reset those that end as `autoreset_mode` says.

        Args:
            actions: an action for each sub-environment, along the first axis.

        Returns:
            The observations, the (num_envs,) rewards, terminated and truncated, and `info` in
            Gymnasium's form.

        Raises:
            ValueError: if an action is outside the space.
            gymnasium.error.ResetNeeded: if a sub-environment must be reset first.
        """
        batch, mode = self._batch, self.autoreset_mode
        if mode is AutoresetMode.DISABLED and (over := batch.ended()).any():
            raise ResetNeeded(
                f"environment {over.argmax()} has ended; call reset(options={{'reset_mask': ...}})"
            )
        seen = {key: np.empty_like(array) for key, array in batch.live_observations().items()}
        ended = batch.step(actions, autoreset=mode is AutoresetMode.NEXT_STEP, out=seen)
        progress = batch.progress
        rewards, terminated = progress["reward"].copy(), progress["terminated"].copy()
        truncated, invalid = batch.truncated(), progress["invalid"].copy()
        info = {"invalid_action": invalid, "_invalid_action": progress["steps"] > 0}
        if ended and mode is AutoresetMode.SAME_STEP:
            info = self._reset_at_once(terminated | truncated, invalid, seen)
        elif ended:
            info |= _where(batch.finished(), batch.outcomes())
        return seen, rewards, terminated, truncated, info

    def _reset_at_once(self, done: Array, invalid: Array, seen: Observations) -> dict[str, Any]:
        """Restart the `done` environments, in `seen` too. Returns the info on how they ended."""
        last = np.full(self.num_envs, None)
        for index in np.flatnonzero(done).tolist():
            last[index] = self._batch.observe(index)
        outcomes = _where(done, {"invalid_action": invalid.copy()})
        outcomes |= _where(self._batch.finished(), self._batch.outcomes())
        self._batch.reset(done)
        for key, first in self._batch.observe(done).items():
            seen[key][done] = first
        info = {"final_obs": last, "_final_obs": done, "final_info": outcomes}
        return info | {"_final_info": done.copy()} | _where(~done, {"invalid_action": invalid})

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of every sub-environment, or read an attribute.

        Args:
            name: any method or attribute of a single environment, but `reset` and `step`.
            *args: the method's arguments.
            **kwargs: its keyword arguments.

        Returns:
            The result for each sub-environment.

        Raises:
            AttributeError: if there is no such name.
        """
        found = (getattr(each_env, name) for each_env in self._sub_environments)
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of every sub-environment.

        Args:
            name: the attribute, such as "instance".

        Returns:
            Its value in each sub-environment.

        Raises:
            AttributeError: if there is no such name.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of every sub-environment.

        Args:
            name: "np_random", "render_mode" or a name of your own.
            values: one value for all, or a list or tuple with one for each.

        Raises:
            AttributeError: for a setting that cannot change, such as the scenario.
            ValueError: if the number of values is wrong.
        """
        if len(values := self._one_each(values)) != self.num_envs:
            raise ValueError(f"values must be one or {self.num_envs} values, got {len(values)}")
        for each_env, value in zip(self._sub_environments, values, strict=True):
            setattr(each_env, name, value)

    def action_masks(self) -> Array:
        """Tell which actions are allowed now.

        Returns:
            (num_envs, actions) booleans.

        Raises:
            gymnasium.error.ResetNeeded: before the first reset.
        """
        self._batch.require_started()
        return self._batch.masks.copy()

    def solution(self, index: int) -> Any:
        """Get the plan so far in one sub-environment.

        Args:
            index: the sub-environment.

        Returns:
            A `Solution` or a `fleet.Plan`, whose `instance` is the one being played.

        Raises:
            gymnasium.error.ResetNeeded: before the first reset.
        """
        return self._batch.solution(index)

    def render(self) -> tuple[Any, ...] | None:
        """Show every episode as it stands.

        Returns:
            Pixels or text for each sub-environment, or None without a `render_mode`.
        """
        return None if self.render_mode is None else self.call("render")


class DBSVectorEnv(BaseVectorEnv):
    """What the two static vector environments share."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | str = DEFAULT_SCENARIO,
        reward: str = "efficiency",
        dense: bool = False,
        render_mode: str | None = None,
        max_reach: int | None = None,
        max_episode_steps: int | None = None,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        options = {"reward": reward, "dense": dense, "max_reach": max_reach, "threads": threads}
        super().__init__(
            num_envs, scenario, render_mode, max_episode_steps, autoreset_mode, **options
        )


class PlaceAssignVectorEnv(DBSVectorEnv):
    """Many episodes of `PlaceAssignEnv`, stepped by one compiled call. `gym.make_vec` builds it.

    It plays exactly as Gymnasium's `SyncVectorEnv` of single environments would.

    Args:
        num_envs: the number of sub-environments.
        scenario: a `Scenario` or its name.
        reward: "efficiency" or "objective".
        dense: spread the same return over the steps.
        render_mode: None, "rgb_array" or "ansi".
        max_reach: the most sites that the `reach` observation lists for a user.
        max_episode_steps: truncate episodes as Gymnasium's `TimeLimit` does.
        threads: the most threads that a step may use. By default a heavy step uses every core.
        autoreset_mode: a `gymnasium.vector.AutoresetMode`, or its value.

    Raises:
        ValueError: if an argument is invalid.
    """

    task = "PlaceAssign"


class PlaceVectorEnv(DBSVectorEnv):
    """Many episodes of `PlaceEnv`, stepped by one compiled call. `gym.make_vec` builds it.

    It plays exactly as Gymnasium's `SyncVectorEnv` of single environments would.

    Args:
        num_envs: the number of sub-environments.
        scenario: a `Scenario` or its name.
        reward: "efficiency" or "objective".
        dense: spread the same return over the steps.
        render_mode: None, "rgb_array" or "ansi".
        max_reach: the most sites that the `reach` observation lists for a user.
        max_episode_steps: truncate episodes as Gymnasium's `TimeLimit` does.
        threads: the most threads that a step may use. By default a heavy step uses every core.
        autoreset_mode: a `gymnasium.vector.AutoresetMode`, or its value.

    Raises:
        ValueError: if an argument is invalid.
    """

    task = "Place"


class FleetVectorEnv(BaseVectorEnv):
    """Many episodes of `FleetEnv`, stepped by one compiled call. `gym.make_vec` builds it.

    It plays exactly as Gymnasium's `SyncVectorEnv` of single environments would.

    Args:
        num_envs: the number of sub-environments.
        scenario: a `fleet.Scenario` or its name.
        render_mode: None, "rgb_array" or "ansi".
        max_episode_steps: truncate episodes as Gymnasium's `TimeLimit` does.
        threads: the most threads that a step may use. By default a heavy step uses every core.
        autoreset_mode: a `gymnasium.vector.AutoresetMode`, or its value.
        reward: "served", "rate", "fair" or a function of a `fleet.Step`.
        actions: "grid" or "velocity".

    Raises:
        ValueError: if an argument is invalid.
    """

    task = "Fleet"

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Any = FLEET.default_scenario,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward: Reward = "served",
        actions: str = "grid",
    ) -> None:
        options = {"reward": reward, "actions": actions, "threads": threads}
        super().__init__(
            num_envs, scenario, render_mode, max_episode_steps, autoreset_mode, **options
        )
