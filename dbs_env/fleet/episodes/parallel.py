"""Fleet as a PettingZoo parallel environment, with an agent for each drone."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from dbs_env.episode import Episode
from dbs_env.fleet.catalog import get_scenario
from dbs_env.fleet.episodes.batch import FleetBatch
from dbs_env.fleet.grid import ACTIONS
from dbs_env.fleet.scenario import Scenario
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations

_STATE = ("map", "drones", "time")
_MAX_RADIUS = 100

ByAgent = dict[str, Any]


class FleetParallelEnv(Episode, ParallelEnv):  # type: ignore[misc]
    """A shell around a batch of one episode. `fleet.parallel_env` is its specification."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "name": "dbs_fleet_v0",
        "render_modes": ["rgb_array", "human", "ansi"],
        "render_fps": 8,
        "is_parallelizable": True,
    }

    def __init__(
        self, scenario: Scenario | str, radius: int, reward: str, render_mode: str | None
    ) -> None:
        if render_mode is not None:
            validation.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode, self.scenario = render_mode, get_scenario(scenario)
        self.radius = validation.integer("radius", radius, 0, _MAX_RADIUS)
        self._shared = validation.choice("reward", reward, ("team", "difference")) == "team"
        self._batch: FleetBatch = FleetBatch("Fleet", self.scenario, 1)
        self.possible_agents = [f"drone_{k}" for k in range(self.scenario.drones)]
        self.agents: list[str] = []
        self.observation_spaces = {agent: self._new_space() for agent in self.possible_agents}
        self.action_spaces = {agent: spaces.Discrete(ACTIONS) for agent in self.possible_agents}
        size = sum(spaces.flatdim(self._batch.observation_space[key]) for key in _STATE)
        self.state_space = spaces.Box(-1, 1, (size,), np.float32)

    def _new_space(self) -> spaces.Dict:
        whole, side = self._batch.observation_space, 2 * self.radius + 1
        return spaces.Dict(
            observation=spaces.Box(-1, 1, (whole["map"].shape[0] + 1, side, side), np.float32),
            drone=spaces.Box(0, 1, (whole["drones"].shape[1] + 2,), np.float32),
            action_mask=spaces.Box(0, 1, (ACTIONS,), np.int8),
        )

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def _observe(self) -> dict[str, Observations]:
        seen, radius = self._batch.observe(0), self.radius
        channels, rows, columns = seen["map"].shape
        padded = np.zeros((channels + 1, rows + 2 * radius, columns + 2 * radius), np.float32)
        inside = padded[:, radius : radius + rows, radius : radius + columns]
        inside[:-1], inside[-1] = seen["map"], 1
        count, side = len(self.possible_agents), 2 * radius + 1
        rest = np.repeat(seen["time"], count), np.arange(count, dtype=np.float32) / count
        own = np.column_stack([seen["drones"], *rest])
        masks = seen["action_mask"].reshape(count, -1)
        places = self._batch.state.drones[0][["row", "column"]].tolist()
        return {
            agent: {
                "observation": padded[:, row : row + side, column : column + side].copy(),
                "drone": own[k],
                "action_mask": masks[k],
            }
            for k, (agent, (row, column)) in enumerate(
                zip(self.possible_agents, places, strict=True)
            )
        }

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Draw new users, or play `options["instance"]`. PettingZoo lets other options pass."""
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
        batch, agents = self._batch, self.agents
        if not agents:
            raise ResetNeeded("no episode is running; call reset()")
        if actions.keys() != set(agents):
            odd = sorted(map(str, actions.keys() ^ set(agents)))
            raise ValueError(f"actions must have one entry for each drone; look at {odd[0]!r}")
        ended = bool(batch.step([[actions[agent] for agent in agents]], autoreset=False))
        rewards = np.repeat(batch.progress["reward"], len(agents))
        if not self._shared:
            rewards = batch.difference_rewards()[0]
        outcome = batch.outcome(0) if ended else {}
        infos = [
            {"invalid_action": flag} | outcome for flag in batch.state.drones["invalid"][0].tolist()
        ]
        self.agents = [] if ended else agents
        if self.render_mode == "human":
            self.render()
        return (
            self._observe(),
            dict(zip(agents, rewards.tolist(), strict=True)),
            dict.fromkeys(agents, ended),
            dict.fromkeys(agents, False),
            dict(zip(agents, infos, strict=True)),
        )

    def state(self) -> Array:
        """The whole map, every drone and the time left, flattened in that order."""
        self._batch.require_started()
        return np.concatenate([self._batch.live_observations()[key].ravel() for key in _STATE])
