"""The graph network: the policy of Place and PlaceAssign, in torch.

All sites share one set of weights, and so do all users, so it plays instances of any size. The
layers' names are those in stored weights, and cannot change.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.placement.feature_columns import (
    KIND_FEATURES,
    RELATIVE_GAIN,
    SITE_FEATURES,
    USER_FEATURES,
)
from agents.placement.features import (
    GAIN_PRIOR,
    HEAD_WIDTH,
    KIND_PRIOR,
    OUTPUT_SCALE,
    is_pooled,
)

Graph = tuple[Tensor, Tensor, Tensor]  # an `Edges` on the network's device


class _NeighbourSum(torch.autograd.Function):
    """Multiplies by a sparse matrix. That is symmetric, so the backward pass does the same."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, graph: Graph) -> Tensor:
        ctx.graph = start, neighbour, weight = graph
        return functional.embedding_bag(
            neighbour,
            values.detach().contiguous(),
            start,
            mode="sum",
            per_sample_weights=weight,
            include_last_offset=True,
        )

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        return _NeighbourSum.forward(ctx, gradients[0], ctx.graph), None


class _Layer(nn.Module):
    """One residual round of message passing between sites that share unserved users.

    `speak` makes each site's message, and `hear` reads the weighted sum of its neighbours'.
    """

    def __init__(self, width: int, pooled: bool) -> None:
        super().__init__()
        self.speak = nn.Linear(width, width // 2)
        with torch.no_grad():  # start with messages that are sparse, and differ between sites
            self.speak.weight.mul_(2)
            self.speak.bias.sub_(1)
        self.hear = nn.Linear(width // 2, width, bias=False)
        self.own = nn.Linear(width, width)
        self.context = nn.Linear(width, width, bias=False) if pooled else None
        self.out = nn.Linear(width, width, bias=False)

    def forward(self, state: Tensor, graph: Graph, row: Tensor, sizes: Tensor) -> Tensor:
        heard = _NeighbourSum.apply(self.speak(state).sigmoid_(), graph)
        hidden = self.own(state).addmm_(heard, self.hear.weight.T)
        if self.context is not None:
            mean = state.new_zeros(len(sizes), state.shape[1]).index_add_(0, row, state) / sizes
            hidden += self.context(mean).index_select(0, row)
        return torch.addmm(state, hidden.relu_(), self.out.weight.T)


def _head(inputs: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(HEAD_WIDTH, outputs, bias=False)
    nn.init.zeros_(last.weight)
    return nn.Sequential(nn.Linear(inputs, HEAD_WIDTH), nn.ReLU(), last)


class GraphNetwork(nn.Module):
    """Scores the kinds of action (place, assign, finish), the sites and the users.

    Only the sites go through the graph layers, so a step that assigns a user is cheap.
    """

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.width = width
        self.embed = nn.Linear(SITE_FEATURES, width)
        self.layers = nn.ModuleList(_Layer(width, is_pooled(i)) for i in range(layers))
        self.site_head = nn.Linear(width, 1, bias=False)
        nn.init.zeros_(self.site_head.weight)
        self.gain_weight = nn.Parameter(torch.ones(()))
        self.kind_head = _head(KIND_FEATURES, 3)
        self.user_head = _head(USER_FEATURES, 1)

    @property
    def device(self) -> torch.device:
        return self.gain_weight.device

    def score_kinds(self, features: Tensor) -> Tensor:
        scores: Tensor = self.kind_head(features)
        return OUTPUT_SCALE * scores + features.new_tensor(KIND_PRIOR)

    def site_states(self, features: Tensor, graph: Graph, row: Tensor) -> Tensor:
        sizes = torch.bincount(row).clamp(min=1).unsqueeze(1)
        state: Tensor = self.embed(2 * features - 1)
        for layer in self.layers:
            state = layer(state, graph, row, sizes)
        return state

    def score_sites(self, features: Tensor, states: Tensor) -> Tensor:
        scores: Tensor = self.site_head(states).squeeze(1)
        return OUTPUT_SCALE * scores + GAIN_PRIOR * self.gain_weight * features[:, RELATIVE_GAIN]

    def score_users(self, features: Tensor) -> Tensor:
        scores: Tensor = self.user_head(features).squeeze(1)
        return OUTPUT_SCALE * scores
