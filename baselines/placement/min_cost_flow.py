"""The minimum-cost flow, which gives users to placed drones for the least total path loss.

It first serves as many users as it can, and is solved by successive shortest paths. Each row
supplies its users. Each drone keeps min_load of them, and passes the rest of its load to a sink.
Unserved users go straight to the sink, at a cost above that of any path through the drones.

A search that passed through the sink would visit every node. So the sink first takes all that it is
sent, and then each drone that is short of min_load searches backward for users.
"""

from typing import NamedTuple

import numpy as np

from baselines.clock import Clock
from baselines.placement.request import Request, places_of
from dbs_env import Channel
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.kernels.links import count_links, index_sites
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.reach import find_links, link_pairs
from dbs_env.support.arrays import Array

_STEPS = 1e5  # cost units in a dB, so that costs are whole numbers
_MOST_LINKS = 4_000_000
_GROUP = 16  # drones in reach of a row, beyond which a large flow takes too long
_SLICE_WORK = 100_000  # nodes visited between looks at the clock, and at Ctrl-C

_HEAP_SIZE, _SEARCHES, _VISITS = range(3)  # the entries of `_Network.counters`

# A node's `excess` is the users that it has yet to send, and is negative where it lacks some. The
# last search that had `seen` it came `through` an arc, and its own arcs are arcs[begin:end].
_NODE = np.dtype(
    [(name, "i8") for name in ("excess", "potential", "distance")]
    + [(name, "i4") for name in ("seen", "through", "begin", "end")],
    align=True,
)
_ARC = np.dtype([("cost", "i8"), ("to", "i4"), ("room", "i4"), ("back", "i4")], align=True)


class _Network(NamedTuple):
    nodes: Array  # _NODE
    arcs: Array  # _ARC, by the node that they leave
    heap: Array  # (arcs + 2, 2) distances and nodes, from place 1 on
    settled: Array  # scratch for nodes
    counters: (
        Array  # (3,) the size of the heap, the searches so far, and the nodes that they visited
    )


@inline
def _push(network: _Network, distance: int, node: int) -> None:
    heap = network.heap
    network.counters[_HEAP_SIZE] = place = network.counters[_HEAP_SIZE] + 1
    while place > 1 and heap[place // 2, 0] > distance:
        heap[place, 0], heap[place, 1] = heap[place // 2, 0], heap[place // 2, 1]
        place //= 2
    heap[place, 0], heap[place, 1] = distance, node


@inline
def _pop(network: _Network) -> tuple[int, int]:
    heap, last, place = network.heap, network.counters[_HEAP_SIZE], 1
    top = heap[1, 0], heap[1, 1]
    network.counters[_HEAP_SIZE] -= 1
    while 2 * place < last:
        child = 2 * place
        if child + 1 < last and heap[child + 1, 0] < heap[child, 0]:
            child += 1
        if heap[child, 0] >= heap[last, 0]:
            break
        heap[place, 0], heap[place, 1], place = heap[child, 0], heap[child, 1], child
    heap[place, 0], heap[place, 1] = heap[last, 0], heap[last, 1]
    return top


@inner
def _nearest_demand(network: _Network, source: int) -> int:
    """Dijkstra's search for a node that lacks users, or -1. It updates the potentials."""
    nodes, counters, count = network.nodes, network.counters, 0
    counters[_HEAP_SIZE], counters[_SEARCHES] = 0, counters[_SEARCHES] + 1
    nodes[source].seen, nodes[source].distance = counters[_SEARCHES], 0
    _push(network, 0, source)
    end, nearest = -1, 2**62
    while counters[_HEAP_SIZE] and network.heap[1, 0] < nearest:
        distance, n = _pop(network)
        if distance > nodes[n].distance:
            continue
        network.settled[count] = n
        count += 1
        for a in range(nodes[n].begin, nodes[n].end):
            arc = network.arcs[a]
            other = nodes[arc.to]
            further = distance + arc.cost + nodes[n].potential - other.potential
            if not arc.room or further >= nearest:
                continue
            if other.seen != counters[_SEARCHES] or further < other.distance:
                other.seen, other.distance, other.through = counters[_SEARCHES], further, a
                if other.excess < 0:
                    end, nearest = arc.to, further
                else:
                    _push(network, further, arc.to)
    counters[_VISITS] += count
    for n in network.settled[: count if end >= 0 else 0]:
        nodes[n].potential += nodes[n].distance - nearest
    return end


@kernel
def _route(network: _Network, sources: Array, first: int) -> int:
    """Send the users of `sources` from `first` on. Returns how far it got."""
    nodes, arcs = network.nodes, network.arcs
    network.counters[_VISITS] = 0
    for i in range(first, len(sources)):
        source = sources[i]
        while nodes[source].excess > 0:
            if network.counters[_VISITS] > _SLICE_WORK:
                return i
            end = _nearest_demand(network, source)
            if end < 0:
                break
            amount, n = min(nodes[source].excess, -nodes[end].excess), end
            while n != source:
                amount = min(amount, arcs[nodes[n].through].room)
                n = arcs[arcs[nodes[n].through].back].to
            nodes[source].excess -= amount
            nodes[end].excess += amount
            while end != source:
                arc = arcs[nodes[end].through]
                arc.room -= amount
                arcs[arc.back].room += amount
                end = arcs[arc.back].to
    return len(sources)


def _network(
    excess: Array, tails: Array, heads: Array, room: Array, cost: Array
) -> tuple[_Network, Array]:
    """The network, and where the reverse of each arc is: its room is the arc's flow."""
    leaving = np.concatenate([tails, heads], dtype=np.int32)
    place = np.empty(len(leaving), np.int32)
    place[np.argsort(leaving, kind="stable")] = np.arange(len(leaving))
    (forward, back), arcs = np.split(place, 2), np.zeros(len(place), _ARC)
    arcs["to"][forward], arcs["to"][back], arcs["room"][forward] = heads, tails, room
    arcs["cost"][forward], arcs["cost"][back] = cost, -cost
    arcs["back"][forward], arcs["back"][back] = back, forward
    nodes, degrees = np.zeros(len(excess), _NODE), np.bincount(leaving, minlength=len(excess))
    nodes["excess"], nodes["end"] = excess, np.cumsum(degrees)
    nodes["begin"] = nodes["end"] - degrees
    scratch = np.zeros((len(arcs) + 2, 2), np.int64), np.zeros(len(nodes), np.int32)
    return _Network(nodes, arcs, *scratch, np.zeros(3, np.int64)), back


def _reverse(network: _Network) -> None:
    """Turn every arc around, so that demands search for supplies."""
    nodes, arcs = network.nodes, network.arcs
    arcs["room"], arcs["cost"] = arcs["room"][arcs["back"]], -arcs["cost"]
    nodes["excess"], nodes["potential"] = -nodes["excess"], -nodes["potential"]


def _route_all(network: _Network, sources: Array, clock: Clock) -> bool:
    done = 0
    while (done := _route(network, sources, done)) < len(sources):
        if clock.expired:
            return False
    return True


def _solve(network: _Network, sources: Array, clock: Clock) -> bool:
    """Whether it ended in time. The last node is the sink, whose demand has no limit."""
    excess = network.nodes["excess"]
    if not _route_all(network, sources, clock):
        return False
    if len(short := np.flatnonzero(excess[:-1] < 0)):
        excess[-1] = -excess[short].sum()
        _reverse(network)
        if not _route_all(network, short, clock):
            return False
        _reverse(network)
    return True


def _within_groups(plan: Deployment, radius: float) -> tuple[Array, Array]:
    """Pairs each row with a group of neighbouring drones: that of its own, or of the nearest."""
    from scipy.spatial import KDTree

    users, tree = plan.instance.users, KDTree(plan.positions, leafsize=1)
    idle = np.flatnonzero(plan.row_served < plan.counts)
    rows = np.r_[plan.links[:, 0], idle]
    drones = np.r_[plan.links[:, 1], tree.query(users[idle])[1]]
    size = int(np.clip(_MOST_LINKS // len(rows), 3, _GROUP))
    first = np.argsort(tree.indices)[drones] // size * size
    drones = tree.indices[np.minimum(first[:, None] + np.arange(size), plan.drones - 1)].ravel()
    rows = np.repeat(rows, size)
    near = ((users[rows] - plan.positions[drones]) ** 2).sum(axis=1) <= radius * radius
    return rows[near], drones[near]


def _pairs(plan: Deployment, radius: float, grouped: bool) -> tuple[Array, Array]:
    """Rows and the drones in their reach: the plan's own links, and all others unless too many."""
    users, positions = np.array(plan.instance.users), np.array(plan.positions)
    most = int(np.clip(_GROUP * len(users), _MOST_LINKS // 16, _MOST_LINKS))
    if not grouped and count_links(index_sites(positions, radius), users, most)[0] <= most:
        rows, drones = link_pairs(find_links(users, positions, radius))
    else:
        rows, drones = _within_groups(plan, radius)
    own = plan.links[:, 0] * plan.drones + plan.links[:, 1]
    both = np.sort(np.concatenate([rows * plan.drones + drones, own]))
    return np.divmod(both[np.diff(both, prepend=-1) > 0], plan.drones)


def assign(
    plan: Deployment,
    channel: Channel,
    clock: Clock,
    radius: float | None = None,
    grouped: bool = False,
) -> Deployment:
    """The best links for `plan`'s drones, less any drone that is idle or cannot get min_load.

    If the clock runs out, `plan` itself. With `grouped`, a user may move only to a neighbouring
    drone, which is quick. A `radius` replaces the instance's range along the ground.
    """
    request, instance = Request.of(plan), plan.instance
    while plan.drones:
        rows, drones = _pairs(plan, radius or instance.radius, grouped)
        ground = np.hypot(*(instance.users[rows] - plan.positions[drones]).T)
        loss = np.rint(channel.path_loss(instance.altitude, ground) * _STEPS).astype(np.int64)
        linked, tails = np.unique(rows, return_inverse=True)
        supply, count = plan.counts[linked], len(linked)
        sink, each = count + plan.drones, np.ones(plan.drones, np.int64)
        kept = each * instance.min_load
        unserved = np.full(count, (plan.drones + 1) * (loss.max(initial=0) + 1))
        network, back = _network(
            excess=np.r_[supply, -kept, -supply.sum()],
            tails=np.r_[tails, :sink],
            heads=np.r_[count + drones, np.full(sink, sink)],
            room=np.r_[supply[tails], supply, request.max_load - kept],
            cost=np.r_[loss, unserved, 0 * each],
        )
        # Rows near their drones go first, so that later rows seldom have to displace them.
        sources = np.argsort(np.bincount(tails, loss, count) / np.bincount(tails), kind="stable")
        if not _solve(network, sources, clock):
            return plan
        lacking = -network.nodes["excess"][count:sink]
        if not lacking.any():
            flow = network.arcs["room"][back[: len(rows)]]
            used, drones = np.unique(drones[flow > 0], return_inverse=True)
            return request.plan(
                places_of(plan)[used], np.c_[rows[flow > 0], drones, flow[flow > 0]]
            )
        plan = request.plan(np.delete(places_of(plan), lacking.argmax(), axis=0))
    return plan
