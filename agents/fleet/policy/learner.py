"""Trains the fleet's policy by PPO, with each drone's choice as one sample."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from agents.fleet.policy.own_network import OwnFleetNetwork
from agents.fleet.policy.player import forward, play
from agents.fleet.policy.rollouts import CreditAssignment, play_episodes
from agents.fleet.validation import baseline_seconds
from agents.training.environments import training_env
from agents.training.learner import Learner
from agents.training.options import TrainOptions
from agents.training.ppo import EpisodePPO
from agents.vec_env import NativeVecEnv
from dbs_env.fleet import Instance, Scenario
from dbs_env.fleet.episodes.batch import FleetBatch
from dbs_env.support.arrays import Array
from dbs_env.tasks import make_batch


def _pays_for_users_served(env: VecEnv) -> bool:
    batch = env.batch if isinstance(env, NativeVecEnv) else None
    return isinstance(batch, FleetBatch) and batch.reward == "served"


class PolicyLearner(Learner):
    """Trains the policy network and its critic, from reward alone."""

    credit = CreditAssignment()

    def __init__(
        self, network: Any, task: str, scenarios: Sequence[Scenario], options: TrainOptions
    ) -> None:
        super().__init__(network, task, scenarios, options)
        self.envs = [  # one batch for a scenario, however often it is listed
            training_env(
                task, each, dataclasses.replace(options, num_envs=times * options.num_envs)
            )
            for each, times in Counter(scenarios).items()
        ]
        self.aims_at_gap = _pays_for_users_served(self.envs[0])
        self.model = EpisodePPO(network, self._evaluate, self.envs[0], options)
        self.optimiser = self.model.policy.optimizer

    def _evaluate(self, choices: Sequence[Any]) -> tuple[Tensor, Tensor, Tensor]:
        parts = []
        for inputs, actions in choices:
            log_probs, values = forward(self.network, inputs)
            taken = torch.as_tensor(actions, device=log_probs.device)
            entropy = -(log_probs.exp() * log_probs).sum(-1)
            parts.append(
                [t.flatten() for t in (values, log_probs.gather(-1, taken[..., None]), entropy)]
            )
        values, log_prob, entropy = map(torch.cat, zip(*parts, strict=True))
        return values, log_prob, entropy

    def update(self, done: float, rate: float, rng: np.random.Generator) -> tuple[int, float]:
        episodes = functools.partial(
            play_episodes, self.network, options=self.options, credit=self.credit, rng=rng
        )
        return self.model.update(episodes, self.envs, rate, rng)

    def objectives(self, scenario: Scenario, instances: Sequence[Instance]) -> Array:
        batch = make_batch(self.task, scenario, len(instances))
        batch.reset_each(instances)
        play(self.network, batch)
        return batch.outcomes()["objective"]

    @staticmethod
    def validation_seconds(scenario: Scenario) -> float:
        return baseline_seconds(scenario)


class OwnFleetLearner(PolicyLearner):
    """Trains a user's own network in the same way."""

    def __init__(self, network: Any, *arguments: Any) -> None:
        super().__init__(OwnFleetNetwork(network), *arguments)
