"""Trains and plays a user's own network in Place and PlaceAssign.

Such a network maps a batch of observations, as a dict of tensors, to a score for every action.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from agents.training.checkpoint import Weights
from agents.training.modules import network_of, own_log_probs, torch_threads
from dbs_env import Instance
from dbs_env.batch import BaseBatch
from dbs_env.placement.solution import rank
from dbs_env.support.arrays import Array, Observations
from dbs_env.tasks import play_instance

Choice = tuple[Observations, Array]


def _log_probs(network: nn.Module, observations: Observations) -> Tensor:
    device = next(network.parameters()).device
    tensors = {key: torch.tensor(value, device=device) for key, value in observations.items()}
    for key in ("reach", "assignment"):  # so that the network can index with them
        tensors[key] = tensors[key].long()
    return own_log_probs(network, tensors)


class OwnActor:
    """The `Actor` of a user's network."""

    def __init__(self, network: nn.Module) -> None:
        self.network = network

    def sample(
        self, observations: Observations, envs: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Choice]:
        seen = {key: value[envs] for key, value in observations.items()}
        log_p = _log_probs(self.network, seen).cpu().numpy()
        actions = (log_p + rng.gumbel(size=log_p.shape)).argmax(axis=1)
        return actions, log_p[np.arange(len(envs)), actions], (seen, actions)

    def evaluate(self, choices: Sequence[Choice]) -> tuple[Tensor, Tensor]:
        taken, entropy = [], []
        for seen, actions in choices:
            log_p = _log_probs(self.network, seen)
            taken.append(log_p[np.arange(len(actions)), actions])
            entropy.append(-(log_p.exp() * log_p).sum(1))
        return torch.cat(taken), torch.cat(entropy)


class OwnPlacementPlayer:
    """The `Player` of a user's network."""

    def __init__(self, task: str, network: nn.Module) -> None:
        self.task, self.network = task, network.eval()

    @torch.inference_mode()
    def _scores(self, observations: Observations) -> Array:
        with torch_threads(1):  # the tensors are small, and threads only cost time
            return _log_probs(self.network, observations).cpu().numpy()

    def act(self, observations: Observations, rng: np.random.Generator | None) -> Array:
        scores = self._scores(observations)
        noise = rng.gumbel(size=scores.shape) if rng else 0
        return np.asarray((scores + noise).argmax(axis=1))

    def play(self, batch: BaseBatch, rng: np.random.Generator | None = None) -> None:
        """Play every episode to its end. With `rng`, all but the first are sampled."""
        while not batch.ended().all():
            scores = self._scores(batch.live_observations())
            if rng is not None:
                scores[1:] += rng.gumbel(size=scores[1:].shape)
            batch.step(scores.argmax(axis=1), autoreset=False)

    def solve(self, instance: Instance, samples: int, seed: int) -> Any:
        batch = play_instance(self.task, instance, samples)
        self.play(batch, np.random.default_rng(seed))
        return min(map(batch.solution, range(samples)), key=rank)


def load_player(weights: Weights, device: str) -> OwnPlacementPlayer:
    return OwnPlacementPlayer(weights.design.task, network_of(weights, device))
