"""The fleet's policy network and its critic.

All drones share one set of weights, and so do all actions, so it plays fleets of any size. The
layers' names are those in stored weights, and cannot change.
"""

import torch
from torch import Tensor, nn

from agents.fleet.forecast.network import ForecastNetwork
from agents.fleet.policy.reader import Reader
from dbs_env.fleet.grid import HOME
from dbs_env.fleet.views.columns import FEATURES, GAINS, LANDS, NEXT_GAIN, POST
from dbs_env.support.threads import Splitter

# The two rewards that the critic values: a drone's difference reward, and the team's reward.
OWN, TEAM = range(2)
# Untrained, the policy heads for high gains, and seldom lands before it must.
_NEXT_PRIOR, _LATER_PRIOR, _LANDING_PRIOR = 8.0, 1.5, -4.0
_POST_PRIOR = 6.0
_FORECAST_SIZE = 96, 2  # the width and the layers of the forecast, as in `fleet-planner`
_OUTPUT_SCALE = 4.0
_MASKED = -1e8  # the logit of an action that the policy does not consider


class _Team(nn.Module):
    """Two layers applied to each drone. The second also takes in the mean over all drones."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.first, self.own = nn.Linear(inputs, width), nn.Linear(width, width)
        self.heard = nn.Linear(width, width, bias=False)

    def forward(self, drones: Tensor) -> Tensor:
        state = self.first(drones).relu()
        hidden: Tensor = self.own(state) + self.heard(state.mean(dim=1, keepdim=True))
        return hidden.relu()


class PolicyNetwork(nn.Module):
    """Gives (B, K, 10) logits, and for each drone the values of its own and the team's reward.

    Its gain maps are of the users that its `forecast` network expects, and its drones choose in
    turns, as `Reader` arranges. Without `memory` it does neither, and sees each observation alone
    and once, as stock algorithms need.
    """

    def reader(self, group: int = 1, threads: Splitter | None = None) -> Reader:
        """What turns the observations of one batch of episodes into the arguments of `forward`."""
        return Reader(self, group, threads)

    def __init__(self, width: int, layers: int, memory: bool = True) -> None:
        super().__init__()
        actions, drones = FEATURES[memory]
        summary = drones + actions
        self.team, self.context = _Team(summary, 2 * width), nn.Linear(2 * width, width)
        self.embed = nn.Linear(actions, width, bias=False)
        self.layers = nn.ModuleList(nn.Linear(width, width) for _ in range(layers))
        self.head = nn.Linear(width, 1, bias=False)
        self.direct = nn.Linear(2 * width, actions)
        self.critic = nn.Sequential(_Team(summary, 2 * width), nn.Linear(2 * width, 2))
        for parameter in (*self.head.parameters(), *self.direct.parameters()):
            nn.init.zeros_(parameter)
        prior = torch.zeros(actions)
        prior[:GAINS], prior[POST : POST + 2] = _LATER_PRIOR, _POST_PRIOR
        prior[NEXT_GAIN], prior[LANDS] = _NEXT_PRIOR, _LANDING_PRIOR
        self.register_buffer("prior", prior)
        self.forecast = ForecastNetwork(*_FORECAST_SIZE) if memory else None

    def forward(
        self, actions: Tensor, drones: Tensor, allowed: Tensor, next_gains: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        # A move is described relative to the mean of the drone's allowed moves; landing is not.
        moves = allowed[..., None, :HOME].float()
        moves = moves / moves.sum(dim=-1, keepdim=True).clamp(min=1)
        mean = moves @ actions[..., :HOME, :]
        summary = torch.cat([drones, mean.squeeze(-2)], dim=-1)
        state = self.team(summary)
        relative = actions - mean
        if next_gains is not None:
            # They depend on actions already drawn, so neither the critic nor other drones see them.
            gains = next_gains[..., :HOME]
            relative[..., :HOME, NEXT_GAIN] = gains - (moves @ gains[..., None])[..., 0]
        relative[..., HOME, :] = actions[..., HOME, :]
        hidden = (self.embed(3 * relative) + self.context(state)[..., None, :]).relu_()
        for layer in self.layers:
            hidden = layer(hidden).relu_()
        weights = self.prior + _OUTPUT_SCALE * self.direct(state)
        logits = (_OUTPUT_SCALE * self.head(hidden) + relative @ weights[..., None]).squeeze(-1)
        return logits.masked_fill(~allowed, _MASKED), self.critic(summary)


class MemorylessPolicy(PolicyNetwork):
    def __init__(self, width: int, layers: int) -> None:
        super().__init__(width, layers, memory=False)
