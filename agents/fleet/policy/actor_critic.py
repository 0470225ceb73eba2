"""The policy network on whole observations, with one value, as a stock algorithm expects."""

import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.fleet.policy.network import TEAM, MemorylessPolicy
from dbs_env.fleet.views.features import inputs_of
from dbs_env.fleet.views.observed import observed

_VALUE_SCALE = 4.0  # brings the critic's output to about the size of a return


class FleetActorCritic(nn.Module):
    """What `GraphPolicy` holds in Fleet."""

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.MultiDiscrete,
        width: int = 32,
        layers: int = 1,
    ) -> None:
        super().__init__()
        self.network = MemorylessPolicy(width, layers)

    def forward(self, tensors: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The (B, 10 K) logits, and the values."""
        inputs = inputs_of(observed({key: value.cpu().numpy() for key, value in tensors.items()}))
        device = tensors["map"].device
        logits, values = self.network(*(torch.as_tensor(a, device=device) for a in inputs))
        return logits.flatten(1), _VALUE_SCALE * values[..., TEAM].mean(dim=1)
