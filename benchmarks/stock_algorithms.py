"""Stock PPO, SAC and DQN with a row for each drone: five minutes each, on one core.

A run's budget is the processor time of its own process, the environment's share included. Models
are kept in --out, and a model that is there already is not trained again. The tables give gaps on
the frozen suites, with intervals over the seeds and the instances.
"""

import argparse
import itertools
import time
from pathlib import Path
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, SAC
from stable_baselines3.common.callbacks import BaseCallback

import agents

EPISODES = 32  # side by side
# Each algorithm's class, its form of actions, and the arguments that differ from its defaults.
ALGORITHMS: dict[str, tuple[Any, str, dict[str, Any]]] = {
    "ppo": (
        MaskablePPO,
        "grid",
        {"n_steps": 60, "batch_size": 960, "n_epochs": 4, "ent_coef": 0.01},
    ),
    "sac": (
        SAC,
        "velocity",
        {
            "learning_starts": 10_000,
            "gradient_steps": 4,
            "ent_coef": "auto_0.02",
            "policy_kwargs": {"net_arch": [64, 64]},
        },
    ),
    "dqn": (
        DQN,
        "grid",
        {
            "learning_starts": 10_000,
            "batch_size": 256,
            "train_freq": 1,
            "gradient_steps": 4,
            "exploration_fraction": 0.0002,
        },
    ),
}
LONGEST = 10**9  # steps; the time ends a run long before, and DQN explores for 200,000 of these


class TimeLimit(BaseCallback):
    def __init__(self, minutes: float) -> None:
        super().__init__()
        self.end = time.process_time() + 60 * minutes

    def _on_step(self) -> bool:
        return time.process_time() < self.end


def train(algorithm: str, scenario: str, seed: int, minutes: float) -> Any:
    kind, actions, arguments = ALGORITHMS[algorithm]
    env = agents.make_vec_env(f"DBS/Fleet-{scenario}-v0", EPISODES, per_drone=True, actions=actions)
    model = kind("MlpPolicy", env, gamma=0.95, learning_rate=1e-3, seed=seed, **arguments)
    return model.learn(LONGEST, callback=TimeLimit(minutes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", default=["Town", "TownSINR"])
    parser.add_argument("--algorithms", nargs="+", default=list(ALGORITHMS), choices=ALGORITHMS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--out", type=Path, default=Path("runs/stock"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for scenario in arguments.scenarios:
        models: dict[str, list[Path]] = {name: [] for name in arguments.algorithms}
        for name, seed in itertools.product(models, range(arguments.seeds)):
            models[name].append(path := arguments.out / f"{name}-{scenario}-{seed}.zip")
            if not path.exists():
                (model := train(name, scenario, seed, arguments.minutes)).save(path)
                print(f"{path}: {model.num_timesteps:,} steps of a drone", flush=True)
        print(agents.evaluate(models | {"greedy": "greedy", "replan": "replan"}, scenario))


if __name__ == "__main__":
    main()
