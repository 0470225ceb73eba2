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

from agents.fleet.forecast.learner import fit_forecast, is_one_place, prepare_map
from agents.fleet.policy.own_network import OwnFleetNetwork
from agents.fleet.policy.player import forward, play
from agents.fleet.policy.rollouts import CreditAssignment, play_episodes
from agents.fleet.training_scenarios import Varied
from agents.fleet.validation import baseline_seconds
from agents.training.environments import training_env
from agents.training.learner import Learner
from agents.training.options import TrainOptions
from agents.training.ppo import EpisodePPO
from agents.training.validation_set import objectives_of
from agents.vec_env import NativeVecEnv
from dbs_env.fleet import Instance, Scenario
from dbs_env.fleet.episodes.batch import FleetBatch
from dbs_env.support.arrays import Array

_FORECAST_SHARE = 0.25  # of a run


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
        self._fixed = {  # one batch for a scenario, however often it is listed
            each: self._env(each, times)
            for each, times in Counter(scenarios).items()
            if not isinstance(each, Varied)
        }
        first = self._envs(np.random.default_rng(0))[0]
        self.aims_at_gap = _pays_for_users_served(first)
        self.model = EpisodePPO(network, self._evaluate, first, options)
        self.optimiser = self.model.policy.optimizer
        # A forecast that `init` gives is kept as it is, unless there is one place to learn.
        learns = not options.init or is_one_place(scenarios)
        self._forecast_share = _FORECAST_SHARE * (network.forecast is not None and learns)
        if network.forecast is not None:
            prepare_map(network.forecast, scenarios)

    def _env(self, scenario: Scenario, times: int = 1) -> VecEnv:
        options = dataclasses.replace(self.options, num_envs=times * self.options.num_envs)
        return training_env(self.task, scenario, options)

    def _envs(self, rng: np.random.Generator) -> list[VecEnv]:
        varied = [each.draw(rng) for each in self.scenarios if isinstance(each, Varied)]
        return [*self._fixed.values(), *map(self._env, varied)]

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
        """The first part of a run trains the forecast, and returns its log-likelihood."""
        if done < self._forecast_share:
            options = dataclasses.replace(self.options, minibatches=self.options.num_envs)
            rate *= 1 - 0.9 * done / self._forecast_share
            return fit_forecast(
                self.network.forecast, self.optimiser, self.scenarios, options, rate, rng
            )
        episodes = functools.partial(
            play_episodes, self.network, options=self.options, credit=self.credit, rng=rng
        )
        return self.model.update(episodes, self._envs(rng), rate, rng)

    def objectives(self, scenario: Scenario, instances: Sequence[Instance]) -> Array:
        return objectives_of([play(self.network, instance) for instance in instances])

    @staticmethod
    def validation_seconds(scenario: Scenario) -> float:
        return baseline_seconds(scenario)


class OwnFleetLearner(PolicyLearner):
    """Trains a user's own network in the same way."""

    def __init__(self, network: Any, *arguments: Any) -> None:
        super().__init__(OwnFleetNetwork(network), *arguments)
