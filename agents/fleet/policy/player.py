"""Plays the policy network: one pass for each step, with no planner and no search."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from agents.fleet.policy.network import OwnFleetNetwork
from agents.training import modules
from agents.training.checkpoint import Weights
from dbs_env.batch import BaseBatch
from dbs_env.fleet import Instance, Plan
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import play_instance


@torch.inference_mode()
def log_probs_and_values(network: torch.nn.Module, inputs: Sequence[Array]) -> tuple[Array, Array]:
    """The (B, K, 10) log-probabilities, and the critic's values."""
    device = next(network.parameters()).device
    logits, values = network(*(torch.as_tensor(array, device=device) for array in inputs))
    return logits.log_softmax(-1).cpu().numpy(), values.cpu().numpy()


def play(network: Any, batch: BaseBatch, seed: int | None = None) -> None:
    """Play every episode to its end. With `seed`, all but the first draw their actions."""
    rng, drawn = np.random.default_rng(seed), np.arange(batch.size) * (seed is not None) > 0
    while not batch.ended().all():
        scores = log_probs_and_values(network, network.read(batch.live_observations()))[0]
        scores[drawn] += rng.gumbel(size=scores[drawn].shape)
        batch.step(scores.argmax(axis=-1), autoreset=False)


class PolicyPlayer:
    def __init__(self, weights: Weights, device: str) -> None:
        self._network: Any = modules.network_of(weights, device)

    def act(self, observations: Observations, rng: np.random.Generator | None) -> Array:
        with modules.torch_threads(1):
            scores = log_probs_and_values(self._network, self._network.read(observations))[0]
        return np.asarray((scores + (rng.gumbel(size=scores.shape) if rng else 0)).argmax(axis=-1))

    def solve(self, instance: Instance, samples: int, seed: int) -> Plan:
        """Choosing among several rollouts takes hindsight; a single one is online."""
        batch = play_instance("Fleet", instance, samples)
        with modules.torch_threads(1):
            play(self._network, batch, seed)
        plan: Plan = batch.solution(int(batch.outcomes()["served"].argmax()))
        return plan


class OwnFleetPlayer(PolicyPlayer):
    def __init__(self, weights: Weights, device: str) -> None:
        self._network = OwnFleetNetwork(modules.network_of(weights, device)).eval()
