"""One PPO update, on whole episodes whose advantages a learner has worked out.

Each minibatch takes a gradient step on this loss, where the means are over its samples:

    ratio = exp(log_prob − old_log_prob)
    loss = − mean(min(ratio × advantage, clip(ratio, 1 − clip_range, 1 + clip_range) × advantage))
           − options.entropy × mean(entropy)
           + VALUE_WEIGHT × mean((value − target)²)

The advantages and targets come from rollouts.py, in agents/placement or in agents/fleet/policy.
The step itself is sb3-contrib's `MaskablePPO.train`, which is extended only through public names:
a policy class, `rollout_buffer_class`, `collect_rollouts` and `learn`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import (
    MaskableDictRolloutBuffer,
    MaskableDictRolloutBufferSamples,
)
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from agents.policy import ModulePolicy
from agents.training.optimiser import OPTIMISERS
from agents.training.options import TrainOptions
from agents.vec_env import NativeVecEnv
from dbs_env.support.arrays import Array

VALUE_WEIGHT = 0.5

# Takes the `choice` of some rollout batches, and gives their values, log-probabilities and
# entropies under the network as it is now.
Evaluate = Callable[[Sequence[Any]], tuple[Tensor, Tensor, Tensor]]


class RolloutBatch(NamedTuple):
    """Some samples that stay together in a minibatch. The arrays are flat."""

    choice: Any  # the network's inputs and the actions taken, in the learner's own form
    log_prob: Array  # of those actions, when they were taken
    advantage: Array
    target: Array  # for the critic


# Plays an episode in each environment, and gives the batches, the returns and the steps taken.
Play = Callable[[VecEnv], tuple[list[RolloutBatch], Array, int]]


def start_groups(env: VecEnv, group: int, rng: np.random.Generator) -> Any:
    """Reset `env` so that every `group` of its environments play one new instance.

    `VecEnv.seed` will not do, because it gives every environment a different seed.
    """
    seeds = np.repeat(rng.integers(2**63, size=env.num_envs // group), group).tolist()
    if isinstance(env, NativeVecEnv):
        env.seed_each(seeds)
        return env.reset()
    first = [env.env_method("reset", seed=seed, indices=i)[0][0] for i, seed in enumerate(seeds)]
    return {key: np.stack([each[key] for each in first]) for key in first[0]}


class _EpisodeBuffer(MaskableDictRolloutBuffer):
    """Holds rollout batches of any size. A minibatch is a random set of them."""

    def fill(self, batches: list[RolloutBatch], minibatches: int, rng: np.random.Generator) -> None:
        self.batches, self.minibatches, self.rng = batches, min(minibatches, len(batches)), rng

    def get(self, batch_size: int | None = None) -> Iterator[MaskableDictRolloutBufferSamples]:  # type: ignore[override]
        for part in np.array_split(self.rng.permutation(len(self.batches)), self.minibatches):
            choices: Any
            choices, *columns = zip(*(self.batches[index] for index in part), strict=True)
            log_prob, advantage, target = (self.to_torch(np.concatenate(each)) for each in columns)
            none = torch.zeros_like(log_prob)
            yield MaskableDictRolloutBufferSamples(
                observations=choices, old_log_prob=log_prob, advantages=advantage, returns=target,
                actions=none, old_values=none, action_masks=none,
            )  # fmt: skip


class _EpisodePolicy(ModulePolicy):
    """Passes the minibatches of `_EpisodeBuffer` to the learner's `evaluate`."""

    def __init__(self, *arguments: Any, evaluate: Evaluate, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.evaluate = evaluate

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        return self.evaluate(obs)


class EpisodePPO(MaskablePPO):
    """PPO's clipped update of `network`, on advantages that the caller has worked out."""

    def __init__(
        self, network: nn.Module, evaluate: Evaluate, env: VecEnv, options: TrainOptions
    ) -> None:
        self.minibatches, self.rate = options.minibatches, 0.0
        super().__init__(
            _EpisodePolicy,
            env,
            learning_rate=lambda _: self.rate,
            n_steps=1,  # the buffer's own arrays go unused
            n_epochs=options.epochs,
            clip_range=options.clip_range,
            normalize_advantage=False,
            ent_coef=options.entropy,
            vf_coef=VALUE_WEIGHT,
            max_grad_norm=options.max_grad_norm,
            rollout_buffer_class=_EpisodeBuffer,
            policy_kwargs={
                "build": lambda: network,
                "evaluate": evaluate,
                "optimizer_class": OPTIMISERS[options.optimiser],
                "optimizer_kwargs": {},
            },
            device=options.device,
        )
        self.set_logger(Logger(None, []))

    def collect_rollouts(
        self, env: VecEnv, callback: Any, rollout_buffer: Any, *_: Any, **__: Any
    ) -> bool:
        self.policy.set_training_mode(False)
        batches, returns, steps = zip(*map(self.play, self.envs), strict=True)
        rollout_buffer.fill([x for part in batches for x in part], self.minibatches, self.rng)
        self.num_timesteps += sum(steps)
        self.mean_return = float(np.concatenate(returns).mean())
        return any(batches)

    def update(
        self, play: Play, envs: Sequence[VecEnv], rate: float, rng: np.random.Generator
    ) -> tuple[int, float]:
        """Play each of `envs` once, and learn from that. Returns the steps and the mean return."""
        self.play, self.envs, self.rate, self.rng = play, envs, rate, rng
        before = self.num_timesteps
        self.learn(1, reset_num_timesteps=False)
        return self.num_timesteps - before, self.mean_return
