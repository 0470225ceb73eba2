"""Writes the observation, all but the action mask, which the rules write.

It reads only the current frame and the one before, and only the users who are awake in them.
"""

import math

import numpy as np

from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.episodes.links import signal_at
from dbs_env.fleet.episodes.state import USUAL, State, Workspace, padded
from dbs_env.fleet.grid import NO_WAY
from dbs_env.kernels.jit import inline, inner
from dbs_env.kernels.vectors import add_four
from dbs_env.support.arrays import Array

_MANY = 2.0**24  # one sum holds two counts: the active users, plus this times the unserved


@inline
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inline
def _if(condition: bool, value: float) -> float:
    """As a function, this becomes one instruction. In a loop it would be a branch."""
    return value if condition else 0.0


@inner
def observe_instance(state: State, work: Workspace, radio: Array) -> None:
    """Write what stays the same through an episode."""
    out, limits = state.observation, state.limits[0]
    for index, count in enumerate((limits.steps, limits.battery, limits.swap, limits.max_load)):
        out.limits[index] = count / (count + USUAL[index])
    out.limits[4] = limits.radius / (limits.radius + USUAL[4] * limits.spacing)
    for m in range(len(state.sites)):
        way = state.sites[m].way
        share = -1.0 if way == NO_WAY else min(way / max(limits.columns, limits.rows), 1.0)
        out.map[column.DEPOT_DISTANCE, m // limits.columns, m % limits.columns] = share
    for index in range(len(radio)):
        state.radio.radio[index] = radio[index]
    for cell in range(len(state.footprint)):
        row, c = divmod(cell, 2 * limits.columns - 1)
        east, north = c + 1 - limits.columns, row + 1 - limits.rows
        squared = (east * east + north * north) * limits.spacing * limits.spacing
        state.footprint[cell] = signal_at(work.tables[limits.table], squared)


@inline
def _observe_users(state: State, work: Workspace, frame: int) -> None:
    """Write the users' rows, and the terms that the active ones add to the map."""
    limits, out, terms = state.limits[0], state.observation.users, work.terms
    now, active, drone = state.positions[frame], state.active[frame], state.users.drone
    before, was_active = state.positions[max(frame - 1, 0)], state.active[max(frame - 1, 0)]
    pace, scale = 1.0 / limits.spacing, 1.0 / (limits.spacing * max(limits.columns, limits.rows))
    # Only if it knows the widths of the rows does the compiler take many users at a time.
    assert (out.shape[1] == column.NEW + 1) & (now.shape[1] == 2) & (terms.shape[1] == 4)
    for n in range(len(out)):
        x, y, awake, served = now[n, 0], now[n, 1], active[n], drone[n] >= 0
        x, y = _if(awake, x), _if(awake, y)
        tracked = awake & was_active[n] & (frame > 0)
        # Adding 0 turns −0 into 0. Its sign would give away where a user was while it slept.
        vx = tracked * _clip((x - before[n, 0]) * pace, -1.0, 1.0) + 0.0
        vy = tracked * _clip((y - before[n, 1]) * pace, -1.0, 1.0) + 0.0
        out[n, column.X] = _clip(x * scale, -1.0, 2.0)
        out[n, column.Y] = _clip(y * scale, -1.0, 2.0)
        out[n, column.VELOCITY_X], out[n, column.VELOCITY_Y] = vx, vy
        out[n, column.ACTIVE], out[n, column.SERVED] = awake, served
        out[n, column.NEW] = awake != tracked
        terms[n, 0], terms[n, 1] = 1.0 + _if(not served, _MANY), tracked
        terms[n, 2], terms[n, 3] = vx, vy


@inline
def _find_spans(state: State, work: Workspace, awake: int, nth: int) -> None:
    """Find the run of sites that each user has in range, in the `nth` row that can have any."""
    limits, xs, ys = state.limits[0], work.xy[0], work.xy[1]
    pace, columns, last = 1.0 / limits.spacing, float(limits.columns), limits.rows - 1.0
    radius, begins, ends = limits.radius * pace, work.spans[0], work.spans[1]
    for i in range(awake):
        x, y = xs[i] * pace - 0.5, ys[i] * pace - 0.5
        row = max(np.ceil(y - radius), 0.0) + nth
        room = radius * radius - (y - row) * (y - row)
        half = math.sqrt(max(room, 0.0))
        begin = _clip(np.ceil(x - half), 0.0, columns)
        end = _clip(np.floor(x + half) + 1.0, begin, columns)
        first, inside = min(row, last) * (columns + 1.0), (room >= 0) & (row <= last)
        begins[i], ends[i] = np.int32(first + begin), np.int32(first + (end if inside else begin))


@inline
def _sum_users(state: State, work: Workspace, awake: int) -> None:
    """Add each user's terms where a run of its sites begins, and subtract them where it ends."""
    limits, sums, terms, order = state.limits[0], work.sums, work.terms, state.users.order
    assert (sums.shape[1] == 4) & (terms.shape[1] == 4)
    for cell in range(len(sums)):
        for term in range(4):
            sums[cell, term] = 0.0
    for nth in range(int(min(2 * limits.radius / limits.spacing + 1, limits.rows))):
        _find_spans(state, work, padded(awake), nth)
        for i in range(awake):
            begin, end, own = work.spans[0, i], work.spans[1, i], terms[order[i]]
            add_four(sums[begin], own, 1.0)
            add_four(sums[end], own, -1.0)


@inline
def _observe_map(state: State, work: Workspace) -> None:
    """A running sum along each row gives the totals over the users in range of each site."""
    limits, sums, totals = state.limits[0], work.sums, work.totals
    columns, max_load, site = limits.columns, limits.max_load, np.uint64(0)
    for row in range(limits.rows):
        counts = known = vx = vy = 0.0
        for cell in sums[row * (columns + 1) :][:columns]:
            counts, known, vx, vy = counts + cell[0], known + cell[1], vx + cell[2], vy + cell[3]
            totals[0, site], totals[1, site] = counts, known
            totals[2, site], totals[3, site] = vx, vy
            site += np.uint64(1)
    out = state.observation.map.reshape(-1, len(state.sites))
    for m in range(len(state.sites)):
        unserved, known = np.floor(totals[0, m] / _MANY), totals[1, m]
        active, mean = totals[0, m] - unserved * _MANY, (known > 0) / max(known, 1.0)
        out[column.ACTIVE_IN_REACH, m] = active / (active + max_load)
        out[column.UNSERVED_IN_REACH, m] = unserved / (unserved + max_load)
        out[column.FLOW_X, m] = _clip(totals[2, m] * mean, -1.0, 1.0)
        out[column.FLOW_Y, m] = _clip(totals[3, m] * mean, -1.0, 1.0)
        out[column.DRONES, m] = 0.0


@inline
def _observe_drone(state: State, k: int) -> None:
    drone, limits, out = state.drones[k], state.limits[0], state.observation.drones
    side = max(limits.columns, limits.rows)
    way = state.sites[drone.row * limits.columns + drone.column].way
    out[k, column.X], out[k, column.Y] = (drone.column + 0.5) / side, (drone.row + 0.5) / side
    out[k, column.CHARGE], out[k, column.AIRBORNE] = drone.charge / limits.battery, drone.airborne
    out[k, column.WAIT] = drone.wait / limits.swap
    out[k, column.SPARE] = (drone.charge - way) / limits.battery
    out[k, column.LOAD] = drone.load / limits.max_load
    if drone.airborne:  # from n / (n + 1) to (n + 1) / (n + 2)
        cells = state.observation.map[column.DRONES, drone.row]
        cells[drone.column] = 1.0 / (2.0 - cells[drone.column])


@inline
def _observe_sinr(state: State, work: Workspace, awake: int) -> None:
    best, out, threshold = work.received, state.radio.sinr, state.limits[0].threshold
    for n in range(len(out)):
        out[n] = 0.0
    for turn in range(padded(awake)):
        best[turn] = 0.0
    for k in range(len(state.drones)):
        sinr = work.sinr[k]
        for turn in range(padded(awake)):
            best[turn] = max(best[turn], sinr[turn])
    for turn in range(padded(awake)):
        best[turn] /= best[turn] + threshold
    for turn in range(awake):
        out[state.users.order[turn]] = best[turn]


@inline
def _observe_interference(state: State, work: Workspace) -> None:
    """Sum the drones' footprints. Since rows are equally wide, each is one run of numbers."""
    limits, layers = state.limits[0], state.radio.interference
    at_edge = signal_at(work.tables[limits.table], limits.radius * limits.radius) + 1.0
    rows, columns, width = limits.rows, limits.columns, 2 * limits.columns - 1
    power = work.power[: (rows - 1) * width + columns]
    for channel in range(limits.channels):
        for i in range(len(power)):
            power[i] = 0.0
        for k in range(channel, len(state.drones), limits.channels):
            drone = state.drones[k]
            first = (rows - 1 - drone.row) * width + columns - 1 - drone.column
            heard = state.footprint[first:]
            for i in range(len(power) if drone.airborne else 0):
                power[i] += heard[i]
        for i in range(len(power)):
            power[i] /= power[i] + at_edge
        for row in range(rows):
            for c in range(columns):
                layers[channel, row, c] = power[np.uint64(row * width + c)]


@inner
def observe_frame(state: State, work: Workspace) -> None:
    """Write what a step changes. The frame has just been served."""
    frame, awake = state.progress[0].steps, state.progress[0].lined_up
    _observe_users(state, work, frame)
    _sum_users(state, work, awake)
    _observe_map(state, work)
    for k in range(len(state.drones)):
        _observe_drone(state, k)
    if state.limits[0].channels:
        _observe_sinr(state, work, awake)
        _observe_interference(state, work)
    state.observation.time[0] = 1.0 - frame / state.limits[0].steps
