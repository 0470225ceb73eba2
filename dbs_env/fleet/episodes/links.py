"""Finds the drones that could serve each active user: those in range, with a high enough SINR."""

import numpy as np

from dbs_env.fleet.episodes.state import State, Workspace, padded
from dbs_env.fleet.radio import TABLE_BITS, TABLE_DOUBLINGS
from dbs_env.kernels.jit import inline
from dbs_env.support.arrays import Array

_FRACTION_BITS = 52 - TABLE_BITS  # of a float's mantissa, those below the table's resolution
_FIRST_NODE = 1023 << TABLE_BITS  # the leading bits of the float 1.0
_FARTHEST = 2.0**TABLE_DOUBLINGS - 1


@inline
def signal_at(table: Array, squared_distance: float) -> float:
    """Interpolate in a `signal_table`. A float's leading bits are the index of its node."""
    bits = np.float64(min(squared_distance + 1.0, _FARTHEST)).view(np.int64)
    node = np.uint64((bits >> _FRACTION_BITS) - _FIRST_NODE)
    fraction = (bits & (2**_FRACTION_BITS - 1)) * 2.0**-_FRACTION_BITS
    return float(table[node] + fraction * (table[node + np.uint64(1)] - table[node]))


@inline
def _link_in_range(state: State, work: Workspace, awake: int) -> None:
    spacing, radius = state.limits[0].spacing, state.limits[0].radius
    xs, ys = work.xy[0], work.xy[1]
    for k in range(len(state.drones)):
        drone, links = state.drones[k], work.links[k // 64]
        for i in range(awake if k % 64 == 0 else 0):
            links[i] = 0
        x, y = (drone.column + 0.5) * spacing, (drone.row + 0.5) * spacing
        bit = np.uint64(1) << np.uint64(k % 64)
        for i in range(awake if drone.airborne else 0):
            east, north = xs[i] - x, ys[i] - y
            links[i] |= bit if east * east + north * north <= radius * radius else np.uint64(0)


@inline
def _list_linked(work: Workspace, awake: int) -> int:
    """List the turns of the users who have a link, in `work.linked`. Returns how many they are."""
    first, linked, count = work.links[0], work.linked, np.uint64(0)
    has_more = len(work.links) > 1  # with over 64 drones, it is simpler to list everybody
    for turn in range(awake):
        linked[count] = turn
        count += np.uint64((first[turn] != 0) | has_more)
    return int(np.int64(count))


@inline
def _drop_weak_links(
    state: State, work: Workspace, awake: int, in_range: Array, channel: int
) -> None:
    """Work out the SINR (6) from each drone on one channel, and drop the links below min_sinr."""
    limits, xs, ys, received = state.limits[0], work.xy[0], work.xy[1], work.received
    table, threshold = work.tables[limits.table], limits.threshold
    for i in range(awake):
        received[i] = 0.0
    for k in range(channel, len(state.drones), limits.channels):
        drone, signal = state.drones[k], work.sinr[k]
        x, y = (drone.column + 0.5) * limits.spacing, (drone.row + 0.5) * limits.spacing
        for i in in_range[: len(in_range) * drone.airborne]:
            signal[i] = signal_at(table, (xs[i] - x) * (xs[i] - x) + (ys[i] - y) * (ys[i] - y))
            received[i] += signal[i]
    for k in range(channel, len(state.drones), limits.channels):
        sinr, links, bit = work.sinr[k], work.links[k // 64], np.uint64(1) << np.uint64(k % 64)
        for i in range(awake):
            sinr[i] = sinr[i] / (received[i] - sinr[i] + 1.0) if links[i] & bit else 0.0
            links[i] &= ~(bit if sinr[i] < threshold else np.uint64(0))


@inline
def find_links(state: State, work: Workspace, awake: int) -> int:
    """Set `work.links`, and with a radio `work.sinr`, for the first `awake` users of `work.xy`.

    Returns the number of users that it has listed in `work.linked`.
    """
    _link_in_range(state, work, padded(awake))
    if state.limits[0].channels:
        in_range = work.linked[: _list_linked(work, awake)]
        for channel in range(state.limits[0].channels):
            _drop_weak_links(state, work, padded(awake), in_range, channel)
    return _list_linked(work, awake)
