"""Masked PPO in RLlib: `pip install "ray[rllib]"`, then `python rllib_ppo.py [iterations]`.

RLlib leaves the mask to the module, which must apply it when acting and when learning.
The script starts Ray, which listens on the network, so run it only on a private one.
"""

import os
import sys
from typing import Any

import gymnasium as gym
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.tune.registry import register_env


class MaskedModule(TorchRLModule, ValueFunctionAPI):
    def setup(self) -> None:
        observations: Any = self.observation_space
        inputs = gym.spaces.flatdim(observations["sites"])
        self.actor, self.critic = (
            torch.nn.Sequential(
                torch.nn.Flatten(),
                torch.nn.Linear(inputs, 128),
                torch.nn.Tanh(),
                torch.nn.Linear(128, outputs),
            )
            for outputs in (observations["action_mask"].n, 1)
        )

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        seen = batch[Columns.OBS]
        # Finite, so that the entropy and the KL divergence stay numbers.
        logits = self.actor(seen["sites"]).masked_fill(seen["action_mask"] == 0, -1e9)
        return {Columns.ACTION_DIST_INPUTS: logits}

    def compute_values(self, batch: dict[str, Any], embeddings: Any = None) -> Any:
        return self.critic(batch[Columns.OBS]["sites"]).squeeze(-1)


def count_masked(*, episode: Any, metrics_logger: Any, **_: Any) -> None:
    metrics_logger.log_value("masked", int(episode.get_infos(-1)["invalid_action"]), reduce="sum")


os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
ray.init(include_dashboard=False)
# The prefix makes each worker import dbs_env, which registers the id.
register_env("place", lambda _: gym.make("dbs_env:DBS/Place-Paper3x3-N50-B80-v0"))
ppo = (
    PPOConfig()
    .environment("place")
    .env_runners(num_env_runners=1)
    .rl_module(rl_module_spec=RLModuleSpec(MaskedModule))
    .training(gamma=1.0, lr=1e-3, train_batch_size_per_learner=1000, num_epochs=5)
    .callbacks(on_episode_step=count_masked)
    .debugging(seed=0)
    .build_algo()
)
for _ in range(int(sys.argv[1]) if len(sys.argv) > 1 else 20):
    played = ppo.train()["env_runners"]
    print(f"mean return {played['episode_return_mean']:.3f}, {played['masked']:.0f} masked actions")
ppo.stop()
