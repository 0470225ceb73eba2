"""Plays the policy network: one pass for each step, with no planner and no search."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.training import modules
from agents.training.checkpoint import Weights
from dbs_env.batch import BaseBatch
from dbs_env.fleet import Instance, Plan
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import play_instance


def forward(network: torch.nn.Module, inputs: dict[str, Array]) -> tuple[Tensor, Tensor]:
    """The (B, K, 10) log-probabilities and the (B, K, 2) values, for what `network.read` gave."""
    device = next(network.parameters()).device
    logits, values = network(**{k: torch.as_tensor(a, device=device) for k, a in inputs.items()})
    return logits.log_softmax(-1), values


@torch.inference_mode()
def log_probs_and_values(network: torch.nn.Module, inputs: dict[str, Array]) -> tuple[Array, Array]:
    """`forward` without gradients, as arrays."""
    log_probs, values = forward(network, inputs)
    return log_probs.cpu().numpy(), values.cpu().numpy()


def play(network: Any, batch: BaseBatch, seed: int | None = None) -> None:
    """Play every episode to its end. With `seed`, all but the first draw their actions."""
    rng, drawn = np.random.default_rng(seed), np.arange(batch.size) * (seed is not None) > 0
    while not batch.ended().all():
        scores = log_probs_and_values(network, network.read(batch.live_observations()))[0]
        scores[drawn] += rng.gumbel(size=scores[drawn].shape)
        batch.step(scores.argmax(axis=-1), autoreset=False)


class PolicyPlayer:
    """The `Player` of the policy network."""

    def __init__(self, weights: Weights, device: str) -> None:
        self._network: Any = modules.network_of(weights, device)

    def act(self, observations: Observations, rng: np.random.Generator | None) -> Array:
        with modules.torch_threads(1):
            scores = log_probs_and_values(self._network, self._network.read(observations))[0]
        # The network gives going home from afar the same logit as a forbidden action, so the mask
        # is applied again: a caller's mask may leave a drone nothing else.
        scores = np.where(observations["action_mask"].reshape(scores.shape), scores, -np.inf)
        return np.asarray((scores + (rng.gumbel(size=scores.shape) if rng else 0)).argmax(axis=-1))

    def solve(self, instance: Instance, samples: int, seed: int) -> Plan:
        """Choosing among several rollouts takes hindsight; a single one is online."""
        batch = play_instance("Fleet", instance, samples)
        with modules.torch_threads(1):
            play(self._network, batch, seed)
        plan: Plan = batch.solution(int(batch.outcomes()["served"].argmax()))
        return plan
