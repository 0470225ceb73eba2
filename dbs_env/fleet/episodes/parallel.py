"""Fleet as a PettingZoo parallel environment, with an agent for each drone."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from dbs_env.episode import Episode
from dbs_env.files.documents import unpacked
from dbs_env.fleet.catalog import get_scenario
from dbs_env.fleet.episodes.actions import action_space
from dbs_env.fleet.episodes.batch import FleetBatch
from dbs_env.fleet.episodes.reward import NAMED_REWARDS, Reward
from dbs_env.fleet.grid import ACTIONS
from dbs_env.fleet.scenario import Scenario
from dbs_env.fleet.views.local import MAX_RADIUS, local_space, local_views
from dbs_env.fleet.views.per_drone import drone_rewards, gain_views, view_space
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations

_STATE = ("map", "drones", "time")
_SPLITS = ("team", "difference")  # ways to pay the drones for users served

ByAgent = dict[str, Any]


class FleetParallelEnv(Episode, ParallelEnv):  # type: ignore[misc]
    """Fleet with an agent for each drone. `fleet.parallel_env` makes it, and describes it."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "name": "dbs_fleet_v0",
        "render_modes": ["rgb_array", "human", "ansi"],
        "render_fps": 8,
        "is_parallelizable": True,
    }

    def __init__(
        self,
        scenario: Scenario | str,
        radius: int,
        reward: Reward | None,
        render_mode: str | None,
        per_drone: bool,
        actions: str,
    ) -> None:
        if render_mode is not None:
            validation.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode, self.scenario = render_mode, get_scenario(unpacked(scenario))
        self.radius = validation.integer("radius", radius, 0, MAX_RADIUS)
        if not (reward is None or callable(reward)):
            validation.choice("reward", reward, (*_SPLITS, *NAMED_REWARDS))
        self._per_drone = per_drone
        self._split = reward if reward in _SPLITS else "mixed" if per_drone else "team"
        counted = "served" if reward is None or reward in _SPLITS else reward
        self._batch: FleetBatch = FleetBatch("Fleet", self.scenario, 1, 1, counted, actions)
        self.possible_agents = [f"drone_{k}" for k in range(self.scenario.drones)]
        self.agents: list[str] = []
        self.observation_spaces = {agent: self._new_space() for agent in self.possible_agents}
        self.action_spaces = {agent: action_space(actions, None) for agent in self.possible_agents}
        size = sum(spaces.flatdim(self._batch.observation_space[key]) for key in _STATE)
        self.state_space = spaces.Box(-1, 1, (size,), np.float32)

    def _new_space(self) -> spaces.Dict:
        if self._per_drone:
            mask = spaces.Box(0, 1, (ACTIONS,), np.int8)
            parts: dict[str, Any] = {"observation": view_space(), "action_mask": mask}
        else:
            parts = dict(local_space(self._batch.observation_space, self.radius))
        if self._batch.actions == "velocity":  # libraries would apply the mask to those numbers
            del parts["action_mask"]
        return spaces.Dict(**parts)

    def observation_space(self, agent: str) -> spaces.Dict:
        """Get the space of an agent's observations.

        Args:
            agent: its name, such as "drone_0".

        Returns:
            A `Dict`, which is alike for all agents.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Get the space of an agent's actions.

        Args:
            agent: its name, such as "drone_0".

        Returns:
            `Discrete(10)`, or with velocity actions a `Box` of three numbers.
        """
        return self.action_spaces[agent]

    def _observe(self) -> dict[str, Observations]:
        seen = self._batch.observe(0)
        views = gain_views(seen) if self._per_drone else local_views(seen, self.radius)
        return {
            agent: {
                key: array[k]
                for key, array in views.items()
                if key in self.observation_spaces[agent].spaces
            }
            for k, agent in enumerate(self.possible_agents)
        }

    def _rewards(self) -> Array:
        if self._split == "team":
            return np.repeat(self._batch.progress["reward"], len(self.possible_agents))
        pay = drone_rewards if self._split == "mixed" else FleetBatch.difference_rewards
        return np.asarray(pay(self._batch)[0])

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode, with new users or on an instance of your choice.

        Args:
            seed: starts a new stream of instances. With None, the present stream goes on.
            options: `{"instance": instance}` plays that instance. As PettingZoo asks, other options
                are ignored.

        Returns:
            Each agent's observation, and each agent's empty `info`.

        Raises:
            ValueError: if the instance does not have the scenario's sizes.
        """
        self._batch.seed_each([seed])
        if (instance := (options or {}).get("instance")) is None:
            self._batch.reset()
        else:
            self._batch.reset_to(instance)
        self.agents = list(self.possible_agents)
        if self.render_mode == "human":
            self.render()
        return self._observe(), {agent: {} for agent in self.agents}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Let every drone act.

        Args:
            actions: each agent's action, by its name.

        Returns:
            The observations, rewards, terminations, truncations and infos, each by agent.

        Raises:
            ValueError: if an action is missing, or outside the space.
            gymnasium.error.ResetNeeded: if no episode is running.
        """
        batch, agents = self._batch, self.agents
        if not agents:
            raise ResetNeeded("no episode is running; call reset()")
        if actions.keys() != set(agents):
            odd = sorted(map(str, actions.keys() ^ set(agents)))
            raise ValueError(f"actions must have one entry for each drone; look at {odd[0]!r}")
        if len({np.shape(action) for action in actions.values()}) > 1:
            raise ValueError(f"each action must be in {self.action_spaces[agents[0]]}")
        joint = np.array([actions[agent] for agent in agents])
        ended = bool(batch.step(joint.reshape(1, -1), autoreset=False))
        outcome = batch.outcome(0) if ended else {}
        infos = [
            {"invalid_action": flag} | outcome for flag in batch.state.drones["invalid"][0].tolist()
        ]
        self.agents = [] if ended else agents
        if self.render_mode == "human":
            self.render()
        return (
            self._observe(),
            dict(zip(agents, self._rewards().tolist(), strict=True)),
            dict.fromkeys(agents, ended),
            dict.fromkeys(agents, False),
            dict(zip(agents, infos, strict=True)),
        )

    def state(self) -> Array:
        """Get the global state, for a central critic.

        Returns:
            Fleet's `map`, `drones` and `time`, flattened and joined in that order.

        Raises:
            gymnasium.error.ResetNeeded: before the first reset.
        """
        self._batch.require_started()
        return np.concatenate([self._batch.live_observations()[key].ravel() for key in _STATE])
