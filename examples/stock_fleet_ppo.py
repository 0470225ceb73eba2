"""Stock MaskablePPO flies the fleet. Usage: python stock_fleet_ppo.py [thousand steps]"""

import sys

from sb3_contrib import MaskablePPO

import agents

thousands = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
env = agents.make_vec_env("DBS/Fleet-Town-v0", 32, per_drone=True)  # a row for each drone
model = MaskablePPO(
    "MlpPolicy", env, 1e-3, n_steps=60, batch_size=960, n_epochs=4, gamma=0.95, ent_coef=0.01
)
model.learn(1000 * thousands).save("fleet_ppo.zip")
print(agents.evaluate(["fleet_ppo.zip", "greedy", "replan"], "Town", count=min(thousands, 50)))
