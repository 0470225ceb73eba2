"""Matches a frame's active users to the airborne drones.

Users are admitted one by one, the least served first, and nobody admitted is dropped again. That
gives a maximum matching. The checker follows the same order, and so finds the same matching.
"""

import numpy as np

from dbs_env.fleet.episodes.links import find_links
from dbs_env.fleet.episodes.state import State, Workspace
from dbs_env.kernels.bits import lowest_bit
from dbs_env.kernels.jit import inline, inner, wide

_STUCK = 2**31 - 1  # as a drone's `seen`: no search through this drone can find room


@inner
def line_up(state: State, work: Workspace) -> None:
    """Give the active users their turns, by the steps that they have been served and then by index.

    This is a counting sort. A user's *place* is its turn among those who were served as often.
    """
    frame, users, counts = state.progress[0].steps, state.users, work.counts
    listed, ranks, places = work.sorting[0], work.sorting[1], work.sorting[2]
    active, awake = state.active[frame], np.uint64(0)
    for n in range(len(active)):
        listed[awake] = n
        awake += np.uint64(active[n])
    for rank in range(frame + 2):
        counts[rank] = 0
    for i in range(awake):
        rank = ranks[i] = users.served[listed[i]]
        places[i] = counts[rank + np.uint32(1)]
        counts[rank + np.uint32(1)] = places[i] + 1
    for rank in range(frame + 1):
        counts[rank + 1] += counts[rank]
    for i in range(awake):
        users.order[counts[ranks[i]] + places[i]] = listed[i]
    state.progress[0].lined_up = awake


@inline
def _hand_over(state: State, work: Workspace, k: int) -> None:
    """Drone `k` has room, so each drone on the search's path takes the user that led to it."""
    slot = state.drones[k].load
    state.drones[k].load += 1
    while k >= 0:
        turn = work.members[k, slot] = state.drones[k].via
        work.drone[turn], work.slot[turn], k, slot = k, slot, work.drone[turn], work.slot[turn]


@inline
def _admit_to_strongest(state: State, work: Workspace, turn: int) -> bool:
    """Give a user to the drone with the highest SINR among its links that have room, if any."""
    best, best_sinr = -1, -1.0
    for word in range(len(work.links)):
        links = work.links[word, turn]
        while links:
            k = 64 * word + lowest_bit(links)
            links &= links - np.uint64(1)
            if state.drones[k].load < state.limits[0].max_load and work.sinr[k, turn] > best_sinr:
                best, best_sinr = k, work.sinr[k, turn]
    if best >= 0:
        state.drones[best].via = turn
        _hand_over(state, work, best)
    return best >= 0


@inline
def _admit(state: State, work: Workspace, turn: int) -> None:
    """Serve a user if a breadth-first search finds an augmenting path."""
    max_load, search = state.limits[0].max_load, turn + 1
    head = tail = slot = 0
    while True:
        for word in range(len(work.links)):
            links = work.links[word, np.uint64(turn)]
            while links:
                k = 64 * word + lowest_bit(links)
                links &= links - np.uint64(1)
                drone = state.drones[k]
                if drone.seen >= search:
                    continue
                drone.seen, drone.via = search, turn
                if drone.load < max_load:
                    _hand_over(state, work, k)
                    return
                work.queue[tail] = k
                tail += 1
        if slot == max_load:
            head, slot = head + 1, 0
        if head == tail:
            break
        turn = work.members[work.queue[head], slot]
        slot += 1
    for k in work.queue[:tail]:
        state.drones[k].seen = _STUCK


@inner
def serve(state: State, work: Workspace) -> int:
    """Set the drone and the SINR of each user who is lined up. Returns how many are served."""
    users, awake, has_radio = state.users, state.progress[0].lined_up, state.limits[0].channels > 0
    positions = state.positions[state.progress[0].steps]
    for turn in range(awake):
        n = users.order[turn]
        work.xy[0, turn], work.xy[1, turn] = positions[n, 0], positions[n, 1]
    for k in range(len(state.drones)):
        state.drones[k].load = state.drones[k].seen = 0
    for turn in work.linked[: find_links(state, work, awake)]:
        work.drone[turn] = -1
        if not (has_radio and _admit_to_strongest(state, work, wide(turn))):
            _admit(state, work, wide(turn))
    for n in range(len(users.drone)):
        users.drone[n] = -1
    for n in range(len(users.sinr)):
        users.sinr[n] = 0.0
    served = 0
    for k in range(len(state.drones)):
        served += state.drones[k].load
        for turn in work.members[k, : state.drones[k].load]:
            users.drone[users.order[turn]] = k
            if has_radio:
                users.sinr[users.order[turn]] = work.sinr[k, turn]
    return served
