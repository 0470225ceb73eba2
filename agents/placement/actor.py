"""Samples the graph network's actions in training, and recomputes their probabilities for PPO.

An action is drawn in two stages: first its kind (place, assign or finish), then the site or user.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from agents.placement import features
from agents.placement.features import ASSIGN, FINISH, PLACE, AllowedActions, Edges
from agents.placement.network import GraphNetwork
from dbs_env.support.arrays import Array, Observations

_SITES_PER_PASS = 4000  # enough to outweigh torch's overhead, few enough to stay in the cache


@dataclass(frozen=True)
class Decision:
    """The network's inputs at one step, for the environments that had a choice.

    The candidates are the allowed actions of the kind that each environment drew: sites first,
    then users, then finishes.
    """

    envs: Array  # (R,) the deciding environments
    kind_features: Array
    kind_allowed: Array  # (R, 3)
    kind: Array  # (R,)
    sites: tuple[AllowedActions, Edges] | None
    users: AllowedActions | None
    row: Array  # (n,) each candidate's position in `envs`
    action: Array  # (n,)

    @property
    def site_count(self) -> int:
        return 0 if self.sites is None else len(self.sites[0].row)


def _tensor(network: GraphNetwork, array: Array) -> Tensor:
    return torch.from_numpy(array).to(network.device)


def row_sums(values: Tensor, row: Tensor, rows: int) -> Tensor:
    """The sum of `values` for each of `rows` environments; `row` says whose each value is."""
    return values.new_zeros(rows, *values.shape[1:]).index_add_(0, row, values)


def _joined(graphs: Sequence[tuple[AllowedActions, Edges]]) -> tuple[AllowedActions, Edges]:
    """Several site graphs as one, with no edges between them."""
    nodes = rows = links = 0
    all_sites, all_edges = [], []
    for sites, edges in graphs:
        all_sites.append(sites._replace(row=sites.row + rows))
        start = edges.start[1 if nodes else 0 :] + links
        all_edges.append(Edges(start, edges.neighbour + nodes, edges.weight))
        nodes, rows, links = nodes + len(sites.row), all_sites[-1].row[-1] + 1, int(start[-1])
    joined = (map(np.concatenate, zip(*parts, strict=True)) for parts in (all_sites, all_edges))
    return AllowedActions(*next(joined)), Edges(*next(joined))


def site_states(network: GraphNetwork, sites: AllowedActions, edges: Edges) -> Tensor:
    """Each candidate site's state after the graph layers."""
    start, neighbour, weight = (_tensor(network, array) for array in edges)
    inputs, row = _tensor(network, sites.features), _tensor(network, sites.row)
    return network.site_states(inputs, (start, neighbour, weight), row)


def _site_scores(network: GraphNetwork, decisions: Sequence[Decision]) -> list[Tensor]:
    """The scores of each decision's sites, from one pass over all their graphs."""
    graphs = [decision.sites for decision in decisions if decision.sites is not None]
    if not graphs:
        return [torch.zeros(0, device=network.device)] * len(decisions)
    sites, edges = graphs[0] if len(graphs) == 1 else _joined(graphs)
    inputs = _tensor(network, sites.features)
    scores = network.score_sites(inputs, site_states(network, sites, edges))
    return list(scores.split([decision.site_count for decision in decisions]))


def _scores(network: GraphNetwork, decision: Decision, site_scores: Tensor) -> Tensor:
    """Each candidate's log-probability, up to a constant for each environment."""
    parts = [site_scores]
    if decision.users is not None:
        parts.append(network.score_users(_tensor(network, decision.users.features)))
    parts.append(torch.zeros(int((decision.kind == FINISH).sum()), device=network.device))
    return torch.cat(parts)


def _normalised(network: GraphNetwork, decision: Decision, scores: Tensor) -> Tensor:
    """Each candidate's log-probability: that of its kind, plus its own within the kind."""
    row, rows = _tensor(network, decision.row), len(decision.envs)
    peak = scores.new_zeros(rows).scatter_reduce(
        0, row, scores.detach(), "amax", include_self=False
    )
    scores = scores - peak[row]
    shift = -row_sums(scores.exp(), row, rows).log()
    if decision.kind_allowed.sum() > rows:
        kinds = network.score_kinds(_tensor(network, decision.kind_features))
        kinds = kinds.masked_fill(_tensor(network, ~decision.kind_allowed), -1e9).log_softmax(1)
        shift = shift + kinds.gather(1, _tensor(network, decision.kind)[:, None]).squeeze(1)
    return scores + shift.index_select(0, row)


def _log_probs(network: GraphNetwork, decisions: Sequence[Decision]) -> Iterator[Tensor]:
    """The log-probabilities of each decision's candidates.

    In PlaceAssign few environments place a drone at any one step, so small graphs share a pass.
    """
    passes = np.cumsum([decision.site_count for decision in decisions]) // _SITES_PER_PASS
    for number in np.unique(passes):
        group = [decisions[index] for index in np.flatnonzero(passes == number).tolist()]
        for decision, sites in zip(group, _site_scores(network, group), strict=True):
            yield _normalised(network, decision, _scores(network, decision, sites))


def _prepare(
    network: GraphNetwork, observations: Observations, envs: Array, rng: np.random.Generator
) -> Decision:
    """Draw each environment's kind of action, and list its actions."""
    inputs, counts = features.kind_features(observations, envs)
    allowed = counts > 0
    kind = allowed.argmax(axis=1)
    if allowed.sum() > len(envs):
        scores = network.score_kinds(_tensor(network, inputs)).cpu().numpy()
        scores[~allowed] = -np.inf
        kind = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    placing, assigning, finishing = (np.flatnonzero(kind == k) for k in (PLACE, ASSIGN, FINISH))
    sites = users = None
    groups = []
    if len(placing):
        sites = features.site_graph(observations, envs, placing, counts[placing, PLACE].sum())
        groups.append(sites[0][1:])
    if len(assigning):
        count = counts[assigning, ASSIGN].sum()
        users = features.user_candidates(observations, envs, assigning, count)
        groups.append(users[1:])
    groups.append((finishing, np.full(len(finishing), observations["action_mask"].shape[1] - 1)))
    row, action = map(np.concatenate, zip(*groups, strict=True))
    return Decision(envs, inputs, allowed, kind, sites, users, row, action)


def _best_of_each(decision: Decision, scores: Array) -> Array:
    """The index of each deciding environment's highest-scoring candidate."""
    starts = np.flatnonzero(np.diff(decision.row, prepend=-1))
    peaks = np.repeat(np.maximum.reduceat(scores, starts), np.diff(starts, append=len(scores)))
    winners = np.flatnonzero(~(scores < peaks))[::-1]  # reversed, so that the first of a tie stays
    best = np.empty(len(decision.envs), np.int64)
    best[decision.row[winners]] = winners
    return best


class GraphActor:
    """The graph network's `Actor`. It scores only the actions of the kind that was drawn."""

    def __init__(self, network: GraphNetwork) -> None:
        self.network = network

    def sample(
        self, observations: Observations, envs: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, tuple[Decision, Array]]:
        decision = _prepare(self.network, observations, envs, rng)
        scores = _scores(self.network, decision, _site_scores(self.network, [decision])[0])
        log_p = _normalised(self.network, decision, scores).cpu().numpy()
        chosen = _best_of_each(decision, log_p + rng.gumbel(size=len(log_p)))
        return decision.action[chosen], log_p[chosen], (decision, chosen)

    def evaluate(self, choices: Sequence[tuple[Decision, Array]]) -> tuple[Tensor, Tensor]:
        taken, entropy = [], []
        all_log_p = _log_probs(self.network, [decision for decision, _ in choices])
        for (decision, chosen), log_p in zip(choices, all_log_p, strict=True):
            row = _tensor(self.network, decision.row)
            taken.append(log_p[_tensor(self.network, chosen)])
            entropy.append(-row_sums(log_p.exp() * log_p, row, len(chosen)))
        return torch.cat(taken), torch.cat(entropy)
