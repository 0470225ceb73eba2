"""The environments that a run trains in."""

from typing import Any

import gymnasium as gym
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from agents.problems import TRAINING, imported
from agents.training import own_code
from agents.training.options import TrainOptions
from agents.vec_env import NativeVecEnv, make_vec_env
from dbs_env.catalog import resolve_id
from dbs_env.tasks import make_batch


def _shapes(env: Any) -> object:
    """The spaces of `env` in a form to compare, without the width of `reach`, which may vary."""
    fields = dict(getattr(env.observation_space, "spaces", {}))
    return fields.pop("reach", None) is None, fields, env.action_space


def training_env(task: str, scenario: Any, options: TrainOptions) -> VecEnv:
    """What `gym.make` plays for the run's id, with the run's scenario, reward and wrapper."""
    arguments: dict[str, Any] = {"scenario": scenario} if options.scenarios else {}
    arguments |= {"reward": options.reward} if options.reward else {}
    if options.wrapper:
        wrapper = own_code.find(options.wrapper, gym.Wrapper, "env")
        spec = resolve_id(options.env, disable_env_checker=True, **arguments).spec
        env: VecEnv = DummyVecEnv([lambda: wrapper(gym.make(spec))] * options.num_envs)
    else:
        env = make_vec_env(options.env, options.num_envs, **arguments)
    if _shapes(env) != _shapes(make_batch(task, scenario)):
        raise ValueError(
            f"{options.wrapper or options.env} changes the observations or the actions, but "
            "the agent will play the plain environment; do that inside a network of your own"
        )
    if not isinstance(env, NativeVecEnv):
        env.seed(0)  # only for this check; every update seeds its own episodes
        imported(TRAINING[task].check_observations)(env.reset())
    return env
