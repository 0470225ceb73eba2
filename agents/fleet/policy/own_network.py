"""Trains and plays a user's own network in Fleet.

Such a network maps a batch of observations, as a dict of tensors, to ten scores for each drone.
"""

from collections.abc import Callable

from torch import Tensor, nn

from agents.fleet.policy.player import PolicyPlayer
from agents.training.checkpoint import Weights
from agents.training.modules import network_of, own_log_probs
from dbs_env.fleet.grid import ACTIONS
from dbs_env.support.arrays import Array


class OwnFleetNetwork(nn.Module):
    """Gives a user's network the interface of `PolicyNetwork`. With no critic, values are 0."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    forecast = None

    def reader(self, *_: object) -> Callable[..., dict[str, Array]]:
        return lambda seen, *_: {key: array.copy() for key, array in seen.items()}

    def forward(self, **tensors: Tensor) -> tuple[Tensor, Tensor]:
        log_probs = own_log_probs(self.network, tensors, ACTIONS)
        return log_probs, log_probs.new_zeros(*log_probs.shape[:2], 2)


class OwnFleetPlayer(PolicyPlayer):
    """The `Player` of a user's network."""

    def __init__(self, weights: Weights, device: str) -> None:
        self._start(OwnFleetNetwork(network_of(weights, device)).eval())
