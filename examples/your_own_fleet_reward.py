"""Stock SAC learns velocities from a reward of yours.

Usage: python your_own_fleet_reward.py [thousand steps]

The named rewards "rate" and "fair" go in the same place. The score is still the users served.
"""

import sys

import numpy as np
from stable_baselines3 import SAC

import agents
from dbs_env import fleet


def fast_users(step: fleet.Step) -> float:
    """Counts the users who get at least 2 Mbit/s, less a little for each drone in the air."""
    assert step.rate is not None  # the scenario has a radio
    return float(np.count_nonzero(step.rate >= 2e6) - 0.5 * np.count_nonzero(step.sites >= 0)) / 60


thousands = int(sys.argv[1]) if len(sys.argv) > 1 else 200
env = agents.make_vec_env(
    "DBS/Fleet-VillageSINR-v0", 16, per_drone=True, reward=fast_users, actions="velocity"
)
small = {"net_arch": [64, 64]}
model = SAC("MlpPolicy", env, 1e-3, gamma=0.95, ent_coef="auto_0.02", policy_kwargs=small, seed=0)
model.learn(1000 * thousands)
methods = {"sac": model, "greedy": "greedy"}
print(agents.evaluate(methods, "VillageSINR", count=min(thousands, 100)))
