"""Valid inequalities that tighten the bound. A crowd is the users in range of one busy site.

- Rounding. The relaxation alone lets 1.4 drones serve a crowd of 1.4 loads. So of a crowd of
  q × max_load + r users, a plan serves at most q × (max_load − r), plus r for each drone, or as
  many of them as that drone has in range if that is less.
- Interference. On a single channel, no number of drones can serve the whole of a large crowd. The
  most that they can serve is found by trying every placement of drones around it.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.clock import Clock
from baselines.fleet.routing.frames import frame_of
from baselines.fleet.routing.interference import signal_from
from baselines.fleet.routing.service import Service
from dbs_env.kernels.jit import inline, kernel
from dbs_env.support.arrays import Array

_CROWDS = 4  # for each drone at each step
_MAX_PLACEMENTS = 20_000  # that are tried around one crowd, before its inequality is given up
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
def _served_by_placed(service: Service, work: _Placements, drones: int, users: int) -> float:
    """At least what the first `drones` serve of the crowd, or 0 if one of them has no link."""
    total, received = 0.0, work.received[drones]
    threshold = service.field.radio[0].threshold * (1 - _ROUNDING)
    for i in work.chosen[:drones]:
        wanted, links = work.wanted[i], 0
        for n in range(users):
            links += wanted[n] >= threshold * (received[n] - wanted[n] + 1.0)
        if links == 0:
            return 0.0
        total += min(links, service.limits[0].max_load)
    return total


@kernel
def _most_of_crowd(
    service: Service, work: _Placements, t: int, users: Array, sites: Array
) -> float:
    """The most that drones at any of `sites` serve of `users`; all, if that takes too long to find.

    It is a depth-first search. More drones only add interference, so a placement in which some
    drone has no link is not extended.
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
        served = _served_by_placed(service, work, placed + 1, len(users))
        most = max(most, served)
        if most >= len(users):
            break
        placed, row = (placed + 1, row) if served > 0 else (placed, row + 1)
    return float(len(users))


def _rounding(reach: Any, busiest: Array, max_load: int, count: int) -> Inequalities:
    loads, rest = np.divmod(np.diff(reach.indptr).astype(int), max_load)
    crowds = busiest[((loads > 0) & (rest > 0))[busiest]][:count]
    shared = reach[crowds] @ reach.T
    shared.data = np.minimum(shared.data, np.repeat(rest[crowds], np.diff(shared.indptr)))
    return Inequalities(reach[crowds], shared, (loads * (max_load - rest))[crowds])


def _interference(service: Service, t: int, reach: Any, crowds: Array) -> Inequalities:
    members, drones = reach[crowds], len(service.drones)
    shared, sizes = members @ reach.T, np.diff(members.indptr)
    signal, wanted = np.zeros((2, np.diff(shared.indptr).max(), sizes.max()))
    work = _Placements(signal, wanted, np.zeros((drones + 1, sizes.max())), np.zeros(drones, int))
    users, sites = (np.split(m.indices.astype(int), m.indptr[1:-1]) for m in (members, shared))
    most = np.array(
        [_most_of_crowd(service, work, t, *row) for row in zip(users, sites, strict=True)]
    )
    binding = np.flatnonzero(most < sizes)
    return Inequalities(members[binding], 0 * shared[binding], most[binding])


def crowd_inequalities(service: Service, start: Array, users: Array, clock: Clock) -> Inequalities:
    """The inequalities of all steps, for the links that `usable_links` gives.

    Those for interference are left out once `clock` has expired.
    """
    from scipy import sparse

    shape, steps = (start.shape[1] - 1, service.frames.weight.shape[1]), []
    max_load, crowds = int(service.limits["max_load"][0]), _CROWDS * len(service.drones)
    for t, count in enumerate(start[:, -1]):
        # At this step, which users each site has in range.
        reach = sparse.csr_array((np.ones(count), users[t, :count], start[t]), shape=shape)
        busiest = np.argsort(-np.diff(start[t]).astype(int), kind="stable")
        kinds = [_rounding(reach, busiest, max_load, crowds)]
        if service.field.radio["channels"][0] == 1 and not clock.expired:
            kinds.append(_interference(service, t, reach, busiest[:crowds]))
        members, shared, constants = zip(*kinds, strict=True)
        steps.append((sparse.vstack(members), sparse.vstack(shared), np.concatenate(constants)))
    members, shared, constants = zip(*steps, strict=True)
    # With this scale, a step of the descent moves these multipliers about as far as a user's.
    scale = max_load**-0.5
    of_users, of_sites = (scale * sparse.block_diag(each, "csr") for each in (members, shared))
    return Inequalities(of_users, of_sites, scale * np.concatenate(constants))
