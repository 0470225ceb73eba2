"""What each choice of the `fleet` agent buys: short runs on Town, of equal steps.

Usage: python benchmarks/fleet_ablations.py [steps]. Gaps are to `local-search` on validation
instances, and do not depend on the machine's speed.
"""

import sys
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO

import agents
import baselines
from agents.fleet.policy.learner import PolicyLearner
from agents.fleet.policy.network import PolicyNetwork
from agents.fleet.policy.rollouts import CreditAssignment
from dbs_env import fleet
from dbs_env.fleet.views.columns import GAINS, TURNS
from dbs_env.support.arrays import Array
from dbs_env.tasks import make_batch

ID, TOWN = "DBS/Fleet-Town-v0", fleet.get_scenario("Town")
INSTANCES = [TOWN.instance(index) for index in range(60)]
DESIGNS: dict[str, dict[str, Any]] = {
    "as shipped": {},
    "own reward alone, short-sighted": {
        "credit": CreditAssignment((1, 0), (0.95, 0.95), (0.8, 0.8))
    },
    "the team's reward alone": {"credit": CreditAssignment(weights=(0, 1))},
    "no baseline shared by an instance": {"rollouts": 1},
    "blind to the others' batteries": {"hidden": ("drones", TURNS)},
    "gains of the next step alone": {"hidden": ("actions", slice(1, GAINS))},
}


def train(
    steps: int, credit: CreditAssignment | None = None, hidden: Any = None, **changes: Any
) -> Array:
    options = agents.TrainOptions(env=ID, threads=1, num_envs=32, minibatches=8, **changes)
    torch.manual_seed(0)
    network, rng = PolicyNetwork(options.width, options.layers), np.random.default_rng(0)

    def hide(_: Any, __: Any, inputs: Any) -> None:
        inputs[hidden[0]][..., hidden[1]] = 0

    if hidden:
        network.register_forward_pre_hook(hide, with_kwargs=True)
    learner = PolicyLearner(network, "Fleet", [TOWN], options)
    learner.credit = credit or learner.credit
    for done in np.arange(0, 1, options.num_envs * TOWN.steps / steps).tolist():
        learner.update(done, options.learning_rate * min(1 - done, 0.05 + 50 * done), rng)
    return learner.objectives(TOWN, INSTANCES)


def stock_network(steps: int) -> Array:
    """One dense network from the whole observation to all drones' actions."""
    env = agents.make_vec_env(ID, 32, seed=0)
    model = MaskablePPO("MultiInputPolicy", env, n_steps=60, batch_size=240, n_epochs=2, seed=0)
    model.learn(steps)
    batch = make_batch("Fleet", TOWN, len(INSTANCES))
    batch.reset_each(INSTANCES)
    for _ in range(TOWN.steps):
        actions = model.predict(batch.observe(), deterministic=True, action_masks=batch.masks)[0]
        batch.step(actions, autoreset=False)
    return batch.outcomes()["objective"]


def main() -> None:
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 180_000
    torch.set_num_threads(1)
    best = np.array([baselines.solve(each, "local-search").objective for each in INSTANCES])
    for name, design in DESIGNS.items():
        print(f"{name:<36}{np.mean(train(steps, **design) / best - 1):.1%}", flush=True)
    print(f"{'a stock dense network':<36}{np.mean(stock_network(steps) / best - 1):.1%}")


if __name__ == "__main__":
    main()
