"""Turns observations into the network's inputs: one row for each allowed action.

The rows of all environments are packed together without padding, so there may be any number of
users and sites. Most counts are divided by the best gain on offer, which lets one network play
every scenario. feature_columns.py says what each column means.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.placement import feature_columns as feature
from agents.placement.feature_columns import KIND_FEATURES, SITE_FEATURES, USER_FEATURES
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.placement.episodes import state as column
from dbs_env.placement.episodes.state import Observation, index_type
from dbs_env.support.arrays import Array, Observations

PLACE, ASSIGN, FINISH = range(3)  # the kinds of action

# network.py and compiled.py share these constants. The priors make an untrained policy greedy: it
# assigns while it can, finishes once it may, and otherwise prefers the site of the largest gain.
KIND_PRIOR, GAIN_PRIOR = (0.0, 10.0, 5.0), 12.0
OUTPUT_SCALE, HEAD_WIDTH = 4.0, 16

_SITE = np.dtype(
    [
        ("node", "i8"),  # its row among the candidates, or -1
        ("begin", "i8"),  # its unserved users in `site_users`
        ("end", "i8"),
        ("shared", "i8"),  # the users that it shares with the site being connected
        ("gain", "f8"),
        ("scarcity", "f8"),  # its users, each weighted by 1 / (sites that could serve it)
        ("scarcity_squared", "f8"),  # the same, squared
        ("lead", "f8"),  # its users, each weighted by gain / (best gain among the user's sites)
        ("unreached", "f8"),  # its users that no drone has in reach
        ("edge_scale", "f8"),  # smaller if it has more users in reach than it can take
    ]
)


class AllowedActions(NamedTuple):
    """The allowed actions of one kind, for several environments."""

    features: Array  # (n, F)
    row: Array  # (n,) which of the deciding environments it belongs to, ascending
    action: Array  # (n,)


class Edges(NamedTuple):
    """A symmetric sparse (CSR) matrix of the unserved users that two candidate sites share."""

    start: Array
    neighbour: Array
    weight: Array


class Scratch(NamedTuple):
    sites: Array  # (M,) _SITE
    site_users: Array  # the unserved users of each candidate
    touched: Array  # (M,) the neighbours of the site being connected


@inline
def is_pooled(layer: int) -> bool:
    """Whether a graph layer also takes in the mean state of all sites."""
    return layer % 3 == 1


@inline
def _sizes(obs: Observation, b: int) -> tuple[int, float, float]:
    """N, the capacity of a drone, and the users still needed."""
    users = obs.users.shape[1]
    capacity = np.rint(obs.limits[b, column.MAX_LOAD] * np.float64(users))
    return users, capacity, -np.rint(obs.slack[b, column.COVERAGE_SLACK] * np.float64(users))


@inner
def _list_users(obs: Observation, b: int, scratch: Scratch) -> tuple[int, float]:
    """List each candidate site's unserved users in `scratch`.

    Returns how many users some candidate reaches, and the mean cost of their cheapest candidates.
    """
    coverable, cheapest_total = 0, 0.0
    for user in range(obs.users.shape[1]):
        if obs.assignment[b, user] >= 0:
            continue
        count, best, cheapest, unreached = 0, 0.0, 1.0, True
        for m in obs.reach[b, user]:
            if m >= 0 and scratch.sites[m].node >= 0:
                count += 1
                best = max(best, scratch.sites[m].gain)
                cheapest = min(cheapest, obs.sites[b, m, column.COST])
            elif m >= 0 and obs.sites[b, m, column.PLACED]:
                unreached = False
        if not count:
            continue
        coverable += 1
        cheapest_total += cheapest
        share, per_best = 1.0 / count, 1.0 / best
        for m in obs.reach[b, user]:
            if m >= 0 and scratch.sites[m].node >= 0:
                site = scratch.sites[m]
                scratch.site_users[site.end] = user
                site.end += 1
                site.unreached += unreached
                site.scarcity += share
                site.scarcity_squared += share * share
                site.lead += site.gain * per_best
    return coverable, max(cheapest_total / max(coverable, 1), 1e-9)


@inner
def _describe_sites(
    obs: Observation, b: int, scratch: Scratch, best_gain: float, out: Array
) -> None:
    _, capacity, need = _sizes(obs, b)
    need = max(need, 1.0)
    coverable, typical_cost = _list_users(obs, b, scratch)
    budgeted = obs.limits[b, column.HAS_BUDGET]
    left = max(obs.slack[b, column.BUDGET_SLACK], 1e-9)
    for m in range(len(scratch.sites)):
        site = scratch.sites[m]
        if site.node < 0:
            continue
        gain, free, x = site.gain, max(site.end - site.begin, 1), out[site.node]
        cost = max(obs.sites[b, m, column.COST], 1e-9)
        usable = min(gain / free, 1.0)
        site.edge_scale = math.sqrt(usable / best_gain)
        x[feature.RELATIVE_GAIN] = gain / best_gain
        x[feature.GAIN_DEFICIT] = min(best_gain - gain, 4.0) / 4
        x[feature.OVERFLOW] = 1 - usable
        x[feature.HANDOVER_GAIN] = max(gain - free, 0.0) / best_gain
        x[feature.FILL] = gain / capacity
        x[feature.MEETS_QUOTA] = gain >= need
        x[feature.SHARE_OF_NEED] = min(gain / need, 1.0)
        x[feature.SCARCITY] = 2 * site.scarcity * usable / best_gain
        x[feature.SCARCITY_SQUARED] = 2 * site.scarcity_squared * usable / best_gain
        x[feature.LEAD] = site.lead / free
        x[feature.NEED_OF_COVERABLE] = min(need / max(coverable, 1), 1.0)
        x[feature.DRONES_NEEDED] = min(need / best_gain, 4.0) / 4
        x[feature.LOG_DRONES_NEEDED] = min(math.log1p(need / best_gain), 2.5) / 2.5
        x[feature.SPARE_USERS] = min(max(coverable - need, 0.0) / best_gain, 4.0) / 2
        x[feature.RELATIVE_COST] = budgeted * min(cost / typical_cost, 3.0)
        x[feature.TYPICAL_SPEND] = budgeted * min(typical_cost * need / best_gain / left, 2.0)
        x[feature.SPEND_AT_THIS_RATE] = budgeted * min(cost / left * need / min(gain, need), 3.0)
        x[feature.SHARE_OF_BUDGET] = budgeted * min(cost / left, 1.0)
        x[feature.ALREADY_IN_REACH] = 1 - site.unreached / free
        x[feature.TOTAL_SCARCITY] = min(site.scarcity / best_gain, 2.0)


@inner
def _connect_sites(obs: Observation, b: int, scratch: Scratch, edges: Edges) -> None:
    """Join each pair of candidate sites that have an unserved user in common."""
    for m in range(len(scratch.sites)):
        site = scratch.sites[m]
        if site.node < 0:
            continue
        touched = 0
        for user in scratch.site_users[site.begin : site.end]:
            for other in obs.reach[b, user]:
                if other < 0:
                    break
                scratch.touched[touched] = other
                touched += scratch.sites[other].shared == 0
                scratch.sites[other].shared += 1
        edge = edges.start[site.node]
        for other in scratch.touched[:touched]:
            neighbour = scratch.sites[other]
            if other != m and neighbour.node >= 0:
                edges.neighbour[edge] = neighbour.node
                edges.weight[edge] = neighbour.shared * site.edge_scale * neighbour.edge_scale
                edge += 1
            neighbour.shared = 0
        edges.start[site.node + 1] = edge


@kernel
def fill_sites(
    obs: Observation, envs: Array, rows: Array, scratch: Scratch, out: AllowedActions, edges: Edges
) -> None:
    """Write the features and the edges of the allowed sites of the environments `envs[rows]`."""
    node = 0
    for row in rows:
        b = envs[row]
        users, capacity, _ = _sizes(obs, b)
        best_gain, listed = 1.0, 0
        for m in range(len(scratch.sites)):
            site = scratch.sites[m]
            site.node = -1
            if obs.action_mask[b, m]:
                site.node, out.row[node], out.action[node] = node, row, m
                node += 1
                site.gain = np.rint(obs.sites[b, m, column.GAIN] * capacity)
                site.begin = site.end = listed
                listed += int(obs.sites[b, m, column.FREE] * np.float64(users) + 0.5)
                site.scarcity = site.scarcity_squared = site.lead = site.unreached = 0.0
                best_gain = max(best_gain, site.gain)
        _describe_sites(obs, b, scratch, best_gain, out.features)
        _connect_sites(obs, b, scratch, edges)


@inner
def _describe_user(obs: Observation, b: int, user: int, inside: Array, x: Array) -> None:
    """Write `user`'s features. `inside` counts each site's users that may be assigned now."""
    users, capacity, _ = _sizes(obs, b)
    count, total = 0, 0.0
    x[feature.DISTANCE] = x[feature.EXCESS_DEMAND] = 0.0
    x[feature.LARGEST_REST] = x[feature.LARGEST_REST_WITH_ROOM] = 0.0
    for m in obs.reach[b, user]:
        if m < 0:
            break
        site = obs.sites[b, m]
        if site[column.CURRENT]:
            dx = obs.users[b, user, column.X] - site[column.X]
            dy = obs.users[b, user, column.Y] - site[column.Y]
            radius = max(obs.limits[b, column.RADIUS], 1e-9)
            x[feature.DISTANCE] = min(math.sqrt(dx * dx + dy * dy) / radius, 1.0)
            x[feature.EXCESS_DEMAND] = min(inside[m] / capacity + site[column.LOAD] - 1, 1.0)
        elif not site[column.PLACED]:
            rest = (np.rint(site[column.FREE] * np.float64(users)) - inside[m]) / capacity
            count += 1
            total += min(rest, 1.0)
            x[feature.LARGEST_REST] = max(x[feature.LARGEST_REST], min(rest, 2.0))
            if rest < 1:
                x[feature.LARGEST_REST_WITH_ROOM] = max(x[feature.LARGEST_REST_WITH_ROOM], rest)
    x[feature.MEAN_REST] = total / max(count, 1)
    x[feature.USER_SCARCITY] = 1 / (1 + count)


@kernel
def fill_users(
    obs: Observation, envs: Array, rows: Array, inside: Array, out: AllowedActions
) -> None:
    """Write the features of the users that may be assigned in the environments `envs[rows]`."""
    sites, node = len(inside), 0
    for row in rows:
        b, first = envs[row], node
        for m in range(sites):
            inside[m] = 0
        for user in range(obs.users.shape[1]):
            if obs.action_mask[b, sites + user]:
                out.row[node], out.action[node] = row, sites + user
                node += 1
                for m in obs.reach[b, user]:
                    if m >= 0:
                        inside[m] += 1
        for i in range(first, node):
            _describe_user(obs, b, out.action[i] - sites, inside, out.features[i])


@kernel
def fill_kinds(obs: Observation, envs: Array, out: Array, counts: Array) -> None:
    """Write the features for choosing a kind of action, and count each kind's allowed actions."""
    sites = obs.sites.shape[1]
    for row, b in enumerate(envs):
        _, capacity, need = _sizes(obs, b)
        best_gain = drones = load = total_load = 0.0
        for m in range(sites):
            site = obs.sites[b, m]
            counts[row, PLACE] += obs.action_mask[b, m]
            best_gain = max(best_gain, site[column.GAIN] * obs.action_mask[b, m])
            drones += site[column.PLACED]
            total_load += site[column.LOAD]
            load += site[column.LOAD] * site[column.CURRENT]
        offered = 0
        for allowed in obs.action_mask[b, sites:-1]:
            offered += allowed
        counts[row, ASSIGN], counts[row, FINISH] = offered, obs.action_mask[b, -1]
        out[row, feature.QUOTA_MET] = need <= 0
        out[row, feature.NEED] = min(max(need, 0.0) / capacity, 2.0)
        out[row, feature.CURRENT_LOAD] = load
        out[row, feature.ASSIGNABLE] = min(offered / capacity, 1.0)
        out[row, feature.GAIN_OVER_MEAN_LOAD] = min(best_gain * drones / max(total_load, 1e-9), 2.0)


def empty_candidates(count: int, features: int) -> AllowedActions:
    return AllowedActions(np.zeros((count, features), np.float32), *np.zeros((2, count), np.int64))


def empty_edges(count: int, room: int) -> Edges:
    return Edges(np.zeros(count + 1, np.int32), np.empty(room, np.int32), np.empty(room, "f4"))


def scratch_for(sites: Array, users: int, width: int) -> Scratch:
    """Scratch that is large enough for any episode of the batch, now and at its later steps."""
    # Links are counted from the sites, because `reach` may be too narrow to list them all.
    links = sites[:, :, column.FREE].sum(axis=1, dtype=np.float64).max() * users
    site_users = np.empty(int(links) + sites.shape[1] + users * width, np.int32)
    return Scratch(
        np.zeros(sites.shape[1], _SITE), site_users, np.empty(sites.shape[1] + 1, np.int32)
    )


def kernel_inputs(observations: Observations) -> Observations:
    """A batch that has passed `observations.check`, in the types that the kernels take."""
    index = index_type(observations["sites"].shape[1])
    types = {"reach": index, "assignment": index, "action_mask": np.int8}
    return {
        key: np.require(observations[key], types.get(key, np.float32), ["C", "W"])
        for key in Observation._fields
    }


def kind_features(observations: Observations, envs: Array) -> tuple[Array, Array]:
    """The features for choosing a kind of action, and the number of allowed actions of each."""
    features = np.zeros((len(envs), KIND_FEATURES), np.float32)
    counts = np.zeros((len(envs), 3), np.int64)
    fill_kinds(Observation(**observations), envs, features, counts)
    return features, counts


def site_graph(
    observations: Observations, envs: Array, rows: Array, count: int
) -> tuple[AllowedActions, Edges]:
    """The `count` allowed sites of the environments `envs[rows]`, and the edges between them."""
    obs = Observation(**observations)
    (_, users, width), sites = obs.reach.shape, obs.sites.shape[1]
    room = min(count * sites, len(rows) * users * width**2)
    out = empty_candidates(count, SITE_FEATURES)
    edges = empty_edges(count, room)
    fill_sites(obs, envs, rows, scratch_for(obs.sites[envs[rows]], users, width), out, edges)
    used = edges.start[-1]
    return out, Edges(edges.start, edges.neighbour[:used].copy(), edges.weight[:used].copy())


def user_candidates(
    observations: Observations, envs: Array, rows: Array, count: int
) -> AllowedActions:
    """The `count` users that the current drones of the environments `envs[rows]` may take."""
    out = empty_candidates(count, USER_FEATURES)
    inside = np.empty(observations["sites"].shape[1], np.int64)
    fill_users(Observation(**observations), envs, rows, inside, out)
    return out
