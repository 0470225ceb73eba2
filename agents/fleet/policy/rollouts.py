"""Plays whole episodes, several on each instance, and works out what each drone's choice earned."""

from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from agents.fleet.policy.player import log_probs_and_values
from agents.training.options import TrainOptions
from agents.training.ppo import RolloutBatch, start_groups
from agents.vec_env import NativeVecEnv
from dbs_env.fleet.episodes.batch import FleetBatch
from dbs_env.support.arrays import Array
from dbs_env.support.threads import Splitter


class CreditAssignment(NamedTuple):
    """How a drone is paid. Pairs are for its own reward, which is what the fleet would lose
    without it, and for the team's. Going home early pays off only a swap and a flight later, so
    both look far ahead."""

    weights: tuple[float, float] = (1.0, 0.4)
    discounts: tuple[float, float] = (0.99, 0.99)
    traces: tuple[float, float] = (0.92, 0.93)  # GAE's λ


_VALUE_SCALE = 12.0  # the critic's unit, in steps of a full drone


def _rewards(env: VecEnv, actions: Array) -> tuple[Any, Array, Array]:
    """Step `env`. Returns its observations, (B, K, 2) rewards in full drones, and who is done."""
    observations: Any
    if isinstance(env, NativeVecEnv) and isinstance(batch := env.batch, FleetBatch):
        batch.step(actions, autoreset=False)  # its last frame must stay, to be judged
        own = batch.difference_rewards() * batch.scenario.drones
        observations = batch.live_observations()
        team = batch.progress["reward"]
        dones = batch.ended()
    else:  # the user's own reward, of which nothing tells a drone's part
        observations, team, dones, _ = env.step(actions)
        own = np.zeros(actions.shape)
    return observations, np.stack(np.broadcast_arrays(own, team[:, None]), axis=-1), dones


def _advantages(rewards: Array, values: Array, running: Array, credit: CreditAssignment) -> Array:
    """Generalised advantage estimates, for arrays of (steps, B, K, 2)."""
    values = values * running[..., None, None]
    errors = rewards * running[..., None, None] - values
    errors[:-1] += credit.discounts * values[1:]
    for step in reversed(range(len(errors) - 1)):
        errors[step] += np.multiply(credit.discounts, credit.traces) * errors[step + 1]
    return np.asarray(errors)


def play_episodes(
    network: Any,
    env: VecEnv,
    options: TrainOptions,
    credit: CreditAssignment,
    rng: np.random.Generator,
) -> tuple[list[RolloutBatch], Array, int]:
    """One episode in each environment. Returns the batches, the returns and the steps taken."""
    observations, threads = start_groups(env, options.rollouts, rng), Splitter(options.threads)
    going, seen, history = np.ones(env.num_envs, bool), [], []
    while going.any():
        seen.append(network.read(observations, threads))
        log_probs, value = log_probs_and_values(network, seen[-1])
        action = (log_probs + rng.gumbel(size=log_probs.shape)).argmax(axis=-1)
        observations, reward, dones = _rewards(env, action)
        history.append(
            (action, np.take_along_axis(log_probs, action[..., None], -1), value, reward, going)
        )
        going = going & ~dones
    actions, log_prob, values, rewards, running = map(np.stack, zip(*history, strict=True))
    returns = (rewards[..., 0, 1] * running).sum(axis=0)
    if not np.isfinite(returns).all():
        raise ValueError(f"a reward is not finite: an episode returned {returns.sum()}")

    values = _VALUE_SCALE * values
    values[..., 1] = values[..., 1].mean(axis=-1, keepdims=True)
    gains = _advantages(rewards, values, running, credit)
    targets = ((gains + values) / _VALUE_SCALE).astype(np.float32)
    advantage = gains @ np.multiply(credit.weights, (1, actions.shape[-1]))
    if options.rollouts > 1:  # the others on its instance cancel the luck of the users' future
        groups = advantage.reshape(len(advantage), -1, options.rollouts, advantage.shape[-1])
        groups -= groups.mean(axis=2, keepdims=True)
    advantage = ((advantage - advantage.mean()) / (advantage.std() + 1e-8)).astype(np.float32)

    inputs, batches = [np.stack(arrays) for arrays in zip(*seen, strict=True)], []
    order = rng.permutation(np.argwhere(running))
    parts = options.minibatches * env.num_envs // options.num_envs
    for part in np.array_split(order, min(parts, len(order))):
        where = tuple(part.T)
        choice = [array[where] for array in inputs], actions[where]
        batches.append(
            RolloutBatch(choice, *(a[where].ravel() for a in (log_prob, advantage, targets)))
        )
    return batches, returns, len(order)
