"""The graph network with a critic, scoring every action at once as a stock algorithm expects."""

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from torch import Tensor, nn

from agents.placement import features
from agents.placement.actor import row_sums, site_states
from agents.placement.feature_columns import KIND_FEATURES
from agents.placement.features import ASSIGN, FINISH, PLACE, AllowedActions
from agents.placement.network import GraphNetwork
from dbs_env.placement.episodes import state as column
from dbs_env.support.arrays import Array, Observations

_NEVER = -1e9  # the logit of a forbidden action
_PROGRESS_FEATURES, _CRITIC_WIDTH = 4, 64


class _KindFirst(MaskableCategoricalDistribution):
    """A distribution whose deterministic action is the likeliest one of the likeliest kind.

    The probability of assigning is split among many users, so the likeliest single action would
    too often be to finish.
    """

    def __init__(self, actions: int, sites: int) -> None:
        super().__init__(actions)
        index = torch.arange(actions)
        self.kind = (index >= sites).long() + (index == actions - 1)

    def mode(self) -> Tensor:
        assert self.distribution is not None
        probs: Tensor = self.distribution.probs
        kind = self.kind.to(probs.device)
        best = probs.new_zeros(len(probs), 3).index_add_(1, kind, probs).argmax(1, keepdim=True)
        return (probs * (kind == best)).argmax(1)


def _progress_features(observations: Observations) -> Array:
    """For the critic: drones and users relative to the quota, mean load, and budget left."""
    sites, limits = observations["sites"], observations["limits"]
    drones, loads = (sites[:, :, c].sum(axis=1) for c in (column.PLACED, column.LOAD))
    fewest = np.maximum(limits[:, column.QUOTA] / limits[:, column.MAX_LOAD], 1)
    left = observations["slack"][:, column.BUDGET_SLACK]
    return np.stack([drones / fewest, loads / fewest, loads / np.maximum(drones, 1), left], axis=1)


class GraphActorCritic(nn.Module):
    """What `GraphPolicy` holds in Place and PlaceAssign."""

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Discrete,
        width: int = 32,
        layers: int = 4,
    ) -> None:
        super().__init__()
        self.actor = GraphNetwork(width, layers)
        self.critic = nn.Sequential(
            nn.Linear(width + KIND_FEATURES + _PROGRESS_FEATURES, _CRITIC_WIDTH),
            nn.ReLU(),
            nn.Linear(_CRITIC_WIDTH, 1),
        )
        sites = (observation_space["sites"].shape or ())[0]
        self.distribution = _KindFirst(int(action_space.n), sites)

    def _tensor(self, array: Array) -> Tensor:
        return torch.as_tensor(array, device=self.actor.device)

    def _spread(
        self, listed: AllowedActions, scores: Tensor, kinds: Tensor, logits: Tensor
    ) -> Tensor:
        """`logits`, with the probability of one kind of action shared out among its candidates."""
        where = self._tensor(listed.row), self._tensor(listed.action)
        total = torch.full_like(logits, _NEVER).index_put(where, scores).logsumexp(1)
        return logits.index_put(where, scores + (kinds - total)[where[0]])

    def forward(self, tensors: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The log-probabilities of all actions, and the values."""
        observations = features.kernel_inputs({k: v.cpu().numpy() for k, v in tensors.items()})
        size, actions = observations["action_mask"].shape
        actor, envs = self.actor, np.arange(size)
        inputs, counts = features.kind_features(observations, envs)
        kinds = actor.score_kinds(self._tensor(inputs))
        kinds = kinds.masked_fill(self._tensor(counts == 0), _NEVER).log_softmax(1)
        logits = torch.cat([kinds.new_full((size, actions - 1), _NEVER), kinds[:, FINISH:]], 1)
        pooled = kinds.new_zeros(size, actor.width)
        if len(rows := np.flatnonzero(counts[:, PLACE])):
            sites, edges = features.site_graph(observations, envs, rows, counts[:, PLACE].sum())
            states = site_states(actor, sites, edges)
            scores = actor.score_sites(self._tensor(sites.features), states)
            logits = self._spread(sites, scores, kinds[:, PLACE], logits)
            pooled = row_sums(states, self._tensor(sites.row), size)
            pooled = pooled / self._tensor(counts[:, PLACE : PLACE + 1]).clamp(min=1)
        if len(rows := np.flatnonzero(counts[:, ASSIGN])):
            users = features.user_candidates(observations, envs, rows, counts[:, ASSIGN].sum())
            scores = actor.score_users(self._tensor(users.features))
            logits = self._spread(users, scores, kinds[:, ASSIGN], logits)
        progress = self._tensor(np.hstack([inputs, _progress_features(observations)]))
        return logits, self.critic(torch.cat([pooled, progress], 1)).squeeze(1)
