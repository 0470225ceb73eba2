"""The judge of fleet plans. It works from coordinates and shares no code with masks or solvers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.fleet.instance import Instance
from dbs_env.fleet.radio import signal, threshold
from dbs_env.support.arrays import Array

GROUND = -1


@dataclass(frozen=True)
class Violation:
    """A rule that a plan breaks.

    Attributes:
        drone: the drone that breaks it, counted from 0.
        step: the step at which it does, counted from 0 as in `routes[step, drone]`.
        rule: "move" (further than a neighbouring site), "closed" (over a closed site), "battery"
            (too little left to reach a depot), "landing" (not over a depot) or "swap" (takes off
            before the swap is over).
        detail: what happened, in words.
    """

    drone: int
    step: int
    rule: str
    detail: str

    def __str__(self) -> str:
        return f"drone {self.drone}, step {self.step} breaks the {self.rule} rule: {self.detail}"


def checked_routes(instance: Instance, routes: ArrayLike) -> Array:
    """A copy of `routes`, or `ValueError` if they do not describe a plan for `instance`."""
    shape = instance.steps, instance.drones
    try:
        sites = np.asarray(routes)
    except ValueError:
        raise ValueError(f"routes must have shape {shape}, got rows of unequal length") from None
    if sites.shape != shape or sites.dtype.kind not in "iu":
        raise ValueError(
            f"routes must be integers of shape {shape}, steps by drones, got shape {sites.shape} "
            f"of {sites.dtype}"
        )
    if (wrong := sites[(sites < GROUND) | (sites >= instance.n_sites)]).size:
        raise ValueError(
            f"routes must hold site indices below {instance.n_sites}, or -1, got {wrong[0]}"
        )
    return sites.astype(np.int64)


def _moves(instance: Instance, first: int, second: int) -> int:
    (a, b), (c, d) = divmod(first, instance.columns), divmod(second, instance.columns)
    return max(abs(a - c), abs(b - d))


def _ways_home(instance: Instance) -> dict[int, int]:
    """The moves to a depot over open sites, for each site that has such a way."""
    ways, closed = dict.fromkeys(instance.depots, 0), set(instance.closed)
    queue = list(ways)
    for site in queue:
        row, column = divmod(site, instance.columns)
        for y in range(max(row - 1, 0), min(row + 2, instance.rows)):
            for x in range(max(column - 1, 0), min(column + 2, instance.columns)):
                if (other := y * instance.columns + x) not in ways and other not in closed:
                    ways[other] = ways[site] + 1
                    queue.append(other)
    return ways


def _faults(
    instance: Instance, ways: dict[int, int], drone: int, route: list[int]
) -> Iterator[tuple[int, str, str]]:
    here, flown, down = instance.depots[drone % len(instance.depots)], 0, instance.swap
    for step, site in enumerate(route):
        if site == GROUND:
            if here not in instance.depots:
                yield step, "landing", f"site {here} is not a depot"
            flown, down = 0, down + 1
            continue
        if 0 < down < instance.swap:
            yield step, "swap", f"it takes off after {down} of {instance.swap} steps on the ground"
        if _moves(instance, here, site) > 1:
            yield step, "move", f"site {site} is not next to site {here}"
        if site in instance.closed:
            yield step, "closed", f"site {site} is closed"
        here, flown, down = site, flown + 1, 0
        left = instance.battery - flown
        if left < (way := ways[site]):
            yield step, "battery", f"it has {left} steps left, and the nearest depot is {way} away"


def check(instance: Instance, routes: ArrayLike) -> tuple[Violation, ...]:
    """Find the rules that a fleet's routes break.

    Args:
        instance: the problem that the routes are for.
        routes: (T, K) each drone's site after each step, or -1 on the ground.

    Returns:
        The first rule that each drone breaks, earliest first. It is empty for a feasible plan.

    Raises:
        ValueError: if `routes` has another shape, or names a site that is not on the grid.
    """
    ways = _ways_home(instance)
    found = [
        Violation(drone, *fault)
        for drone, route in enumerate(checked_routes(instance, routes).T.tolist())
        if (fault := next(_faults(instance, ways, drone, route), None))
    ]
    return tuple(sorted(found, key=lambda violation: violation.step))


class Reception(NamedTuple):
    """What U users receive from the K drones in one frame. Each array is (K, U)."""

    in_range: Array  # the drone is airborne, and within max_distance
    linked: Array  # the drone could serve the user
    snr: Array  # the signal over the noise, as a ratio; 0 without a radio
    sinr: Array  # the signal over the interference and the noise, likewise


def reception(instance: Instance, sites: Array, users: Array) -> Reception:
    """For drones at (K,) `sites`, which are -1 on the ground, and users at (U, 2) positions."""
    airborne, radio = (sites != GROUND)[:, None], instance.radio
    (x, y), (drone_x, drone_y) = users.T.copy(), instance.sites[sites].T[..., None]
    squared = (x - drone_x) ** 2 + (y - drone_y) ** 2
    in_range = airborne & (squared <= instance.radius**2)
    if radio is None:
        return Reception(in_range, in_range, *np.broadcast_to(0.0, (2, *in_range.shape)))
    snr = airborne * signal(radio, instance.altitude, squared)
    sinr = np.empty_like(snr)
    for channel in range(min(radio.channels, len(sites))):
        sharing = snr[channel :: radio.channels]
        sinr[channel :: radio.channels] = sharing / (sharing.sum(axis=0) - sharing + 1)
    return Reception(in_range, in_range & (sinr >= threshold(radio)), snr, sinr)


def lost_to_interference(instance: Instance, sites: Array, frame: int) -> Array:
    """(N,) the active users who have no link, but would have one if no other drone interfered."""
    if instance.radio is None:
        return np.zeros(instance.n_users, bool)
    received = reception(instance, sites, instance.users[frame])
    audible = received.in_range & (received.snr >= threshold(instance.radio))
    return np.asarray(instance.active[frame] & audible.any(axis=0) & ~received.linked.any(axis=0))


def _make_room(
    user: int, links: list[list[int]], loads: list[list[int]], room: int, stuck: set[int]
) -> None:
    """Serve `user`, whose drones are full, if a chain of hand-overs ends at a drone with room.

    This is a breadth-first search for an augmenting path. The drones that a failed search has
    seen can never be given room, and are added to `stuck`.
    """
    # For each drone seen: the user that it would take, and the drone that has that user now.
    came = {drone: (user, GROUND) for drone in links[user] if drone not in stuck}
    queue = list(came)
    for drone in queue:
        for other in loads[drone]:
            for taker in links[other]:
                if taker in came or taker in stuck:
                    continue
                came[taker] = other, drone
                queue.append(taker)
                if len(loads[taker]) < room:
                    loads[taker].append(other)
                    while drone != GROUND:
                        loads[drone][loads[drone].index(other)] = came[drone][0]
                        other, drone = came[drone]
                    return
    stuck.update(queue)


def assign(instance: Instance, routes: Array) -> Array:
    """(T, N) each user's drone after each step, or -1: a maximum matching.

    Users with fewer served steps go first, and then lower indices. Each takes, of its drones with
    room, the one with the highest SINR, and then the lowest index.
    """
    assignment = np.full((instance.steps, instance.n_users), GROUND)
    times_served = np.zeros(instance.n_users, int)
    for step, sites in enumerate(routes):
        awake = np.flatnonzero(instance.active[step + 1])
        awake = awake[np.argsort(times_served[awake], kind="stable")]
        received = reception(instance, sites, instance.users[step + 1, awake])
        links: list[list[int]] = [[] for _ in awake]
        for drone, user in np.argwhere(received.linked).tolist():
            links[user].append(drone)
        loads: list[list[int]] = [[] for _ in sites]
        stuck: set[int] = set()
        for user, drones in enumerate(links):
            if with_room := [drone for drone in drones if len(loads[drone]) < instance.max_load]:
                loads[max(with_room, key=received.sinr[:, user].item)].append(user)
            elif drones:
                _make_room(user, links, loads, instance.max_load, stuck)
        for drone, load in enumerate(loads):
            assignment[step, awake[load]] = drone
        times_served += assignment[step] != GROUND
    return assignment
