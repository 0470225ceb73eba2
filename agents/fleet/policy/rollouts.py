"""Plays whole episodes for PPO, and works out the advantage of each drone's choice."""

from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from agents.fleet.policy.network import TEAM
from agents.fleet.policy.player import log_probs_and_values
from agents.training.options import TrainOptions
from agents.training.ppo import RolloutBatch, start_groups
from agents.vec_env import NativeVecEnv
from dbs_env.fleet.episodes.batch import FleetBatch
from dbs_env.fleet.grid import ACTIONS
from dbs_env.fleet.views.columns import DEMAND
from dbs_env.support.arrays import Array
from dbs_env.support.threads import Splitter


class CreditAssignment(NamedTuple):
    """How a drone's two rewards are combined. Each pair is for its own reward, then the team's.

    Its own is K × its difference reward, which is how much less the team would get without it.
    Going home early pays off only a swap and a flight later, so both discounts are near 1.
    """

    weights: tuple[float, float] = (1.0, 0.4)
    discounts: tuple[float, float] = (0.99, 0.99)
    traces: tuple[float, float] = (0.92, 0.93)  # GAE's λ


_VALUE_SCALE = 12.0  # the critic's outputs are returns divided by this


def _rewards(env: VecEnv, actions: Array) -> tuple[Any, Array, Array]:
    """Step `env`. Returns its observations, the (B, K, 2) rewards, and which episodes ended."""
    observations: Any
    if isinstance(env, NativeVecEnv) and isinstance(batch := env.batch, FleetBatch):
        batch.step(actions, autoreset=False)  # a reset would lose the last difference reward
        own = batch.difference_rewards() * batch.scenario.drones
        observations = batch.live_observations()
        team = batch.progress["reward"]
        dones = batch.ended()
    else:  # the reward is the user's own, and a drone's part in it is unknown
        observations, team, dones, _ = env.step(actions)
        own = np.zeros(actions.shape)
    return observations, np.stack(np.broadcast_arrays(own, team[:, None]), axis=-1), dones


def _gae(rewards: Array, values: Array, running: Array, credit: CreditAssignment) -> Array:
    """Generalised advantage estimates (Schulman et al., 2016) of both rewards."""
    values = values * running[..., None, None]
    errors = rewards * running[..., None, None] - values
    errors[:-1] += credit.discounts * values[1:]
    for step in reversed(range(len(errors) - 1)):
        errors[step] += np.multiply(credit.discounts, credit.traces) * errors[step + 1]
    return np.asarray(errors)


def advantages_and_targets(
    rewards: Array, values: Array, running: Array, credit: CreditAssignment, group: int
) -> tuple[Array, Array]:
    """The (T, B, K) advantages of the drones' choices, and the (T, B, K, 2) targets of the critic.

    `rewards` and the critic's `values` are (T, B, K, 2), and `running` (T, B) is false after an
    episode's end. Each `group` of episodes in turn played one instance.
    """
    values = _VALUE_SCALE * values
    values[..., TEAM] = values[..., TEAM].mean(axis=-1, keepdims=True)
    estimates = _gae(rewards, values, running, credit)
    targets = ((estimates + values) / _VALUE_SCALE).astype(np.float32)
    # The team's reward is a mean over the drones. Times K, it is in the unit of a drone's own.
    drones = rewards.shape[2]
    advantage = estimates @ np.multiply(credit.weights, (1, drones))
    if group > 1:  # a shared baseline cancels how lucky the users' movement was
        groups = advantage.reshape(len(advantage), -1, group, drones)
        groups -= groups.mean(axis=2, keepdims=True)
    return ((advantage - advantage.mean()) / (advantage.std() + 1e-8)).astype(np.float32), targets


def play_episodes(
    network: Any,
    env: VecEnv,
    options: TrainOptions,
    credit: CreditAssignment,
    rng: np.random.Generator,
) -> tuple[list[RolloutBatch], Array, int]:
    """One episode in each environment. Returns rollout batches, the returns and the steps taken."""
    observations, threads = start_groups(env, options.rollouts, rng), Splitter(options.threads)
    # A wrapper may end the episodes of a group at different steps, so each needs its own memory.
    read = network.reader(options.rollouts if isinstance(env, NativeVecEnv) else 1, threads)
    going, seen, history = np.ones(env.num_envs, bool), [], []
    while going.any():
        noise = rng.gumbel(size=(*observations["drones"].shape[:2], ACTIONS))
        seen.append(read(observations, noise))
        log_probs, value = log_probs_and_values(network, seen[-1])
        action = (log_probs + noise).argmax(axis=-1)
        observations, reward, dones = _rewards(env, action)
        history.append(
            (action, np.take_along_axis(log_probs, action[..., None], -1), value, reward, going)
        )
        going = going & ~dones
    actions, log_prob, values, rewards, running = map(np.stack, zip(*history, strict=True))
    returns = (rewards[..., 0, TEAM] * running).sum(axis=0)
    if not np.isfinite(returns).all():
        raise ValueError(f"a reward is not finite: an episode returned {returns.sum()}")

    inputs, batches = {key: np.stack([each[key] for each in seen]) for key in seen[0]}, []
    if network.forecast is not None:  # rewards get the unit of the gains, so that all places count
        rewards = rewards / inputs["drones"][..., DEMAND].mean(axis=0)[..., None]
    advantage, targets = advantages_and_targets(rewards, values, running, credit, options.rollouts)
    order = rng.permutation(np.argwhere(running))
    parts = options.minibatches * env.num_envs // options.num_envs
    for part in np.array_split(order, min(parts, len(order))):
        where = tuple(part.T)
        choice = {key: array[where] for key, array in inputs.items()}, actions[where]
        batches.append(
            RolloutBatch(choice, *(a[where].ravel() for a in (log_prob, advantage, targets)))
        )
    return batches, returns, len(order)
