"""Train for a reward of your own. Usage: python your_own_reward.py [thousand steps]

Or, in this folder: dbs train --env DBS/Place-v0 --wrapper your_own_reward:EvenLoads
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np

import agents
import baselines
import dbs_env


def unevenness(plan: dbs_env.Solution) -> float:
    """The standard deviation of the drones' loads, divided by their mean."""
    loads = np.unique(plan.assignment[plan.assignment >= 0], return_counts=True)[1]
    return float(loads.std() / loads.mean()) if len(loads) else 0.0


class EvenLoads(gym.Wrapper[Any, Any, Any, Any]):
    """Subtracts a penalty from the last reward if the drones carry unequal loads."""

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        penalty = unevenness(self.get_wrapper_attr("solution")()) if terminated else 0.0
        return observation, float(reward) - penalty, terminated, truncated, info


if __name__ == "__main__":
    steps = 1000 * (int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    options = agents.TrainOptions(
        env="DBS/Place-v0", wrapper="your_own_reward:EvenLoads", steps=steps
    )
    agent = agents.train("runs/even-loads", options, overwrite=True, progress=True)
    instances = [dbs_env.get_scenario("Paper5x5-N200-B80").instance(i) for i in range(100)]
    for name, plans in {
        "agent": [agent.solve(instance) for instance in instances],
        "greedy": [baselines.solve(instance, "greedy") for instance in instances],
    }.items():
        drones, uneven = np.mean([(plan.drones, unevenness(plan)) for plan in plans], axis=0)
        print(f"{name}: {drones:.2f} drones, unevenness {uneven:.3f}")
