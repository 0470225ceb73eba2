"""Hyperparameters with which RL Baselines3 Zoo trains any DBS id. After `pip install rl_zoo3`:

    python -m rl_zoo3.train --algo ppo --env DBS/Place-v0 --gym-packages dbs_env \\
        --conf-file rl_zoo_config.py
    dbs evaluate logs/ppo/DBS-Place-v0_1/DBS-Place-v0.zip greedy
"""

from rl_zoo3.utils import ALGOS
from sb3_contrib import MaskablePPO

# None of the Zoo's algorithms reads an action mask, so `--algo ppo` is given the PPO that does.
ALGOS["ppo"] = MaskablePPO

# The Zoo uses "default" for every id that has no entry of its own.
hyperparams = {
    "default": {
        "policy": "agents.GraphPolicy",
        "n_timesteps": 200_000,
        "n_envs": 64,
        "n_steps": 32,
        "batch_size": 512,
        "n_epochs": 2,
        "learning_rate": 3e-3,
    }
}
