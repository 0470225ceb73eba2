"""Turns observations into the network's inputs: one row for each allowed action.

Rows of all environments are packed together, so nothing is padded and N and M may be anything.
Counts are relative to the best gain on offer, which is what lets one network play every scenario.
"""

import math
from typing import NamedTuple

import numpy as np

from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.placement.episodes import state as column
from dbs_env.placement.episodes.state import Observation, index_type
from dbs_env.support.arrays import Array, Observations

SITE_FEATURES, USER_FEATURES, KIND_FEATURES = 20, 6, 5
PLACE, ASSIGN, FINISH = range(3)

# What the network in torch and its kernels share. Untrained, the policy is greedy: it assigns while
# it can, finishes once it may, and otherwise prefers the site of the largest gain.
KIND_PRIOR, GAIN_PRIOR = (0.0, 10.0, 5.0), 12.0
OUTPUT_SCALE, HEAD_WIDTH = 4.0, 16

_SITE = np.dtype(
    [
        ("node", "i8"),  # its row among the candidates, or -1
        ("begin", "i8"),  # its unserved users in `members`
        ("end", "i8"),
        ("shared", "i8"),
        ("gain", "f8"),
        ("scarce", "f8"),  # its users, each weighted by 1 / (sites that could serve it)
        ("scarcer", "f8"),  # the same, squared
        ("lead", "f8"),  # its users, each weighted by gain / (best gain among the user's sites)
        ("fresh", "f8"),  # its users that no drone has in reach
        ("thinning", "f8"),  # scales its edges down if it has more users in reach than it can take
    ]
)


class Candidates(NamedTuple):
    features: Array  # (n, F)
    row: Array  # (n,) which of the deciding environments it belongs to, ascending
    action: Array  # (n,)


class Edges(NamedTuple):
    """Symmetric compressed rows: the unserved users that two candidate sites share."""

    start: Array
    neighbour: Array
    weight: Array


class Scratch(NamedTuple):
    sites: Array  # (M,) _SITE
    members: Array  # the unserved users of each candidate
    touched: Array  # (M,)


@inline
def is_pooled(layer: int) -> bool:
    """Whether a graph layer also hears the mean of all sites."""
    return layer % 3 == 1


@inline
def _sizes(obs: Observation, b: int) -> tuple[int, float, float]:
    """N, the capacity of a drone, and the users still needed."""
    users = obs.users.shape[1]
    capacity = np.rint(obs.limits[b, column.MAX_LOAD] * np.float64(users))
    return users, capacity, -np.rint(obs.slack[b, column.COVERAGE_SLACK] * np.float64(users))


@inner
def _list_users(obs: Observation, b: int, scratch: Scratch) -> tuple[int, float]:
    """List each candidate's unserved users. Returns how many have one, and its least mean cost."""
    coverable, cheapest_total = 0, 0.0
    for user in range(obs.users.shape[1]):
        if obs.assignment[b, user] >= 0:
            continue
        count, best, cheapest, fresh = 0, 0.0, 1.0, True
        for m in obs.reach[b, user]:
            if m >= 0 and scratch.sites[m].node >= 0:
                count += 1
                best = max(best, scratch.sites[m].gain)
                cheapest = min(cheapest, obs.sites[b, m, column.COST])
            elif m >= 0 and obs.sites[b, m, column.PLACED]:
                fresh = False
        if not count:
            continue
        coverable += 1
        cheapest_total += cheapest
        share, per_best = 1.0 / count, 1.0 / best
        for m in obs.reach[b, user]:
            if m >= 0 and scratch.sites[m].node >= 0:
                site = scratch.sites[m]
                scratch.members[site.end] = user
                site.end += 1
                site.fresh += fresh
                site.scarce += share
                site.scarcer += share * share
                site.lead += site.gain * per_best
    return coverable, max(cheapest_total / max(coverable, 1), 1e-9)


@inner
def _describe_sites(obs: Observation, b: int, scratch: Scratch, top: float, out: Array) -> None:
    _, capacity, need = _sizes(obs, b)
    need = max(need, 1.0)
    coverable, usual_cost = _list_users(obs, b, scratch)
    budgeted = obs.limits[b, column.HAS_BUDGET]
    left = max(obs.slack[b, column.BUDGET_SLACK], 1e-9)
    for m in range(len(scratch.sites)):
        site = scratch.sites[m]
        if site.node < 0:
            continue
        gain, free, x = site.gain, max(site.end - site.begin, 1), out[site.node]
        cost = max(obs.sites[b, m, column.COST], 1e-9)
        usable = min(gain / free, 1.0)
        site.thinning = math.sqrt(usable / top)
        x[0] = gain / top
        x[1] = min(top - gain, 4.0) / 4
        x[2] = 1 - usable
        x[3] = max(gain - free, 0.0) / top
        x[4] = gain / capacity
        x[5] = gain >= need
        x[6] = min(gain / need, 1.0)
        x[7] = 2 * site.scarce * usable / top
        x[8] = 2 * site.scarcer * usable / top
        x[9] = site.lead / free
        x[10] = min(need / max(coverable, 1), 1.0)
        x[11] = min(need / top, 4.0) / 4
        x[12] = min(math.log1p(need / top), 2.5) / 2.5
        x[13] = min(max(coverable - need, 0.0) / top, 4.0) / 2
        x[14] = budgeted * min(cost / usual_cost, 3.0)
        x[15] = budgeted * min(usual_cost * need / top / left, 2.0)
        x[16] = budgeted * min(cost / left * need / min(gain, need), 3.0)
        x[17] = budgeted * min(cost / left, 1.0)
        x[18] = 1 - site.fresh / free
        x[19] = min(site.scarce / top, 2.0)


@inner
def _connect_sites(obs: Observation, b: int, scratch: Scratch, edges: Edges) -> None:
    for m in range(len(scratch.sites)):
        site = scratch.sites[m]
        if site.node < 0:
            continue
        touched = 0
        for user in scratch.members[site.begin : site.end]:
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
                edges.weight[edge] = neighbour.shared * site.thinning * neighbour.thinning
                edge += 1
            neighbour.shared = 0
        edges.start[site.node + 1] = edge


@kernel
def fill_sites(
    obs: Observation, envs: Array, rows: Array, scratch: Scratch, out: Candidates, edges: Edges
) -> None:
    node = 0
    for row in rows:
        b = envs[row]
        users, capacity, _ = _sizes(obs, b)
        top, listed = 1.0, 0
        for m in range(len(scratch.sites)):
            site = scratch.sites[m]
            site.node = -1
            if obs.action_mask[b, m]:
                site.node, out.row[node], out.action[node] = node, row, m
                node += 1
                site.gain = np.rint(obs.sites[b, m, column.GAIN] * capacity)
                site.begin = site.end = listed
                listed += int(obs.sites[b, m, column.FREE] * np.float64(users) + 0.5)
                site.scarce = site.scarcer = site.lead = site.fresh = 0.0
                top = max(top, site.gain)
        _describe_sites(obs, b, scratch, top, out.features)
        _connect_sites(obs, b, scratch, edges)


@inner
def _describe_user(obs: Observation, b: int, user: int, inside: Array, x: Array) -> None:
    """How well the sites without a drone could serve `user`, should the current drone not."""
    users, capacity, _ = _sizes(obs, b)
    count, total = 0, 0.0
    x[0] = x[1] = x[2] = x[3] = 0.0
    for m in obs.reach[b, user]:
        if m < 0:
            break
        site = obs.sites[b, m]
        if site[column.CURRENT]:
            dx = obs.users[b, user, column.X] - site[column.X]
            dy = obs.users[b, user, column.Y] - site[column.Y]
            x[0] = min(math.sqrt(dx * dx + dy * dy) / max(obs.limits[b, column.RADIUS], 1e-9), 1.0)
            x[1] = min(inside[m] / capacity + site[column.LOAD] - 1, 1.0)
        elif not site[column.PLACED]:
            rest = (np.rint(site[column.FREE] * np.float64(users)) - inside[m]) / capacity
            count += 1
            total += min(rest, 1.0)
            x[2] = max(x[2], min(rest, 2.0))
            x[3] = max(x[3], rest if rest < 1 else 0.0)
    x[4] = total / max(count, 1)
    x[5] = 1 / (1 + count)


@kernel
def fill_users(obs: Observation, envs: Array, rows: Array, inside: Array, out: Candidates) -> None:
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
    sites = obs.sites.shape[1]
    for row, b in enumerate(envs):
        _, capacity, need = _sizes(obs, b)
        top = drones = load = total_load = 0.0
        for m in range(sites):
            site = obs.sites[b, m]
            counts[row, PLACE] += obs.action_mask[b, m]
            top = max(top, site[column.GAIN] * obs.action_mask[b, m])
            drones += site[column.PLACED]
            total_load += site[column.LOAD]
            load += site[column.LOAD] * site[column.CURRENT]
        offered = 0
        for allowed in obs.action_mask[b, sites:-1]:
            offered += allowed
        counts[row, ASSIGN], counts[row, FINISH] = offered, obs.action_mask[b, -1]
        out[row, 0] = need <= 0
        out[row, 1] = min(max(need, 0.0) / capacity, 2.0)
        out[row, 2] = load
        out[row, 3] = min(offered / capacity, 1.0)
        out[row, 4] = min(top * drones / max(total_load, 1e-9), 2.0)


def no_candidates(count: int, features: int) -> Candidates:
    return Candidates(np.zeros((count, features), np.float32), *np.zeros((2, count), np.int64))


def no_edges(count: int, room: int) -> Edges:
    return Edges(np.zeros(count + 1, np.int32), np.empty(room, np.int32), np.empty(room, "f4"))


def scratch_for(sites: Array, users: int, width: int) -> Scratch:
    """Room for any one of the observations `sites`, and for the later ones of its episode."""
    # The sites' own counts also hold where `reach` is too narrow to list all links.
    links = sites[:, :, column.FREE].sum(axis=1, dtype=np.float64).max() * users
    members = np.empty(int(links) + sites.shape[1] + users * width, np.int32)
    return Scratch(np.zeros(sites.shape[1], _SITE), members, np.empty(sites.shape[1] + 1, np.int32))


def kernel_inputs(observations: Observations) -> Observations:
    """A caller's batch of observations in the types that the kernels take, which check nothing."""
    (count, sites, _), users = observations["sites"].shape, observations["users"].shape[1]
    index = index_type(sites)
    types = {"reach": index, "assignment": index, "action_mask": np.int8}
    out: Observations = {
        key: np.require(observations[key], types.get(key, np.float32), ["C", "W"])
        for key in Observation._fields
    }
    if not (
        out["action_mask"].shape in ((count, sites + 1), (count, sites + users + 1))
        and out["reach"].shape[:2] == out["assignment"].shape == (count, users)
        and -1 <= out["reach"].min() <= out["reach"].max() < sites
        and 0 <= out["sites"].min() <= out["sites"].max() <= 1.001
        and 0 <= out["action_mask"].min() <= out["action_mask"].max() <= 1
    ):
        raise ValueError(
            "the graph network takes observations as the environment gives them, not normalised "
            "or reshaped; with VecNormalize, pass norm_obs=False"
        )
    return out


def kind_features(observations: Observations, envs: Array) -> tuple[Array, Array]:
    """What the choice to place, assign or finish rests on, and the allowed actions of each kind."""
    features = np.zeros((len(envs), KIND_FEATURES), np.float32)
    counts = np.zeros((len(envs), 3), np.int64)
    fill_kinds(Observation(**observations), envs, features, counts)
    return features, counts


def site_graph(
    observations: Observations, envs: Array, rows: Array, count: int
) -> tuple[Candidates, Edges]:
    """The `count` allowed sites of the environments `envs[rows]`, and their overlaps."""
    obs = Observation(**observations)
    (_, users, width), sites = obs.reach.shape, obs.sites.shape[1]
    room = min(count * sites, len(rows) * users * width**2)
    out = no_candidates(count, SITE_FEATURES)
    edges = no_edges(count, room)
    fill_sites(obs, envs, rows, scratch_for(obs.sites[envs[rows]], users, width), out, edges)
    used = edges.start[-1]
    return out, Edges(edges.start, edges.neighbour[:used].copy(), edges.weight[:used].copy())


def user_candidates(observations: Observations, envs: Array, rows: Array, count: int) -> Candidates:
    """The `count` users that the current drones of the environments `envs[rows]` may take."""
    out = no_candidates(count, USER_FEATURES)
    inside = np.empty(observations["sites"].shape[1], np.int64)
    fill_users(Observation(**observations), envs, rows, inside, out)
    return out
