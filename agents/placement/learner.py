"""Trains the networks of Place and PlaceAssign by PPO, with a shared baseline and no critic."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from agents.placement.actor import GraphActor
from agents.placement.own_network import OwnActor, OwnPlacementPlayer
from agents.placement.player import GraphPlayer
from agents.placement.rollouts import play_episodes
from agents.training.checkpoint import Design
from agents.training.environments import training_env
from agents.training.learner import Learner
from agents.training.modules import weights_of
from agents.training.options import TrainOptions
from agents.training.ppo import EpisodePPO
from agents.vec_env import NativeVecEnv
from dbs_env import Instance, Scenario
from dbs_env.placement.episodes.batch import PlacementBatch
from dbs_env.support.arrays import Array


class GraphLearner(Learner):
    """Trains the graph network.

    A PlaceAssign run spends its first `place_share` in Place. The same site network is used there,
    and an episode takes a few steps instead of a few hundred.
    """

    actor: ClassVar[Any] = GraphActor

    def __init__(
        self, network: Any, task: str, scenarios: Sequence[Scenario], options: TrainOptions
    ) -> None:
        super().__init__(network, task, scenarios, options)
        self.envs = self.early_envs = [training_env(task, each, options) for each in scenarios]
        self.aims_at_gap = isinstance(env := self.envs[0], NativeVecEnv)
        if isinstance(env, NativeVecEnv) and task != "Place":
            reward = "efficiency" if env.batch.progress["efficiency"][0] else "objective"
            batches = (
                PlacementBatch("Place", each, options.num_envs, reward) for each in scenarios
            )
            self.early_envs = [NativeVecEnv(batch) for batch in batches]
        self._actor = self.actor(network)
        self.model = EpisodePPO(network, self._evaluate, env, options)
        self.optimiser = self.model.policy.optimizer

    def _evaluate(self, choices: Sequence[Any]) -> tuple[Tensor, Tensor, Tensor]:
        log_prob, entropy = self._actor.evaluate(choices)
        return torch.zeros_like(log_prob), log_prob, entropy  # without a critic, values are 0

    def update(self, done: float, rate: float, rng: np.random.Generator) -> tuple[int, float]:
        envs = self.early_envs if done < self.options.place_share else self.envs
        play = functools.partial(play_episodes, self._actor, options=self.options, rng=rng)
        return self.model.update(play, envs, rate, rng)

    def _player(self) -> Any:
        design = Design(self.task, "graph", self.network.width, len(self.network.layers))
        return GraphPlayer(weights_of(design, self.network), "cpu")

    def objectives(self, scenario: Scenario, instances: Sequence[Instance]) -> Array:
        batch = PlacementBatch(self.task, scenario, len(instances))
        batch.reset_each(instances)
        self._player().play(batch)
        outcomes = batch.outcomes()
        return np.where(outcomes["feasible"], outcomes["objective"], np.nan)

    @staticmethod
    def validation_seconds(scenario: Scenario) -> float:
        return 6e-6 * scenario.n_users * scenario.n_sites


class OwnPlacementLearner(GraphLearner):
    """Trains a user's own network in the same way."""

    actor = OwnActor

    def _player(self) -> Any:
        return OwnPlacementPlayer(self.task, self.network)
