"""Train with an unchanged MaskablePPO. Usage: python stock_maskable_ppo.py [thousand steps]

`agents.GraphPolicy` scores every site with the same weights. SB3's own "MultiInputPolicy" also runs
here, but it has to learn each site separately, and ends far behind the greedy baseline.
"""

import sys

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor

import agents

thousands = int(sys.argv[1]) if len(sys.argv) > 1 else 200
env = VecMonitor(agents.make_vec_env("DBS/Place-Paper5x5-N200-B80-v0", num_envs=64))
model = MaskablePPO(
    agents.GraphPolicy, env, learning_rate=3e-3, n_steps=32, batch_size=512, n_epochs=2, seed=0
)
model.learn(1000 * thousands).save("graph_policy.zip")

model = MaskablePPO.load("graph_policy.zip")
print("mean return and its deviation:", evaluate_policy(model, env, n_eval_episodes=64))
methods = {"model": model, "greedy": "greedy"}
print(agents.evaluate(methods, "Paper5x5-N200-B80", count=min(thousands, 100)))
