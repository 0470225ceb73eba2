"""One masked policy shared by every drone, trained by TorchRL's PPO on `fleet.parallel_env`.

`pip install torchrl pettingzoo`, then `python multi_agent_torchrl.py [iterations]`. It saves the
weights as drones.pt and scores them on Village. With 0 iterations it only scores that file.
"""

import sys
from typing import Any

import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MaskedCategorical, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import baselines
from dbs_env import fleet

SCENARIO, STEPS = "Village", 600
# TorchRL stacks the agents drone_0, drone_1, ... into a group "drone".
SEEN = [("drone", "observation", "observation")]
OWN = {key: ("drone", key) for key in ("action", "reward", "done", "terminated", "value")}


# With per_drone, each drone sees the gains of its moves, and is paid mostly for its own part.
drones = fleet.parallel_env(SCENARIO, per_drone=True)


def network(outputs: int) -> torch.nn.Module:
    (inputs,) = drones.observation_space("drone_0")["observation"].shape
    return torch.nn.Sequential(
        torch.nn.Linear(inputs, 64), torch.nn.Tanh(), torch.nn.Linear(64, outputs)
    )


def train(policy: torch.nn.Module, iterations: int) -> None:
    env = PettingZooWrapper(drones, categorical_actions=True, seed=0)
    actor = ProbabilisticActor(
        TensorDictModule(policy, SEEN, [("drone", "logits")]),
        in_keys={"logits": ("drone", "logits"), "mask": ("drone", "action_mask")},
        out_keys=[OWN["action"]],
        distribution_class=MaskedCategorical,
        return_log_prob=True,
    )
    critic = TensorDictModule(network(1), SEEN, [OWN["value"]])
    loss = ClipPPOLoss(actor, critic, normalize_advantage=False)
    loss.set_keys(**OWN)
    loss.make_value_estimator(gamma=0.9, lmbda=0.8)
    optimiser = torch.optim.Adam(loss.parameters(), lr=2e-3)
    for batch in Collector(env, actor, frames_per_batch=STEPS, total_frames=STEPS * iterations):
        with torch.no_grad():
            loss.value_estimator(batch)
        for _ in range(8):
            terms = loss(batch)
            optimiser.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimiser.step()
        allowed = batch["drone", "action_mask"].gather(-1, batch[OWN["action"]][..., None])
        reward = batch["next", *OWN["reward"]].mean()
        print(f"mean reward {reward:.4f}, {(~allowed).sum()} masked actions")


def choose(seen: dict[str, Any]) -> int:
    logits = policy(torch.as_tensor(seen["observation"]))
    return int(logits.masked_fill(torch.as_tensor(seen["action_mask"] == 0), -torch.inf).argmax())


torch.manual_seed(0)
policy = network(10)
if iterations := int(sys.argv[1]) if len(sys.argv) > 1 else 40:
    train(policy, iterations)
    torch.save(policy.state_dict(), "drones.pt")
policy.load_state_dict(torch.load("drones.pt"))
methods = {"shared": baselines.Policy(choose, per_drone=True), "greedy": "greedy"}
print(baselines.evaluate(methods, SCENARIO, count=min(5 * iterations, 100) or 100))
