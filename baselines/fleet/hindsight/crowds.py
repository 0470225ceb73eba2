"""Valid inequalities that tighten the bound. A crowd is the users in range of one busy site.

Each says that, of a crowd, a plan serves at most a constant plus an allowance for each drone, or
the number of them that the drone reaches if that is less.

- Rounding. The relaxation alone lets 1.4 drones serve a crowd of 1.4 loads. For a crowd of
  q × max_load + r users, the allowance is r and the constant is q × (max_load − r).
- Interference. On a single channel, a second drone adds far less to a crowd than the first. For a
  small allowance, the constant is found by trying every placement of drones around the crowd.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.fleet.routing.frames import frame_of
from baselines.fleet.routing.interference import signal_from
from baselines.fleet.routing.service import Service
from dbs_env.kernels.jit import inline, kernel
from dbs_env.support.arrays import Array

_CROWDS = 4  # for each drone at each step
_ALLOWANCES = (0.25,)  # under interference, as shares of what one drone serves of the crowd
_MAX_PLACEMENTS = 2000  # that are tried for one inequality, before it is given up
_ROUNDING = 1e-9  # a link this close to min_sinr counts, so that the bound stays valid


class Inequalities(NamedTuple):
    """`users` @ served ≤ `sites` @ drones + `constants`, over the users and sites of all steps."""

    users: Any  # sparse, (inequalities, steps × P)
    sites: Any  # sparse, (inequalities, steps × M)
    constants: Array


class _Placements(NamedTuple):
    """Scratch for the search over the placements around one crowd."""

    signal: Array  # (sites, users) from each site that reaches any of the crowd
    wanted: Array  # (sites, users) the same in range, and 0 out of it
    received: Array  # (K + 1, users) from the first so many drones
    chosen: Array  # (K,) each drone's row in `signal`


def usable_links(service: Service) -> tuple[Array, Array]:
    """The frames' `site_start` and `site_users`, without links that the noise alone rules out."""
    links, radio = service.frames.links, service.field.radio[0]
    if not radio["channels"]:
        return links.site_start, links.site_users
    start, users = np.zeros_like(links.site_start), np.zeros_like(links.site_users)
    for t, signal in enumerate(service.field.link_signal):
        usable = signal[: links.site_start[t, -1]] >= radio["threshold"]
        start[t] = np.append(0, np.cumsum(usable))[links.site_start[t]]
        users[t, : start[t, -1]] = links.site_users[t, np.flatnonzero(usable)]
    return start, users


@inline
def _surplus(work: _Placements, drones: int, users: int, limits: Array, allowances: Array) -> float:
    """What the first `drones` serve beyond their allowances, or -1 if one of them adds nothing.

    `limits` holds max_load and the least SINR.
    """
    total, received = 0.0, work.received[drones]
    for i in work.chosen[:drones]:
        wanted, links = work.wanted[i], 0
        for n in range(users):
            links += wanted[n] >= limits[1] * (received[n] - wanted[n] + 1.0)
        surplus = min(links, limits[0]) - allowances[i]
        if surplus <= 0:
            return -1.0
        total += surplus
    return total


@kernel
def _most_surplus(
    service: Service, work: _Placements, t: int, users: Array, sites: Array, allowances: Array,
    limits: Array,
) -> float:  # fmt: skip
    """The most that drones at any of `sites` serve of `users` beyond their `allowances`.

    It is a depth-first search. More drones only add interference, so a placement in which a drone
    serves no more than its allowance is not extended. It returns infinity if it takes too long.
    """
    field, frame = service.field, frame_of(service.frames, t)
    for i, m in enumerate(sites):
        for j, n in enumerate(users):
            east, north = frame.xy[n, 0] - field.sites[m, 0], frame.xy[n, 1] - field.sites[m, 1]
            in_range = east * east + north * north <= field.radio[0].squared_radius * (
                1 + _ROUNDING
            )
            work.signal[i, j] = signal_from(field, frame, m, n)
            work.wanted[i, j] = work.signal[i, j] * in_range
    most, placed, row = 0.0, 0, 0
    for _ in range(_MAX_PLACEMENTS):
        while row == len(sites) or placed == len(work.chosen):
            if placed == 0:
                return most
            placed -= 1
            row = work.chosen[placed] + 1
        work.chosen[placed] = row
        before, signal, received = (
            work.received[placed],
            work.signal[row],
            work.received[placed + 1],
        )
        for n in range(len(users)):
            received[n] = before[n] + signal[n]
        surplus = _surplus(work, placed + 1, len(users), limits, allowances)
        most = max(most, surplus)
        placed, row = (placed + 1, row) if surplus > 0 else (placed, row + 1)
    return np.inf


def _interference_constants(service: Service, t: int, members: Any, allowed: Any) -> Array:
    """The constant for each row of the sparse `members` and `allowed`, at step `t`."""
    users, sites = (np.diff(each.indptr).max(initial=0) for each in (members, allowed))
    drones, threshold = len(service.drones), service.field.radio["threshold"][0]
    signals = np.zeros((2, sites, users))
    work = _Placements(*signals, np.zeros((drones + 1, users)), np.zeros(drones, int))
    limits = np.array([service.limits["max_load"][0], threshold * (1 - _ROUNDING)])
    rows = zip(
        np.split(members.indices.astype(int), members.indptr[1:-1]),
        np.split(allowed.indices.astype(int), allowed.indptr[1:-1]),
        np.split(allowed.data, allowed.indptr[1:-1]),
        strict=True,
    )
    found = [_most_surplus(service, work, t, *row, limits) for row in rows]
    return np.array(found[: members.shape[0]])


def _at_step(service: Service, t: int, reach: Any) -> list[tuple[Any, Any, Array]]:
    """Blocks of inequalities for step `t`, whose sparse `reach` is sites by users."""
    max_load, sizes = int(service.limits["max_load"][0]), np.diff(reach.indptr).astype(int)
    busiest, most = np.argsort(-sizes, kind="stable"), _CROWDS * len(service.drones)

    def rows_for(crowds: Array, allowances: Array) -> tuple[Any, Any]:
        allowed = reach[crowds] @ reach.T
        allowed.data = np.minimum(allowed.data, np.repeat(allowances, np.diff(allowed.indptr)))
        return reach[crowds], allowed

    loads, rest = np.divmod(sizes, max_load)
    crowds = busiest[((loads > 0) & (rest > 0))[busiest]][:most]
    blocks = [(*rows_for(crowds, rest[crowds]), (loads * (max_load - rest))[crowds])]
    crowds = busiest[sizes[busiest] > 0][:most]
    for share in _ALLOWANCES if service.field.radio["channels"][0] == 1 else ():
        members, allowed = rows_for(crowds, share * np.minimum(sizes[crowds], max_load))
        constants = _interference_constants(service, t, members, allowed)
        known = np.flatnonzero(np.isfinite(constants))
        blocks.append((members[known], allowed[known], constants[known]))
    return blocks


def crowd_inequalities(service: Service, start: Array, users: Array) -> Inequalities:
    """The inequalities of all steps, for the links that `usable_links` gives."""
    from scipy import sparse

    shape, steps = (start.shape[1] - 1, service.frames.weight.shape[1]), []
    for t, count in enumerate(start[:, -1]):
        reach = sparse.csr_array((np.ones(count), users[t, :count], start[t]), shape=shape)
        members, allowed, constants = zip(*_at_step(service, t, reach), strict=True)
        steps.append((sparse.vstack(members), sparse.vstack(allowed), np.concatenate(constants)))
    members, allowed, constants = zip(*steps, strict=True)
    # With this scale, a step of the descent moves these multipliers about as far as a user's.
    scale = service.limits["max_load"][0] ** -0.5
    matrices = (scale * sparse.block_diag(each, "csr") for each in (members, allowed))
    return Inequalities(*matrices, scale * np.concatenate(constants))
