"""Teaches the policy network from reward alone."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.fleet.policy.network import OwnFleetNetwork
from agents.fleet.policy.player import play
from agents.fleet.policy.rollouts import CreditAssignment, play_episodes
from agents.fleet.validation import baseline_seconds
from agents.training.environments import training_env
from agents.training.learner import Learner
from agents.training.options import TrainOptions
from agents.training.ppo import EpisodePPO
from agents.vec_env import NativeVecEnv
from dbs_env.fleet import Instance, Scenario
from dbs_env.support.arrays import Array
from dbs_env.tasks import make_batch


class PolicyLearner(Learner):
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
        self.aims_at_gap = isinstance(self.envs[0], NativeVecEnv)
        self.model = EpisodePPO(network, self._evaluate, self.envs[0], options)
        self.optimiser = self.model.policy.optimizer

    def _evaluate(self, choices: Sequence[Any]) -> tuple[Tensor, Tensor, Tensor]:
        parts = []
        for inputs, actions in choices:
            *tensors, taken = (
                torch.as_tensor(a, device=self.model.device) for a in (*inputs, actions)
            )
            logits, values = self.network(*tensors)
            log_probs = logits.log_softmax(-1)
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
    def __init__(self, network: Any, *arguments: Any) -> None:
        super().__init__(OwnFleetNetwork(network), *arguments)
