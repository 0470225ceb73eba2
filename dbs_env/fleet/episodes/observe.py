"""Writes the observation, all but the action mask, which the rules write.

It reads only the current frame and the one before, and only the users who are awake in them.
"""

import math

import numpy as np

from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.episodes.links import signal_at
from dbs_env.fleet.episodes.state import USUAL, State, Workspace
from dbs_env.fleet.grid import NO_WAY
from dbs_env.kernels.jit import inline, inner
from dbs_env.kernels.vectors import add_four
from dbs_env.support.arrays import Array

_MANY = 2.0**24  # one sum holds two counts: the active users, plus this times the unserved


@inline
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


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
    for north in range(len(state.footprint)):
        for east in range(limits.columns):
            squared = (east * east + north * north) * limits.spacing * limits.spacing
            state.footprint[north, east] = signal_at(work.tables[limits.table], squared)


@inline
def _measure_users(state: State, work: Workspace, frame: int, awake: int) -> None:
    """Work out the active users' columns, and the terms that they add to the map."""
    limits, order, out, terms = state.limits[0], state.users.order, work.columns, work.terms
    before, was_active = state.positions[max(frame - 1, 0)], state.active[max(frame - 1, 0)]
    xs, ys = work.xy[0], work.xy[1]
    old_xs, old_ys, tracked = work.motion[0], work.motion[1], work.motion[2]
    for i in range(awake):
        n = order[i]
        old_xs[i], old_ys[i], tracked[i] = before[n, 0], before[n, 1], was_active[n] & (frame > 0)
    pace, scale = 1.0 / limits.spacing, 1.0 / (limits.spacing * max(limits.columns, limits.rows))
    for i in range(awake):
        # Adding 0 turns −0 into 0. Its sign would give away where a user was while it slept.
        vx = tracked[i] * _clip((xs[i] - old_xs[i]) * pace, -1.0, 1.0) + 0.0
        vy = tracked[i] * _clip((ys[i] - old_ys[i]) * pace, -1.0, 1.0) + 0.0
        terms[i, 0], terms[i, 1] = 1.0 + _MANY * (work.drone[i] < 0), tracked[i]
        terms[i, 2], terms[i, 3] = vx, vy
    for axis in range(2):
        for i in range(awake):
            out[axis, i] = _clip(work.xy[axis, i] * scale, -1.0, 2.0)


@inline
def _observe_users(state: State, work: Workspace, awake: int) -> None:
    """Write the active users' rows, and zeros for the others."""
    out, terms = state.observation.users, work.terms
    for user in range(len(out)):
        for index in range(column.NEW + 1):
            out[user, index] = 0.0
    for i in range(awake):
        row = out[state.users.order[i]]
        row[column.X], row[column.Y] = work.columns[0, i], work.columns[1, i]
        row[column.VELOCITY_X], row[column.VELOCITY_Y] = terms[i, 2], terms[i, 3]
        row[column.ACTIVE], row[column.SERVED] = 1.0, work.drone[i] >= 0
        row[column.NEW] = 1.0 - terms[i, 1]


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
    limits, sums, terms = state.limits[0], work.sums, work.terms
    for cell in range(len(sums)):
        for term in range(4):
            sums[cell, term] = 0.0
    for nth in range(int(min(2 * limits.radius / limits.spacing + 1, limits.rows))):
        _find_spans(state, work, awake, nth)
        for i in range(awake):
            begin, end = work.spans[0, i], work.spans[1, i]
            add_four(sums[begin], terms[i], 1.0)
            add_four(sums[end], terms[i], -1.0)


@inline
def _observe_map(state: State, work: Workspace) -> None:
    """A running sum along each row gives the totals over the users in range of each site."""
    out, limits, sums = state.observation.map, state.limits[0], work.sums
    for row in range(limits.rows):
        counts = known = vx = vy = 0.0
        for c in range(limits.columns):
            terms = sums[row * (limits.columns + 1) + c]
            counts += terms[0]
            known += terms[1]
            vx += terms[2]
            vy += terms[3]
            unserved = float(int(counts / _MANY))
            active, mean = counts - unserved * _MANY, (known > 0) / max(known, 1.0)
            out[column.ACTIVE_IN_REACH, row, c] = active / (active + limits.max_load)
            out[column.UNSERVED_IN_REACH, row, c] = unserved / (unserved + limits.max_load)
            out[column.FLOW_X, row, c] = _clip(vx * mean, -1.0, 1.0)
            out[column.FLOW_Y, row, c] = _clip(vy * mean, -1.0, 1.0)
            out[column.DRONES, row, c] = 0.0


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
        best[n] = out[n] = 0.0
    for k in range(len(state.drones)):
        sinr = work.sinr[k]
        for turn in range(awake):
            best[turn] = max(best[turn], sinr[turn])
    for turn in range(awake):
        out[state.users.order[turn]] = best[turn] / (best[turn] + threshold)


@inline
def _observe_interference(state: State, work: Workspace) -> None:
    limits, layers, power = state.limits[0], state.radio.interference, work.sums[:, 0]
    at_edge = signal_at(work.tables[limits.table], limits.radius * limits.radius) + 1.0
    rows, columns = state.footprint.shape
    for channel in range(limits.channels):
        for row in range(rows):
            for c in range(columns):
                power[c] = 0.0
            for k in range(channel, len(state.drones), limits.channels):
                drone = state.drones[k]
                heard, here = state.footprint[abs(drone.row - row)], drone.column
                for c in range(columns if drone.airborne else 0):
                    power[c] += heard[np.uint64(abs(here - c))]
            for c in range(columns):
                layers[channel, row, c] = power[c] / (power[c] + at_edge)


@inner
def observe_frame(state: State, work: Workspace) -> None:
    """Write what a step changes. The frame has just been served."""
    frame, awake = state.progress[0].steps, state.progress[0].lined_up
    _measure_users(state, work, frame, awake)
    _observe_users(state, work, awake)
    _sum_users(state, work, awake)
    _observe_map(state, work)
    for k in range(len(state.drones)):
        _observe_drone(state, k)
    if state.limits[0].channels:
        _observe_sinr(state, work, awake)
        _observe_interference(state, work)
    state.observation.time[0] = 1.0 - frame / state.limits[0].steps
