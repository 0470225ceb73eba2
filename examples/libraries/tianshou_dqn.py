"""Masked DQN in Tianshou 2: `pip install tianshou`, then `python tianshou_dqn.py [epochs]`.

Tianshou looks for the mask in an observation {"obs": ..., "mask": ...}. Its DQN respects the
mask, even when it explores. `collect(random=True)` ignores it, so to fill a buffer with random
play, set a high `eps_training` instead.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net


def make_env() -> gym.Env[Any, Any]:
    env: Any = gym.make("dbs_env:DBS/Place-Paper3x3-N50-B80-v0")
    sites, mask = env.observation_space["sites"], env.observation_space["action_mask"]
    return gym.wrappers.TransformObservation(
        env,
        lambda seen: {"obs": seen["sites"], "mask": seen["action_mask"].astype(bool)},
        gym.spaces.Dict(obs=sites, mask=gym.spaces.Box(0, 1, mask.shape, bool)),
    )


torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002  # Tianshou explores with NumPy's global generator
env: Any = make_env()
envs = DummyVectorEnv([make_env] * 8)
envs.seed(0)
network = Net(
    state_shape=env.observation_space["obs"].shape,
    action_shape=env.action_space.n,
    hidden_sizes=[128, 128],
)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.2)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=1.0, target_update_freq=100)
buffer = VectorReplayBuffer(100_000, len(envs))
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(dqn, envs, buffer, exploration_noise=True),
        max_epochs=int(sys.argv[1]) if len(sys.argv) > 1 else 10,
        epoch_num_steps=2000,
        collection_step_num_env_steps=200,
        update_step_num_gradient_steps_per_sample=0.1,
        show_progress=False,
    )
)
played, _ = buffer.sample(0)
print(f"{played.info.invalid_action.sum()} masked actions in {len(played)} steps")
print(f"mean return in training {played.rew[played.terminated].mean():.3f}")
