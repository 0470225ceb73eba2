"""Plays whole episodes for PPO, and works out their advantages from a shared baseline."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from agents.training.options import TrainOptions
from agents.training.ppo import RolloutBatch, start_groups
from dbs_env.support.arrays import Array, Observations


class Actor(Protocol):
    """A network, as PPO uses it."""

    network: Any

    def sample(
        self, observations: Observations, envs: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Any]:
        """Actions for `envs`, their log-probabilities, and a record of the choice."""

    def evaluate(self, choices: Sequence[Any]) -> tuple[Tensor, Tensor]:
        """The recorded actions' log-probabilities as they are now, and the entropies."""


def shared_baseline_advantages(returns: Array, group: int, floor: float) -> Array:
    """(return − mean) / (standard deviation + `floor`), over each `group` of episodes in turn.

    The episodes of a group play one instance, so their mean is a baseline that cancels how easy
    that instance is, as in POMO (Kwon et al., 2020). With groups of one, all episodes are pooled.
    """
    table = returns.reshape(-1, group if group > 1 else len(returns))
    spread = table.std(axis=1, keepdims=True) + floor
    return np.asarray((table - table.mean(axis=1, keepdims=True)) / spread, np.float32).ravel()


@torch.inference_mode()
def play_episodes(
    actor: Actor, env: VecEnv, options: TrainOptions, rng: np.random.Generator
) -> tuple[list[RolloutBatch], Array, int]:
    """One episode in each environment; every `options.rollouts` of them play one new instance.

    Returns a rollout batch for each step, the episodes' returns and the steps taken.
    """
    group = options.rollouts
    observations = start_groups(env, group, rng)
    running, returns, steps = np.ones(env.num_envs, bool), np.zeros(env.num_envs), 0
    history = []
    while running.any():
        masks = observations["action_mask"]
        actions = masks.argmax(axis=1)  # a forced action is played, but is not a sample
        if len(envs := np.flatnonzero(running & (masks.sum(axis=1, dtype=np.int32) > 1))):
            actions[envs], log_prob, choice = actor.sample(observations, envs, rng)
            history.append((choice, log_prob, envs))
        observations, rewards, dones, _ = env.step(actions)
        steps += int(running.sum())
        returns += rewards * running
        running &= ~dones
    if not np.isfinite(returns).all():
        raise ValueError(f"a reward is not finite: an episode returned {returns.sum()}")
    advantages = shared_baseline_advantages(returns, group, options.spread_floor)
    # A rollout batch holds one step of all episodes. So the rollouts of an instance stay together
    # in a minibatch, where their advantages sum to about zero.
    batches = [
        RolloutBatch(choice, log_prob, advantages[envs], np.zeros(len(envs), np.float32))
        for choice, log_prob, envs in history
    ]
    return batches, returns, steps
