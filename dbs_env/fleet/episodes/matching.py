"""Matches a frame's active users to the airborne drones.

Users are admitted one by one, the least served first, and nobody admitted is dropped again. That
gives a maximum matching. The checker follows the same order, and so finds the same matching.
"""

import numpy as np

from dbs_env.fleet.episodes.links import find_links
from dbs_env.fleet.episodes.state import State, Workspace
from dbs_env.kernels.bits import lowest_bit
from dbs_env.kernels.jit import inline, inner

_STUCK = 2**31 - 1  # as a drone's `seen`: no search through this drone can find room


@inner
def line_up(state: State, work: Workspace) -> int:
    """Sort the users by the steps that they have been served, with the sleeping ones last.

    Returns how many are active. This is a counting sort, which keeps equals in index order.
    """
    frame = state.progress[0].steps
    counts, active, positions = work.counts, state.active[frame], state.positions[frame]
    for served in range(frame + 2):
        counts[served] = 0
    for n in range(len(state.users)):
        counts[state.users[n].served + 1] += active[n]
        state.users[n].drone = -1
    for served in range(frame + 1):
        counts[served + 1] += counts[served]
    awake = int(counts[frame + 1])
    for n in range(len(state.users)):
        rank = state.users[n].served if active[n] else frame + 1
        turn = state.users[n].turn = counts[rank]
        counts[rank] += 1
        work.awake[turn] = n
        work.xy[0, turn], work.xy[1, turn] = positions[n, 0], positions[n, 1]
    return awake


@inline
def line_up_again(state: State, work: Workspace) -> int:
    """Put the users back in the order that `line_up` gave them for the current frame."""
    frame, awake = state.progress[0].steps, 0
    for n in range(len(state.users)):
        turn, position = state.users[n].turn, state.positions[frame, n]
        work.awake[turn], work.xy[0, turn], work.xy[1, turn] = n, position[0], position[1]
        state.users[n].drone = -1
        awake += state.active[frame, n]
    return awake


@inline
def _hand_over(state: State, work: Workspace, k: int) -> None:
    """Drone `k` has room, so each drone on the search's path takes the user that led to it."""
    slot = state.drones[k].load
    state.drones[k].load += 1
    while k >= 0:
        n = state.drones[k].via
        user = state.users[n]
        work.members[k, slot] = n
        user.drone, user.slot, k, slot = k, slot, user.drone, user.slot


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
        state.drones[best].via = work.awake[turn]
        _hand_over(state, work, best)
    return best >= 0


@inline
def _admit(state: State, work: Workspace, n: int, search: int) -> None:
    """Serve user `n` if a breadth-first search, numbered `search`, finds an augmenting path."""
    max_load = state.limits[0].max_load
    head = tail = slot = 0
    while True:
        for word in range(len(work.links)):
            links = work.links[word, state.users[n].turn]
            while links:
                k = 64 * word + lowest_bit(links)
                links &= links - np.uint64(1)
                drone = state.drones[k]
                if drone.seen >= search:
                    continue
                drone.seen, drone.via = search, n
                if drone.load < max_load:
                    _hand_over(state, work, k)
                    return
                work.queue[tail] = k
                tail += 1
        if slot == max_load:
            head, slot = head + 1, 0
        if head == tail:
            break
        n = work.members[work.queue[head], slot]
        slot += 1
    for k in work.queue[:tail]:
        state.drones[k].seen = _STUCK


@inner
def serve(state: State, work: Workspace, awake: int) -> int:
    """Set the drone and the SINR of each user who is lined up. Returns how many are served."""
    has_radio, served = state.limits[0].channels > 0, 0
    for k in range(len(state.drones)):
        state.drones[k].load = state.drones[k].seen = 0
    find_links(state, work, awake)
    for turn in range(awake):
        if not (has_radio and _admit_to_strongest(state, work, turn)):
            _admit(state, work, work.awake[turn], turn + 1)
    for n in range(len(state.sinr)):
        user = state.users[n]
        state.sinr[n] = work.sinr[user.drone, user.turn] if user.drone >= 0 else 0.0
    for k in range(len(state.drones)):
        served += state.drones[k].load
    return served
