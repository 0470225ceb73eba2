"""The policy and its critic. Their weights are shared over drones and over actions."""

import torch
from torch import Tensor, nn

from agents.training.modules import own_log_probs
from dbs_env.fleet.episodes.state import Observation
from dbs_env.fleet.grid import ACTIONS
from dbs_env.fleet.views.columns import ACTION_FEATURES, DRONE_FEATURES, GAINS
from dbs_env.fleet.views.features import inputs_of
from dbs_env.support.arrays import Array, Observations

# Untrained, the policy heads for high gains, and seldom lands before it must.
_NEXT_PRIOR, _LATER_PRIOR, _LANDING_PRIOR = 8.0, 1.5, -4.0
_OUTPUT_SCALE = 4.0
_MASKED = -1e8


class _Team(nn.Module):
    """Two layers over each drone; the second also hears the mean of all."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.first, self.own = nn.Linear(inputs, width), nn.Linear(width, width)
        self.heard = nn.Linear(width, width, bias=False)

    def forward(self, drones: Tensor) -> Tensor:
        state = self.first(drones).relu()
        hidden: Tensor = self.own(state) + self.heard(state.mean(dim=1, keepdim=True))
        return hidden.relu()


class PolicyNetwork(nn.Module):
    """Gives (B, K, 10) logits, and for each drone the values of its own and the team's reward."""

    read = staticmethod(inputs_of)  # from observations to the arguments of `forward`

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        summary = DRONE_FEATURES + ACTION_FEATURES
        self.team, self.context = _Team(summary, 2 * width), nn.Linear(2 * width, width)
        self.embed = nn.Linear(ACTION_FEATURES, width, bias=False)
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(layers))
        self.head = nn.Linear(width, 1, bias=False)
        self.direct = nn.Linear(2 * width, ACTION_FEATURES)
        self.critic = nn.Sequential(_Team(summary, 2 * width), nn.Linear(2 * width, 2))
        for parameter in (*self.head.parameters(), *self.direct.parameters()):
            nn.init.zeros_(parameter)
        prior = torch.zeros(ACTION_FEATURES)
        prior[:GAINS], prior[0], prior[GAINS] = _LATER_PRIOR, _NEXT_PRIOR, _LANDING_PRIOR
        self.register_buffer("prior", prior)

    def forward(self, actions: Tensor, drones: Tensor, allowed: Tensor) -> tuple[Tensor, Tensor]:
        moves = allowed[..., None, :-1].float()
        mean = (moves / moves.sum(dim=-1, keepdim=True).clamp(min=1)) @ actions[..., :-1, :]
        summary = torch.cat([drones, mean.squeeze(-2)], dim=-1)
        state = self.team(summary)
        relative = actions - mean
        relative[..., -1, :] = actions[..., -1, :]
        hidden = (self.embed(3 * relative) + self.context(state)[..., None, :]).relu_()
        for layer in self.layers:
            hidden = layer(hidden).relu_()
        weights = self.prior + _OUTPUT_SCALE * self.direct(state)
        logits = (_OUTPUT_SCALE * self.head(hidden) + relative @ weights[..., None]).squeeze(-1)
        return logits.masked_fill(~allowed, _MASKED), self.critic(summary)


class OwnFleetNetwork(nn.Module):
    """A user's network, which scores all 10 K actions from the observations. It has no critic."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    @staticmethod
    def read(observations: Observations, *_: object) -> list[Array]:
        return [observations[key].copy() for key in Observation._fields]

    def forward(self, *tensors: Tensor) -> tuple[Tensor, Tensor]:
        seen = dict(zip(Observation._fields, tensors, strict=True))
        log_probs = own_log_probs(self.network, seen, ACTIONS)
        return log_probs, log_probs.new_zeros(*log_probs.shape[:2], 2)
