"""Gives users to placed drones: as many as can be, and then for the least total path loss.

It is a minimum-cost flow, solved by shortest paths. Each row supplies its users. Each drone keeps
min_load of them and passes the rest of its load to a sink, which rows also reach directly, at a
price above that of any chain of hand-overs.

A search that passed through the sink would visit every node. So the sink first takes all that it is
sent, and then each drone that is short of min_load searches backward for it.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from baselines.clock import Clock
from baselines.placement.request import Request, places_of
from dbs_env import Channel
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.kernels.links import count_links, index_sites
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.reach import find_links, link_pairs
from dbs_env.support.arrays import Array

_STEPS = 1e5  # costs are whole numbers of these in a dB
_MOST_LINKS = 4_000_000
_GROUP = 16  # drones in reach of a row, beyond which a large flow takes too long
_SLICE_WORK = 100_000  # nodes visited between looks at the clock, and at Ctrl-C

_NODE = np.dtype(
    [(name, "i8") for name in ("excess", "price", "distance")]
    + [(name, "i4") for name in ("seen", "through", "begin", "end")],
    align=True,
)
_ARC = np.dtype([("cost", "i8"), ("to", "i4"), ("room", "i4"), ("back", "i4")], align=True)


class _Network(NamedTuple):
    nodes: Array  # _NODE
    arcs: Array  # _ARC, by the node that they leave
    heap: Array  # (arcs + 2, 2) distances and nodes, from place 1 on
    settled: Array  # scratch for nodes
    counters: Array  # the size of the heap, the searches so far, and the nodes that they visited


@inline
def _push(network: _Network, distance: int, node: int) -> None:
    heap = network.heap
    network.counters[0] = place = network.counters[0] + 1
    while place > 1 and heap[place // 2, 0] > distance:
        heap[place, 0], heap[place, 1] = heap[place // 2, 0], heap[place // 2, 1]
        place //= 2
    heap[place, 0], heap[place, 1] = distance, node


@inline
def _pop(network: _Network) -> tuple[int, int]:
    heap, last, place = network.heap, network.counters[0], 1
    top = heap[1, 0], heap[1, 1]
    network.counters[0] -= 1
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
    """Dijkstra's search for a node that lacks users, or -1. It leaves the prices valid."""
    nodes, counters, count = network.nodes, network.counters, 0
    counters[0], counters[1] = 0, counters[1] + 1
    nodes[source].seen, nodes[source].distance = counters[1], 0
    _push(network, 0, source)
    end, nearest = -1, 2**62
    while counters[0] and network.heap[1, 0] < nearest:
        distance, n = _pop(network)
        if distance > nodes[n].distance:
            continue
        network.settled[count] = n
        count += 1
        for a in range(nodes[n].begin, nodes[n].end):
            arc = network.arcs[a]
            other = nodes[arc.to]
            further = distance + arc.cost + nodes[n].price - other.price
            if not arc.room or further >= nearest:
                continue
            if other.seen != counters[1] or further < other.distance:
                other.seen, other.distance, other.through = counters[1], further, a
                if other.excess < 0:
                    end, nearest = arc.to, further
                else:
                    _push(network, further, arc.to)
    counters[2] += count
    for n in network.settled[: count if end >= 0 else 0]:
        nodes[n].price += nodes[n].distance - nearest
    return end


@kernel
def _route(network: _Network, sources: Array, first: int) -> int:
    """Send the users of `sources` from `first` on. Returns how far it got."""
    nodes, arcs = network.nodes, network.arcs
    network.counters[2] = 0
    for i in range(first, len(sources)):
        source = sources[i]
        while nodes[source].excess > 0:
            if network.counters[2] > _SLICE_WORK:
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
    nodes["excess"], nodes["price"] = -nodes["excess"], -nodes["price"]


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

    If the clock runs out, `plan` itself. `grouped` seeks only among neighbours, which is quick.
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
        # Near rows go first: later ones then seldom displace anybody.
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
