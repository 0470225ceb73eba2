"""The Gymnasium environments."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from dbs_env.catalog import DEFAULT_SCENARIO
from dbs_env.episode import Episode
from dbs_env.files.documents import unpacked
from dbs_env.fleet.episodes.reward import Reward
from dbs_env.placement.scenario import Scenario
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations
from dbs_env.support.specs import WritableSpec
from dbs_env.tasks import FLEET, make_batch


class BaseEnv(Episode, gym.Env[Observations, Any]):
    """A shell around a batch of one episode. `options` are those of the task's batch."""

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 8}  # noqa: RUF012
    spec: Any = WritableSpec()
    task: ClassVar[str]

    def __init__(self, scenario: Any, render_mode: str | None, **options: Any) -> None:
        if render_mode is not None:
            validation.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._batch = make_batch(self.task, unpacked(scenario), **options)
        self.scenario = self._batch.scenario
        self.action_space = self._batch.action_space
        self.observation_space = self._batch.observation_space
        self._running = False
        self._streaming = False
        self._bind()

    def _bind(self) -> None:
        """Cache what each step needs. None of it survives pickling."""
        self._views = [(key, array[0]) for key, array in self._batch.live_observations().items()]
        self._mask: Array = self._batch.masks[0]
        self._step = self._batch.stepper()

    @property
    def np_random(self) -> np.random.Generator:
        """Seeds the stream of instances. Assign one, and the next `reset` starts a new stream."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._streaming = value, -1, False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Draw new users, or play `options["instance"]`, which has the scenario's sizes."""
        super().reset(seed=seed)
        for key in options or ():
            validation.choice("reset option", key, ["instance"])
        if seed is not None or not self._streaming:
            self._batch.seed(0, self.np_random)
            self._streaming = True
        if options and options["instance"] is not None:
            self._batch.reset_to(options["instance"])
        else:
            self._batch.reset()
        self._running = True
        if self.render_mode == "human":
            self.render()
        return {key: view.copy() for key, view in self._views}, {}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("no episode is running; call reset()")
        reward, terminated, truncated, invalid = self._step(action)
        info = {"invalid_action": invalid}
        if terminated or truncated:
            self._running = False
            info.update(self._batch.outcome(0))
        if self.render_mode == "human":
            self.render()
        return {key: view.copy() for key, view in self._views}, reward, terminated, truncated, info

    def action_masks(self) -> Array:
        """The allowed actions, as booleans."""
        self._batch.require_started()
        return self._mask.copy()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_views": None, "_mask": None, "_step": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._bind()


class DBSEnv(BaseEnv):
    """What PlaceAssign and Place share: all but the meaning of the actions.

    Observation, a `Dict` (docs/environments.md has every column):
        sites (M, 8), users (N, 3), reach (N, K), assignment (N,), slack (5,), limits (5,) and
        action_mask.

    Reward, paid at the end, or over the steps with `dense=True`:
        "efficiency": 1 / (max_load × objective); min(served, quota − 1) / quota − 1 if infeasible.
        "objective": −drones / served (15); min(served, quota − 1) / quota − 2 if infeasible.

    A masked action changes nothing, costs 0.01 and sets `info["invalid_action"]`. An episode is
    truncated after 2 × actions + 200 steps. The last `info` has `objective`, `drones`, `served`,
    `feasible` and `is_success`.

    Args:
        scenario: a `Scenario` or its name.
        max_reach: K, if `reset` will be given instances whose users reach more sites than the
            scenario's can.
    """

    def __init__(
        self,
        scenario: Scenario | str = DEFAULT_SCENARIO,
        reward: str = "efficiency",
        dense: bool = False,
        render_mode: str | None = None,
        max_reach: int | None = None,
    ) -> None:
        super().__init__(scenario, render_mode, reward=reward, dense=dense, max_reach=max_reach)


class PlaceAssignEnv(DBSEnv):
    """The paper's joint problem: place a drone, hand it users one by one, and repeat.

    Actions, `Discrete(M + N + 1)`. The plan is *settled* when the drone placed last has at least
    max(1, min_load) users, or there is none yet.
        m: place a drone at site m. Allowed when settled, if m is empty and affordable and has
            max(1, min_load) unserved users in reach.
        M + n: give user n to the drone placed last, if n is unserved, in reach and there is room.
        M + N: finish. Allowed when settled with the quota met, or when nothing else is.

    >>> env = gym.make("DBS/PlaceAssign-Paper3x3-N50-B80-v0")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(4)
    >>> env.unwrapped.solution().drones
    1
    """

    task = "PlaceAssign"


class PlaceEnv(DBSEnv):
    """Placement alone: after each drone, the environment reassigns users optimally.

    Actions, `Discrete(M + 1)`. The episode ends once the quota is met.
        m: place a drone at site m. Allowed if m is empty and affordable, at least one more user
            is served, and every drone can still get min_load after reassignment.
        M: finish. Allowed only when nothing else is.

    >>> env = gym.make("DBS/Place-Paper3x3-N50-B20-v0")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(4)
    >>> env.unwrapped.solution().served > 0
    True
    """

    task = "Place"


class FleetEnv(BaseEnv):
    """K drones fly over a grid for T steps, and serve users who move and sleep.

    Action, `MultiDiscrete([10] * K)`, for each drone:
        0: hover. 1 to 8: move to a neighbouring site, east first and on anticlockwise. Allowed if
            the battery then still reaches a depot, and no swap is under way.
        9: home. Land or stay down at a depot, or else fly toward the nearest. Always allowed.
    A masked action becomes a hover if that is allowed, or else home, and sets
    `info["invalid_action"]`.

    Observation, a `Dict` (docs/fleet.md has every column):
        map (6, rows, columns), drones (K, 7), users (N, 7), time (1,), limits (5,) and
        action_mask (10 K,). It says nothing of sleeping users or of the future.

    Reward: the users served in the step / (K × max_load). The episode ends after T steps, and the
    last `info` has `objective`, `served`, `served_share`, `fairness`, `flown` and `feasible`.

    >>> env = gym.make("DBS/Fleet-Village-v0")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step([0, 3, 9])
    >>> env.unwrapped.solution().routes[0].tolist()
    [2, 8, -1]
    """

    task = "Fleet"

    def __init__(
        self,
        scenario: Any = FLEET.default_scenario,
        render_mode: str | None = None,
        reward: Reward = "served",
        actions: str = "grid",
    ) -> None:
        super().__init__(scenario, render_mode, reward=reward, actions=actions)


def make_env(task: str, scenario: Any, **options: Any) -> BaseEnv:
    """The bare environment of a task."""
    classes: dict[str, Any] = {each.task: each for each in (PlaceAssignEnv, PlaceEnv, FleetEnv)}
    env: BaseEnv = classes[task](scenario, **options)
    return env
