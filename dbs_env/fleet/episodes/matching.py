"""Matches a frame's active users to the airborne drones.

Users are admitted one by one, the least served first, and nobody admitted is dropped again. That
gives a maximum matching, and the same served users as the checker's.
"""

import numpy as np

from dbs_env.fleet.episodes.state import Service, State
from dbs_env.kernels.bits import lowest_bit
from dbs_env.kernels.jit import inline, inner

_CLOSED = 2**31 - 1  # as `seen`: no search through this drone can find room


@inline
def _line_up(state: State, service: Service, frame: int) -> int:
    """List the active users by the steps that they have been served, and return their number."""
    claims, active, positions = service.claims, state.active[frame], state.positions[frame]
    for served in range(frame + 2):
        claims[served] = 0
    for n in range(len(state.users)):  # sleepers go last
        claims[state.users[n].served + 1] += active[n]
        state.users[n].drone = -1
    for served in range(frame + 1):
        claims[served + 1] += claims[served]
    count = int(claims[frame + 1])
    for n in range(len(state.users)):
        claim = state.users[n].served if active[n] else frame + 1
        turn = state.users[n].turn = claims[claim]
        claims[claim] += 1
        service.awake[turn] = n
        service.xy[0, turn], service.xy[1, turn] = positions[n, 0], positions[n, 1]
    return count


@inline
def _list_options(state: State, service: Service, awake: int) -> None:
    spacing, radius = state.limits[0].spacing, state.limits[0].radius
    xs, ys = service.xy[0], service.xy[1]
    for k in range(len(state.drones)):
        drone, options = state.drones[k], service.options[k // 64]
        drone.load = drone.seen = 0
        for i in range(awake if k % 64 == 0 else 0):
            options[i] = 0
        x, y = (drone.column + 0.5) * spacing, (drone.row + 0.5) * spacing
        bit = np.uint64(1) << np.uint64(k % 64)
        for i in range(awake if drone.airborne else 0):
            east, north = xs[i] - x, ys[i] - y
            options[i] |= bit if east * east + north * north <= radius * radius else np.uint64(0)


@inline
def _hand_over(state: State, service: Service, k: int) -> None:
    """Drone `k` has room: each drone on the search's path takes the user that led to it."""
    slot = state.drones[k].load
    state.drones[k].load += 1
    while k >= 0:
        n = state.drones[k].via
        user = state.users[n]
        service.members[k, slot] = n
        user.drone, user.slot, k, slot = k, slot, user.drone, user.slot


@inline
def _admit(state: State, service: Service, n: int, search: int) -> None:
    max_load = state.limits[0].max_load
    head = tail = slot = 0
    while True:
        for word in range(len(service.options)):
            options = service.options[word, state.users[n].turn]
            while options:
                k = 64 * word + lowest_bit(options)
                options &= options - np.uint64(1)
                drone = state.drones[k]
                if drone.seen >= search:
                    continue
                drone.seen, drone.via = search, n
                if drone.load < max_load:
                    _hand_over(state, service, k)
                    return
                service.queue[tail] = k
                tail += 1
        if slot == max_load:
            head, slot = head + 1, 0
        if head == tail:
            break
        n = service.members[service.queue[head], slot]
        slot += 1
    for k in service.queue[:tail]:
        state.drones[k].seen = _CLOSED


@inner
def serve(state: State, service: Service, frame: int) -> tuple[int, int]:
    """Set each user's drone. Returns how many are active, who then head `service.awake`, and
    how many are served."""
    awake, served = _line_up(state, service, frame), 0
    _list_options(state, service, awake)
    for turn in range(awake):
        _admit(state, service, service.awake[turn], turn + 1)
    for k in range(len(state.drones)):
        served += state.drones[k].load
    return awake, served
