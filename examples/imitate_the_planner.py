"""A network learns to fly by copying `replan`. Usage: python imitate_the_planner.py [episodes]

This is behaviour cloning. The model that comes out can go on to learn by PPO.
"""

import sys
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO

import agents
import baselines

episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 200
# With one seed and the same actions, these two play the same episodes. The planner reads the whole
# fleet's observation, and the network sees a row for each drone.
whole: Any = agents.make_vec_env("DBS/Fleet-Village-v0", 1, seed=0)
rows: Any = agents.make_vec_env("DBS/Fleet-Village-v0", 1, seed=0, per_drone=True)
planner, record = baselines.policy("replan"), []
observation, views = whole.reset(), rows.reset()
for _ in range(30 * episodes):  # An episode of Village has 30 steps.
    actions = planner(observation)
    record.append((views, actions[0], np.stack(rows.env_method("action_masks"))))
    observation, views = whole.step(actions)[0], rows.step(actions[0])[0]

seen, chosen, allowed = (
    torch.as_tensor(np.concatenate(each)) for each in zip(*record, strict=True)
)
model = MaskablePPO("MlpPolicy", rows, learning_rate=1e-3, seed=0)
for _ in range(10 * episodes):
    batch = torch.randint(len(seen), (256,))
    log_likelihood = model.policy.evaluate_actions(seen[batch], chosen[batch], allowed[batch])[1]
    model.policy.optimizer.zero_grad()
    torch.autograd.backward(-log_likelihood.mean())
    model.policy.optimizer.step()

methods = {"clone": model, "greedy": "greedy", "replan": "replan"}
print(agents.evaluate(methods, "Village", count=min(episodes, 100)))
