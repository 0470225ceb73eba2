"""What a researcher would bring to the trainer."""

import gymnasium as gym
import torch
from torch import nn

from dbs_env.env import PlaceEnv
from dbs_env.fleet.episodes.state import AIRBORNE


class Linear(nn.Module):
    """Starts out indifferent between the sites."""

    def __init__(self, width, layers):
        super().__init__()
        self.weight, self.drop = nn.Parameter(torch.zeros(8)), nn.Dropout(0.05)

    def forward(self, observation):
        scores = self.drop(observation["sites"]) @ self.weight * 100
        return nn.functional.pad(scores, (0, observation["action_mask"].shape[1] - scores.shape[1]))


class Short(Linear):
    def forward(self, observation):
        return super().forward(observation)[:, :-1]


class PayPerDrone(gym.RewardWrapper):
    def reward(self, reward):
        return 1.0


class SameForAll(nn.Module):
    """Scores each drone's actions from its own row. It starts out hovering."""

    def __init__(self, width, layers):
        super().__init__()
        self.score = nn.Linear(7, 10)
        nn.init.zeros_(self.score.weight)
        nn.init.zeros_(self.score.bias)

    def forward(self, observation):
        return self.score(observation["drones"]).flatten(1)


class PaidToRest(gym.Wrapper):
    def step(self, action):
        observation, _, *rest = self.env.step(action)
        return observation, 1 - float(observation["drones"][:, AIRBORNE].mean()), *rest


class Wasteful(PlaceEnv):
    def step(self, action):
        observation, _, *rest = super().step(action)
        return observation, 1.0, *rest


SMALL = "Paper3x3-N50-B80"
gym.register("Wasteful-v0", Wasteful, kwargs={"scenario": SMALL})
gym.register(
    "Objective-v0", "dbs_env.env:PlaceAssignEnv", kwargs={"scenario": SMALL, "reward": "objective"}
)
