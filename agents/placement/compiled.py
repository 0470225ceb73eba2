"""The graph network's forward pass as compiled kernels, so that playing needs no torch.

The arithmetic is that of network.py, whose layer names are used here too.
"""

from typing import NamedTuple

import numpy as np

from agents.placement import features
from agents.placement.feature_columns import (
    KIND_FEATURES,
    RELATIVE_GAIN,
    SITE_FEATURES,
    USER_FEATURES,
)
from agents.placement.features import ASSIGN, FINISH, PLACE, AllowedActions, Edges, Scratch
from agents.placement.products import LANES, ROWS, padded, product, sparse_product
from dbs_env.kernels.jit import inline, inner, kernel, wide
from dbs_env.placement.episodes.state import Observation
from dbs_env.support.arrays import Array, Observations


class Model(NamedTuple):
    """The weights. Each matrix is (1 + inputs, outputs) with its bias first, padded with zeros."""

    embed: Array
    speak: Array  # these five have a leading axis of layers
    hear: Array
    own: Array
    context: Array
    out: Array
    site_head: Array
    kind_head: Array  # its two layers
    user_head: Array
    gain_weight: float


class DecisionArrays(NamedTuple):
    """The arrays that one environment's decision is worked out in."""

    first: Array  # the array [0], which selects the only environment
    kind_inputs: Array
    counts: Array
    sites: AllowedActions
    edges: Edges
    scratch: Scratch
    users: AllowedActions
    inside: Array
    wide: Array  # (2, rows, width): the sites' states, and a layer's hidden values
    narrow: Array  # (2, rows, width / 2): the sites' messages, and the sums that they receive
    pooled: Array  # (2, ROWS, width): the mean state, and what it adds to a layer's bias
    head: Array  # (2, rows, LANES): a head's hidden values and its scores


def to_model(arrays: dict[str, Array], width: int, layers: int) -> Model:
    """Lay out a `GraphNetwork`'s weights. Raises `KeyError` or `ValueError` if they do not fit."""
    left = dict(arrays)

    def matrix(name: str, inputs: int, outputs: int, bias: bool = False) -> Array:
        weight = left.pop(f"{name}.weight")
        if weight.shape != (outputs, inputs):
            raise ValueError(name)
        first = left.pop(f"{name}.bias") if bias else np.zeros(outputs)
        return np.vstack([padded(first.reshape(1, outputs), 1), padded(weight.T)])

    def stacked(name: str, inputs: int, outputs: int, bias: bool = False) -> Array:
        out = np.zeros((layers, *np.add(padded(np.zeros((inputs, outputs))).shape, (1, 0))), "f4")
        for layer in range(layers):
            if name != "context" or features.is_pooled(layer):
                out[layer] = matrix(f"layers.{layer}.{name}", inputs, outputs, bias)
        return out

    def head(name: str, inputs: int, outputs: int) -> Array:
        hidden = matrix(f"{name}.0", inputs, features.HEAD_WIDTH, bias=True)
        scores = matrix(f"{name}.2", features.HEAD_WIDTH, outputs) * features.OUTPUT_SCALE
        return np.stack([hidden, scores])

    embed = matrix("embed", SITE_FEATURES, width, bias=True)
    embed[0] -= embed[1:].sum(axis=0)  # the network embeds 2x − 1
    embed[1:] *= 2
    model = Model(
        embed,
        stacked("speak", width, width // 2, bias=True),
        stacked("hear", width // 2, width),
        stacked("own", width, width, bias=True),
        stacked("context", width, width),
        stacked("out", width, width),
        matrix("site_head", width, 1) * features.OUTPUT_SCALE,
        head("kind_head", KIND_FEATURES, 3),
        head("user_head", USER_FEATURES, 1),
        features.GAIN_PRIOR * left.pop("gain_weight").item(),
    )
    model.kind_head[1, 0, :3] = features.KIND_PRIOR
    if left:
        raise ValueError(next(iter(left)))
    return model


def workspace(model: Model, observations: Observations) -> DecisionArrays:
    (_, users, reach), sites = observations["reach"].shape, observations["sites"].shape[1]
    site_rows, user_rows = sites + ROWS, users + ROWS
    return DecisionArrays(
        np.zeros(1, np.int64),
        np.zeros((ROWS, KIND_FEATURES), np.float32),
        np.zeros((1, 3), np.int64),
        features.empty_candidates(site_rows, SITE_FEATURES),
        features.empty_edges(sites, min(sites * sites, users * reach**2)),
        features.scratch_for(observations["sites"], users, reach),
        features.empty_candidates(user_rows, USER_FEATURES),
        np.empty(sites, np.int64),
        np.zeros((2, site_rows, model.embed.shape[1]), np.float32),
        np.zeros((2, site_rows, model.speak.shape[2]), np.float32),
        np.zeros((2, ROWS, model.embed.shape[1]), np.float32),
        np.zeros((2, max(site_rows, user_rows), LANES), np.float32),
    )


@inner
def _relu(values: Array, rows: int) -> None:
    flat = values[:rows].flat
    for i in range(rows * values.shape[1]):
        flat[i] = max(flat[i], np.float32(0))


@inner
def _sigmoid(values: Array, rows: int) -> None:
    """The sigmoid to within 10⁻⁶. exp(−x) is the 16th power of a polynomial, which vectorises."""
    flat, one = values[:rows].flat, np.float32(1)
    for i in range(rows * values.shape[1]):
        t = min(max(flat[i] * np.float32(-1 / 16), -one), one)
        e = np.float32(1 / 24) + t * (np.float32(1 / 120) + t * np.float32(1 / 720))
        e = one + t * (one + t * (np.float32(1 / 2) + t * (np.float32(1 / 6) + t * e)))
        e *= e
        e *= e
        e *= e
        flat[i] = one / (one + e * e)


@inline
def _linear(out: Array, x: Array, matrix: Array, rows: int) -> None:
    product(out, matrix[:1], x, matrix[1:], rows)


@inner
def _head(matrices: Array, x: Array, rows: int, room: Array) -> None:
    _linear(room[0], x, matrices[0], rows)
    _relu(room[0], rows)
    _linear(room[1], room[0], matrices[1], rows)


@inner
def _mean(out: Array, values: Array, rows: int) -> None:
    for j in range(len(out)):
        out[j] = 0
    for i in range(rows):
        for j in range(len(out)):
            out[j] += values[i, j] * np.float32(1 / rows)


@inner
def _score_sites(model: Model, room: DecisionArrays, rows: int) -> None:
    state, hidden, sent, received = room.wide[0], room.wide[1], room.narrow[0], room.narrow[1]
    _linear(state, room.sites.features, model.embed, rows)
    for layer in range(len(model.own)):
        _linear(sent, state, model.speak[layer], rows)
        _sigmoid(sent, rows)
        sparse_product(received, room.edges, sent, rows)
        bias = model.own[layer][:1]
        if features.is_pooled(layer):
            _mean(room.pooled[0, 0], state, rows)
            product(room.pooled[1], bias, room.pooled[0], model.context[layer][1:], wide(1))
            bias = room.pooled[1][:1]
        product(hidden, bias, state, model.own[layer][1:], rows)
        product(hidden, hidden, received, model.hear[layer][1:], rows)
        _relu(hidden, rows)
        product(state, state, hidden, model.out[layer][1:], rows)
    _linear(room.head[1], state, model.site_head, rows)
    for i in range(rows):
        room.head[1, i, 0] += model.gain_weight * room.sites.features[i, RELATIVE_GAIN]


@inner
def _choose_kind(model: Model, room: DecisionArrays, noise: Array) -> int:
    _head(model.kind_head, room.kind_inputs, wide(1), room.head)
    chosen, best = FINISH, -np.inf
    for kind in range(3):
        if room.counts[0, kind] and room.head[1, 0, kind] + noise[kind] > best:
            chosen, best = kind, room.head[1, 0, kind] + noise[kind]
    return chosen


@kernel
def decide(
    model: Model, obs: Observation, envs: Array, room: DecisionArrays, noise: Array, scores: Array,
    actions: Array,
) -> None:  # fmt: skip
    """Give each of `envs` its likeliest action, after adding `noise` (B, 3) to the kinds' scores.

    `scores` (B, actions) gets the log-probabilities within that kind, up to a constant, and −∞
    elsewhere. It is −∞ throughout where there was nothing to choose.
    """
    for row in range(len(envs)):
        b, one = envs[row], envs[row : row + 1]
        for action in range(scores.shape[1]):
            scores[b, action] = -np.inf
        room.counts[0, PLACE] = 0
        features.fill_kinds(obs, one, room.kind_inputs, room.counts)
        kind = _choose_kind(model, room, noise[b])
        count, actions[b] = room.counts[0, kind], scores.shape[1] - 1
        if kind == FINISH:
            continue
        if kind == PLACE:
            features.fill_sites(obs, one, room.first, room.scratch, room.sites, room.edges)
            _score_sites(model, room, count)
        else:
            features.fill_users(obs, one, room.first, room.inside, room.users)
            _head(model.user_head, room.users.features, count, room.head)
        listed, best = room.sites.action if kind == PLACE else room.users.action, 0
        forced = room.counts[0, PLACE] + room.counts[0, ASSIGN] + room.counts[0, FINISH] == 1
        for i in range(count - forced):
            scores[b, listed[i]] = room.head[1, i, 0]
            best = i if room.head[1, i, 0] > room.head[1, best, 0] else best
        actions[b] = listed[best]
