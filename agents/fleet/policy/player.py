"""Plays the policy network: its passes alone pick the actions, with no planner."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.training import modules
from agents.training.checkpoint import Weights
from baselines.fleet.policies import EpisodePolicies
from dbs_env.fleet import Instance, Plan
from dbs_env.fleet.grid import ACTIONS
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import play_instance


def forward(network: torch.nn.Module, inputs: dict[str, Array]) -> tuple[Tensor, Tensor]:
    """The (B, K, 10) log-probabilities and the (B, K, 2) values, for what its reader gave."""
    device = next(network.parameters()).device
    logits, values = network(**{k: torch.as_tensor(a, device=device) for k, a in inputs.items()})
    return logits.log_softmax(-1), values


@torch.inference_mode()
def log_probs_and_values(network: torch.nn.Module, inputs: dict[str, Array]) -> tuple[Array, Array]:
    """`forward` without gradients, as arrays."""
    log_probs, values = forward(network, inputs)
    return log_probs.cpu().numpy(), values.cpu().numpy()


def scorer(network: Any) -> Callable[[Observations], Array]:
    """A function that is shown a batch of episodes step by step, and gives log-probabilities."""
    read = network.reader()
    return lambda observations: log_probs_and_values(network, read(observations))[0]


def play(network: Any, instance: Instance, samples: int = 1, seed: int = 0) -> Plan:
    """The best of `samples` episodes. All but the first draw their actions."""
    batch, rng = play_instance("Fleet", instance, samples), np.random.default_rng(seed)
    read, noise = network.reader(samples), np.zeros((samples, instance.drones, ACTIONS))
    while not batch.ended().all():
        noise[1:] = rng.gumbel(size=noise[1:].shape)
        scores = log_probs_and_values(network, read(batch.live_observations(), noise))[0]
        batch.step((scores + noise).argmax(axis=-1), autoreset=False)
    plan: Plan = batch.solution(int(batch.outcomes()["served"].argmax()))
    return plan


def _one_episode(network: Any) -> Callable[[Observations], Array]:
    score = scorer(network)
    return lambda observation: score({key: each[None] for key, each in observation.items()})[0]


class PolicyPlayer:
    """The `Player` of the policy network.

    `act` keeps a memory for each row of the batch, and starts it afresh with each episode.
    """

    def __init__(self, weights: Weights, device: str) -> None:
        self._start(modules.network_of(weights, device))

    def _start(self, network: Any) -> None:
        self._network = network
        rows = EpisodePolicies(lambda _: _one_episode(network))
        self._score = scorer(network) if network.forecast is None else rows

    def __getstate__(self) -> dict[str, Any]:
        return {"_network": self._network}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if not hasattr(state["_network"], "forecast"):  # pickled before policies had one
            state["_network"].forecast = None
        self._start(state["_network"])

    def act(self, observations: Observations, rng: np.random.Generator | None) -> Array:
        with modules.torch_threads(1):
            scores = self._score(observations)
        # The network gives going home from afar the same logit as a forbidden action, so the mask
        # is applied again: a caller's mask may leave a drone nothing else.
        scores = np.where(observations["action_mask"].reshape(scores.shape), scores, -np.inf)
        return np.asarray((scores + (rng.gumbel(size=scores.shape) if rng else 0)).argmax(axis=-1))

    def solve(self, instance: Instance, samples: int, seed: int) -> Plan:
        """Choosing among several rollouts takes hindsight; a single one is online."""
        with modules.torch_threads(1):
            return play(self._network, instance, samples, seed)
