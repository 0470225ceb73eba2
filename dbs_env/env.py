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
    """What every environment shares. It plays a batch of one episode, made with `options`."""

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
        """The generator that seeds the stream of instances. Assign one to start a new stream."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._streaming = value, -1, False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode, with new users or on an instance of your choice.

        Args:
            seed: starts a new stream of instances. With None, the present stream goes on.
            options: `{"instance": instance}` plays that instance, which must have the scenario's
                sizes. The next reset goes back to the scenario.

        Returns:
            The first observation, and an empty `info`.

        Raises:
            ValueError: if an option is unknown, or the instance does not fit.
        """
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
        """Take an action.

        Args:
            action: an element of `action_space`. The class's docstring says what each does.

        Returns:
            The observation, the reward, terminated, truncated and `info`. The `info` always has
            `invalid_action`, and on the last step also the plan's outcome.

        Raises:
            ValueError: if the action is outside the space.
            gymnasium.error.ResetNeeded: if no episode is running.
        """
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
        """Tell which actions are allowed now, as sb3-contrib asks.

        Returns:
            The observation's `action_mask`, as booleans.

        Raises:
            gymnasium.error.ResetNeeded: before the first reset.
        """
        self._batch.require_started()
        return self._mask.copy()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_views": None, "_mask": None, "_step": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._bind()


class DBSEnv(BaseEnv):
    """What PlaceAssign and Place share: all but the meaning of the actions."""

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

    The action space is `Discrete(M + N + 1)`, for M sites and N users. The plan is *settled* when
    the drone placed last has at least max(1, min_load) users, or there is no drone yet.

    - Action m places a drone at site m. It is allowed when the plan is settled, if m is empty and
      affordable and has max(1, min_load) unserved users in reach.
    - Action M + n gives user n to the drone placed last, if n is unserved and in reach, and the
      drone has room.
    - Action M + N finishes. It is allowed when the plan is settled and meets the quota, or when
      nothing else is allowed.

    The observations, rewards and episode ends are those of `PlaceEnv`.

    Args:
        scenario: a `Scenario` or its name.
        reward: "efficiency" or "objective", as for `PlaceEnv`.
        dense: spread the same return over the steps.
        render_mode: None, "rgb_array", "human" or "ansi".
        max_reach: the most sites that the `reach` observation lists for a user.

    Raises:
        ValueError: if an argument is invalid.

    >>> env = gym.make("DBS/PlaceAssign-Paper3x3-N50-B80-v0")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(4)
    >>> env.unwrapped.solution().drones
    1
    """

    task = "PlaceAssign"


class PlaceEnv(DBSEnv):
    """Placement alone: after each drone, the environment reassigns users optimally.

    The action space is `Discrete(M + 1)`, for M sites. The episode ends once the quota is met.

    - Action m places a drone at site m. It is allowed if m is empty and affordable, at least one
      more user is served, and every drone can still get min_load users after reassignment.
    - Action M gives up. It is allowed only when nothing else is.

    The observation is a `Dict` of `sites` (M, 8), `users` (N, 3), `reach` (N, K), `assignment`
    (N,), `slack` (5,), `limits` (5,) and `action_mask`. The manual lists every column.

    A masked action changes nothing, costs 0.01 and sets `info["invalid_action"]`. An episode is
    truncated after 2 × actions + 200 steps. The last `info` has `objective`, `drones`, `served`,
    `feasible` and `is_success`.

    Args:
        scenario: a `Scenario` or its name.
        reward: what the last step pays. "efficiency" is served / (drones × max_load), or
            min(served, quota − 1) / quota − 1 for an infeasible plan. "objective" is
            −drones / served (15), or min(served, quota − 1) / quota − 2 for an infeasible plan.
        dense: spread the same return over the steps.
        render_mode: None, "rgb_array", "human" or "ansi".
        max_reach: K, the most sites that the `reach` observation lists for a user. Give it if
            `reset` will get instances whose users reach more sites than the scenario's can.

    Raises:
        ValueError: if an argument is invalid.

    >>> env = gym.make("DBS/Place-Paper3x3-N50-B20-v0")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(4)
    >>> env.unwrapped.solution().served > 0
    True
    """

    task = "Place"


class FleetEnv(BaseEnv):
    """K drones fly over a grid for T steps, and serve users who move and sleep.

    The action space is `MultiDiscrete([10] * K)`, with one choice for each drone.

    - Action 0 hovers, and 1 to 8 move to a neighbouring site, east first and on anticlockwise.
      They are allowed if the site is open, the battery then still reaches a depot, and no swap is
      under way.
    - Action 9, *home*, lands or stays down at a depot, and elsewhere flies toward the nearest. It
      is always allowed.

    A masked action becomes a hover if that is allowed, or else home, and sets
    `info["invalid_action"]`.

    The observation is a `Dict` of `map` (6, rows, columns), `drones` (K, 7), `users` (N, 7), `time`
    (1,), `limits` (5,) and `action_mask` (10 K,). A scenario with a radio adds `sinr` (N,),
    `interference` (channels, rows, columns) and `radio` (91,). It says nothing of sleeping users or
    of the future. The manual lists every column.

    The episode ends after T steps. The last `info` has `objective`, `served`, `served_share`,
    `fairness`, `flown` and `feasible`, whatever the reward.

    Args:
        scenario: a `fleet.Scenario` or its name.
        render_mode: None, "rgb_array", "human" or "ansi".
        reward: what each step pays. "served" is the users served / (K × max_load). With a radio,
            "rate" is the sum rate / (K × bandwidth), and "fair" is proportional fairness, the sum
            of ln(1 + rate in Mbit/s) / (K × max_load). A function is given the `fleet.Step`, and
            returns the reward.
        actions: "grid", or "velocity" for a `Box(-1, 1, (3 K,))` with each drone's east, north and
            home. These are rounded to the ten actions above, so drones still fly on the grid.

    Raises:
        ValueError: if an argument is invalid.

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
    """The environment of a task, without the wrappers of `gym.make`."""
    env: BaseEnv = globals()[f"{task}Env"](scenario, **options)  # the name that its ids give
    return env
