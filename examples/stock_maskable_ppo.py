"""Stock MaskablePPO with no wrapper. Usage: python stock_maskable_ppo.py [thousand steps]"""

import sys

from sb3_contrib import MaskablePPO

import agents

steps = 1000 * int(sys.argv[1] if len(sys.argv) > 1 else 100)
env = agents.make_vec_env("DBS/Place-Paper3x3-N50-B80-v0", num_envs=32)
model = MaskablePPO("MultiInputPolicy", env, n_steps=32, batch_size=256, gamma=1.0, seed=0)
model.learn(steps)
print(agents.evaluate({"stock MLP": model, "greedy": "greedy"}, "Paper3x3-N50-B80"))
