"""The weighted flow: users go from rows to drones while the drones move, and a move can be undone.

A row stands for any number of users, and a *hole* is a row that has unserved ones. Only placed
drones have links, which are made when they land. So the memory and the work of a move depend on the
rows near a drone, not on the head counts or on the places where it might go.
"""

from typing import NamedTuple

import numpy as np

from dbs_env.kernels.jit import NO, YES, inline, inner, wide
from dbs_env.support.arrays import Array

NONE = -1
_HORIZON = 6  # drones that one search for a path may expand
_MANY = 12  # a row with this many links gets another only if that carries users at once

ROW = np.dtype(
    [
        ("left", "i4"),  # unserved users
        ("first", "i4"),  # its first link, or NONE
        ("hole", "i4"),  # its place in `holes`, while it has users left
        ("claim", "i4"),  # users that the next drone to land takes over
        ("links", "i4"),  # how many it has
        ("weight", "f8"),  # the gain from serving one of its users
    ],
    align=True,
)
LINK = np.dtype(
    [
        ("row", "i4"),
        ("drone", "i4"),
        ("next", "i4"),  # the row's next link, or NONE
        ("flow", "i4"),
        ("before", "i4"),  # the flow at the last commit, or NONE if it has not changed since
    ],
    align=True,
)
DRONE = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("load", "i8"),
        ("seen", "i8"),  # the last search that came here
        ("parent", "i8"),  # where that search came from
        ("site", "i8"),
        ("begin", "i8"),  # its links are links[begin:end]
        ("end", "i8"),
        ("open", "?"),  # it may take users
        ("stale", "?"),  # it has changed since the best plan was last copied
    ],
    align=True,
)
_COUNTERS = ("min_load", "max_load", "width", "served", "holes", "logged", "search", "stale")
TALLY = np.dtype([*((name, "i8") for name in _COUNTERS), ("gain", "f8")], align=True)


class Flows(NamedTuple):
    tally: Array  # (1,) TALLY; `gain` is the weight won since the last commit
    rows: Array  # (N,) ROW
    holes: Array  # (N,) the rows with users left come first
    drones: Array  # (slots,) DRONE
    queue: Array  # (slots,) scratch for searches
    stale: Array  # (slots,) the stale drones come first
    links: Array  # (slots × width,) LINK
    log: Array  # the links changed since the last commit


@inline
def _apply(flows: Flows, index: int, amount: int) -> None:
    tally, link = flows.tally[0], flows.links[index]
    row = flows.rows[link.row]
    link.flow += amount
    flows.drones[link.drone].load += amount
    tally.served += amount
    tally.gain += amount * row.weight
    if row.left == 0 and amount < 0:
        row.hole, flows.holes[tally.holes] = tally.holes, link.row
        tally.holes += 1
    elif row.left == amount > 0:
        tally.holes -= 1
        flows.holes[row.hole] = last = flows.holes[tally.holes]
        flows.rows[last].hole = row.hole
    row.left -= amount


@inner
def send(flows: Flows, index: int, amount: int) -> None:
    """Serve `amount` more of a row's users over a link, or fewer if it is negative."""
    tally, link = flows.tally[0], flows.links[index]
    if link.before == NONE:
        link.before, flows.log[tally.logged] = link.flow, index
        tally.logged += 1
    _apply(flows, index, amount)


@inline
def mark_stale(flows: Flows, drone: int) -> None:
    if not flows.drones[drone].stale:
        flows.drones[drone].stale, flows.stale[flows.tally[0].stale] = True, drone
        flows.tally[0].stale += 1


@inner
def finish(flows: Flows, keep: bool) -> None:
    """Commit the changes to the flow, or undo them."""
    tally = flows.tally[0]
    for index in flows.log[: tally.logged]:
        link = flows.links[index]
        if keep:
            mark_stale(flows, link.drone)
        else:  # what was added goes first, so that no row's `left` passes below zero
            _apply(flows, index, min(link.before - link.flow, 0))
    for index in flows.log[: tally.logged]:
        link = flows.links[index]
        if not keep:
            _apply(flows, index, link.before - link.flow)
        link.before = NONE
    tally.logged, tally.gain = 0, 0.0


@inner
def land(flows: Flows, slot: int, near: Array, first: int) -> None:
    """Link a drone to the rows `near` it, and give it the users that are claimed.

    If there are more rows than it has links for, it takes the claimed rows, then some with unserved
    users, and then others. Each of these passes begins at the index `first`.
    """
    drone, width = flows.drones[slot], flows.tally[0].width
    drone.open, drone.end = True, drone.begin
    crowded, wanted = len(near) > width, flows.tally[0].max_load
    for turn in range(3 if crowded else 1):
        room = drone.begin + (3 * width // 4 if turn == 1 else width)
        for i in range(first, first + len(near)):
            if drone.end >= room:
                break
            n = near[i - len(near) if i >= len(near) else i]
            row = flows.rows[n]
            if crowded and turn != (0 if row.claim else 1 if row.left else 2):
                continue
            if row.links >= _MANY and not (row.claim or (row.left and wanted > 0)):
                continue
            wanted -= row.left - row.claim
            row.links += 1
            link = flows.links[drone.end]
            link.row, link.drone, link.next, link.flow, link.before = n, slot, row.first, 0, NONE
            row.first = drone.end
            drone.end += 1
    for index in range(drone.begin, drone.end):
        row = flows.rows[flows.links[index].row]
        if row.claim:
            send(flows, index, wide(row.claim))
            row.claim = 0


@inner
def unlink(flows: Flows, slot: int) -> None:
    """Take away a drone that serves nobody."""
    drone = flows.drones[slot]
    for index in range(drone.begin, drone.end):
        row = flows.rows[flows.links[index].row]
        row.links -= 1
        if row.first == index:
            row.first = flows.links[index].next
        else:
            previous = flows.links[row.first]
            while previous.next != index:
                previous = flows.links[previous.next]
            previous.next = flows.links[index].next
    drone.open, drone.end = False, drone.begin


@inner
def take(flows: Flows, slot: int, most: int, really: bool) -> int:
    """Serve up to `most` of the unserved users in a drone's reach, or only count them."""
    taken = 0
    for index in range(flows.drones[slot].begin, flows.drones[slot].end):
        amount = min(flows.rows[flows.links[index].row].left, most - taken)
        if amount > 0:
            taken += amount
            if really:
                send(flows, index, amount)
    return taken


@inner
def _hand_over(flows: Flows, giver: int, taker: int, most: int, really: bool) -> int:
    """Move up to `most` users from one drone to another, or only count them."""
    moved = 0
    for index in range(flows.drones[giver].begin, flows.drones[giver].end):
        amount = min(flows.links[index].flow, most - moved)
        other = flows.rows[flows.links[index].row].first if amount > 0 else NONE
        while other != NONE and flows.links[other].drone != taker:
            other = flows.links[other].next
        if other != NONE:
            moved += amount
            if really:
                send(flows, index, -amount)
                send(flows, wide(other), amount)
    return moved


@inner
def _find(flows: Flows, root: int, outward: bool, borrow: bool) -> int:
    """Search breadth first for an augmenting path from `root`. Returns its last drone, or NONE.

    Along the path, each drone hands users to the next. If they go `outward` from `root`, the path
    ends at a drone with room. If they come inward, it ends at a drone with unserved users in reach
    or, to `borrow` users who are already served, at one above min_load.
    """
    tally = flows.tally[0]
    tally.search += 1
    flows.drones[root].seen, flows.queue[0] = tally.search, root
    head, tail = 0, 1
    while head < min(tail, _HORIZON):
        slot = flows.queue[head]
        head += 1
        for index in range(flows.drones[slot].begin, flows.drones[slot].end):
            row = flows.rows[flows.links[index].row]
            if row.left and slot != root and not (outward or borrow):
                return int(slot)
            other = row.first if flows.links[index].flow or not outward else NONE
            while other != NONE:
                link = flows.links[other]
                other, drone = link.next, flows.drones[link.drone]
                if drone.seen == tally.search or not (drone.open if outward else link.flow > 0):
                    continue
                drone.seen, drone.parent = tally.search, slot
                full = drone.load >= tally.max_load
                if (outward and not full) or (borrow and drone.load > tally.min_load):
                    return int(link.drone)
                if borrow or full:  # a drone with room has no unserved users in reach
                    flows.queue[tail] = link.drone
                    tail += 1
    return NONE


@inner
def balance(flows: Flows, root: int, load: int, outward: bool, borrow: bool) -> None:
    """Bring a drone's load toward `load` along the augmenting paths that `_find` gives."""
    tally, drones = flows.tally[0], flows.drones
    while drones[root].load > load if outward else drones[root].load < load:
        end, amount = _find(flows, root, outward, borrow), abs(drones[root].load - load)
        if end == NONE:
            return
        if outward:
            amount = min(amount, tally.max_load - drones[end].load)
        elif borrow:
            amount = min(amount, drones[end].load - tally.min_load)
        else:
            amount = take(flows, end, amount, NO)
        for really in (NO, YES):
            slot = end
            if really and not (outward or borrow):
                take(flows, end, amount, YES)
            while slot != root:
                parent = drones[slot].parent
                giver, taker = (parent, slot) if outward else (slot, parent)
                amount, slot = _hand_over(flows, giver, taker, amount, really), parent


@inner
def shed(flows: Flows, slot: int, load: int) -> None:
    """Bring a drone down to `load`. Others take what they can, and the rest go unserved."""
    drone = flows.drones[slot]
    balance(flows, slot, load, YES, NO)
    for index in range(drone.begin, drone.end):
        amount = min(flows.links[index].flow, drone.load - load)
        if amount > 0:
            send(flows, index, -amount)
