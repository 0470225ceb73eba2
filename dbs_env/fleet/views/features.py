"""Turns observations into the network's inputs: a row for each drone, and one for each action.

For a few horizons, each drone in turn announces the best site that it could be at by then. A
drone's gain maps allow for the others' announcements, and an action is described by the best gains
within some distances of its site. Gains are shares of max_load, so any scenario looks alike.
"""

from typing import NamedTuple

import numpy as np

from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.episodes.state import USUAL, Observation
from dbs_env.fleet.grid import ACTIONS, EAST, HOME, NORTH
from dbs_env.fleet.views.gain_maps import (
    GainMaps,
    cell_at,
    empty_outlook,
    list_users,
    look_ahead,
    map_gains,
)
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.support.arrays import Array, Observations, Record
from dbs_env.support.threads import Splitter

_HORIZONS = np.array([1, 2, 3, 5, 8, 12])
# For each horizon, the distances as bits.
_POOLED = np.array([0b1, 0b11, 0b111, 0b11111, 0b10101111, 0b100101010])
GAINS = int(np.bitwise_count(_POOLED).sum())
ACTION_FEATURES = GAINS + 10
_LOOKS, _PHASES = 4 * len(_HORIZONS), 6
TURNS = slice(_LOOKS, _LOOKS + _PHASES + 6)  # the columns about the others' batteries
DRONE_FEATURES = _LOOKS + _PHASES + 20
_FAR = 1 << 20
_DRONE = np.dtype([(name, "i8") for name in ("x", "y", "charge", "wait", "airborne", "way")])


class Inputs(NamedTuple):
    actions: Array  # (B, K, 10, ACTION_FEATURES)
    drones: Array  # (B, K, DRONE_FEATURES)
    allowed: Array  # (B, K, 10); home only to land, since the moves cover the way there


class _Work(NamedTuple):
    outlook: GainMaps
    drones: Array  # (K,) _DRONE
    announced: Array  # (K,) a cell, or -1
    way: Array  # (cells,) to a depot; _FAR on the border
    xy: Array  # (2, cells)
    pool: Array  # (2, cells)


@inline
def _read(obs: Observation, b: int, work: _Work) -> None:
    world, scaled = work.outlook.world[0], obs.limits[b]
    world.rows, world.columns = obs.map.shape[2:]
    side, usual = max(world.rows, world.columns), USUAL
    world.left = np.rint(obs.time[b, 0] * usual[0] * scaled[0] / max(1.0 - scaled[0], 1e-9))
    world.battery = np.rint(usual[1] * scaled[1] / max(1.0 - scaled[1], 1e-9))
    world.swap = np.rint(usual[2] * scaled[2] / max(1.0 - scaled[2], 1e-9))
    max_load = np.rint(usual[3] * scaled[3] / max(1.0 - scaled[3], 1e-9))
    world.max_load = max(min(max_load, obs.users.shape[1]), 1)
    world.radius = usual[4] * scaled[4] / max(1.0 - scaled[4], 1e-9)
    for y in range(world.rows):
        for x in range(world.columns):
            work.way[cell_at(world, x, y)] = np.rint(obs.map[b, column.DEPOT_DISTANCE, y, x] * side)
    for k in range(len(work.drones)):
        drone, seen = work.drones[k], obs.drones[b, k]
        drone.x = min(max(int(seen[column.X] * side), 0), world.columns - 1)
        drone.y = min(max(int(seen[column.Y] * side), 0), world.rows - 1)
        drone.charge = np.rint(seen[column.CHARGE] * world.battery)
        drone.wait = np.rint(seen[column.WAIT] * world.swap)
        drone.airborne = seen[column.AIRBORNE] > 0
        drone.way = work.way[cell_at(world, drone.x, drone.y)]
        work.announced[k] = cell_at(world, drone.x, drone.y)


@inline
def _range(world: Record, drone: Record, steps: int) -> tuple[int, int]:
    """How far from where it is, and from a depot, a drone can be if it uses up its battery."""
    flown = steps - drone.wait
    if flown <= drone.charge:
        return (flown, drone.charge - flown) if flown > 0 else (0, -1)
    flown -= drone.charge + world.swap
    return (_FAR, min(flown, world.battery - flown)) if flown > 0 else (0, -1)


@inner
def _announce(work: _Work, steps: int) -> None:
    world, gain, way = work.outlook.world[0], work.outlook.gain, work.way
    xs, ys = work.xy[0], work.xy[1]
    for k in range(len(work.drones)):
        if (
            work.announced[k] >= 0
            and way[work.announced[k]] > _range(world, work.drones[k], steps)[1]
        ):
            work.announced[k] = -1
    for k in range(len(work.drones)):
        drone, work.announced[k] = work.drones[k], -1
        most, tether = _range(world, drone, steps)
        if tether < 0:
            continue
        map_gains(work.outlook, work.announced)
        x, y, best = np.int32(drone.x), np.int32(drone.y), 0
        for i in range(len(gain)):  # the nearer site wins; its cell rides in the low bits
            apart = max(abs(xs[i] - x), abs(ys[i] - y))
            worth = (gain[i] + 1) * max(2 * steps + 2 - apart, 1) * _FAR + i
            best = max(best, worth if (apart <= most) & (way[i] <= tether) else 0)
        work.announced[k] = best % _FAR if best else -1


@inline
def _spread(values: Array, stride: int, out: Array) -> None:
    low, middle, high, inside = values, values[stride:], values[2 * stride :], out[stride:]
    for i in range(len(high)):
        inside[i] = max(low[i], middle[i], high[i])


@inline
def _best_within(work: _Work, tether: int) -> float:
    gain, way, limit, best = work.outlook.gain, work.way, np.int32(tether), np.int32(0)
    for i in range(len(gain)):
        best = max(best, gain[i] if way[i] <= limit else np.int32(0))
    return float(best / work.outlook.world[0].max_load)


@inner
def _describe_gains(work: _Work, k: int, h: int, first: int, actions: Array, own: Array) -> None:
    """Write one horizon's columns for drone `k`, from `first` on."""
    world, drone, steps = work.outlook.world[0], work.drones[k], _HORIZONS[h]
    target, work.announced[k] = work.announced[k], -1
    map_gains(work.outlook, work.announced)
    work.announced[k] = target
    gain, pool, across, way = work.outlook.gain, work.pool[0], work.pool[1], work.way
    here, unit = cell_at(world, drone.x, drone.y), 1.0 / world.max_load
    own[4 * h] = _best_within(work, world.battery)
    own[4 * h + 1] = _best_within(work, steps - drone.way - world.swap)  # if it goes home now
    own[4 * h + 2], own[4 * h + 3] = gain[here] * unit, gain[target] * unit if target >= 0 else 0.0
    tether = np.int32(drone.charge - steps)
    if drone.wait or tether < 0:
        return
    for i in range(len(pool)):
        pool[i] = gain[i] if way[i] <= tether else np.int32(0)
    distances = _POOLED[h]
    while distances:
        if distances & 1:
            for a in range(HOME):
                actions[a, first] = pool[here + NORTH[a] * (world.columns + 1) + EAST[a]] * unit
            first += 1
        distances >>= 1
        if distances:
            _spread(pool, 1, across)
            _spread(across, world.columns + 1, pool)
            for i in range(len(pool)):  # or gains would cross the border into the next row
                pool[i] = pool[i] if way[i] < _FAR else np.int32(0)


@inner
def _describe_actions(obs: Observation, b: int, work: _Work, k: int, out: Inputs) -> None:
    world, drone = work.outlook.world[0], work.drones[k]
    for a in range(ACTIONS):
        x, y = (drone.x, drone.y) if a == HOME else (drone.x + EAST[a], drone.y + NORTH[a])
        inside = 0 <= x < world.columns and 0 <= y < world.rows
        allowed = (
            inside and obs.action_mask[b, k * ACTIONS + a] != 0 and (a != HOME or drone.way == 0)
        )
        out.allowed[b, k, a], row = allowed, out.actions[b, k, a, GAINS:]
        if not allowed or a == HOME:
            row[0] = allowed
            continue
        way = work.way[cell_at(world, x, y)]
        row[1], row[2], row[3] = a == 0, way - drone.way, min(way, 10) / 5
        row[4] = 2 / (1 + drone.charge - way)
        row[5] = 2 * obs.map[b, column.ACTIVE_IN_REACH, y, x]
        row[6] = 2 * obs.map[b, column.UNSERVED_IN_REACH, y, x]
        row[7] = 2 * obs.map[b, column.DRONES, y, x] - (a == 0) * drone.airborne
        flow = (
            obs.map[b, column.FLOW_X, y, x] * EAST[a] + obs.map[b, column.FLOW_Y, y, x] * NORTH[a]
        )
        row[8] = 2 * flow
        row[9] = np.hypot((x + 0.5) / world.columns - 0.5, (y + 0.5) / world.rows - 0.5) * 3


@inline
def _ramp(steps: float, scale: float) -> float:
    return min(max(steps / scale, -1.0), 1.0)


@inner
def _describe_turns(work: _Work, k: int, row: Array) -> None:
    """The others' batteries beside this drone's: what taking turns depends on."""
    world, drone, share = work.outlook.world[0], work.drones[k], 1.0 / max(len(work.drones) - 1, 1)
    cycle = world.battery + world.swap
    for j in range(len(work.drones)):
        if j == k:
            continue
        other = work.drones[j]
        for phase in range(_PHASES):
            row[phase] += share * (_range(world, other, cycle * (phase + 1) // 8 + 1)[1] < 2)
        lead = (
            other.charge + other.wait - drone.charge - drone.wait + cycle // 2
        ) % cycle - cycle // 2
        if lead == 0:
            row[_PHASES + (j > k)] += share
        elif abs(lead) <= world.swap + 4:
            row[_PHASES + 2 + (lead > 0) + 2 * (2 * abs(lead) > world.swap + 3)] += share


@inner
def _describe_drone(obs: Observation, b: int, work: _Work, k: int, row: Array) -> None:
    world, drone = work.outlook.world[0], work.drones[k]
    cycle, spare = world.battery + world.swap, drone.charge - drone.way
    row[0], row[1], row[2] = drone.charge / world.battery, drone.airborne, drone.wait / world.swap
    row[3], row[4], row[5] = _ramp(spare, 8), _ramp(spare, 3), _ramp(drone.way, 8)
    row[6], row[7] = obs.drones[b, k, column.LOAD], world.swap / cycle
    row[8], row[9] = _ramp(world.left, 3 * cycle), _ramp(world.left, 8)
    # The steps to spare at the end: with this battery, and after one or two more from now.
    row[10] = _ramp(drone.charge + drone.wait - world.left, 6)
    row[11] = _ramp(drone.way + cycle - world.left, 6)
    row[12] = _ramp(drone.way + 2 * cycle - world.left, 6)
    row[13] = (k + 0.5) / len(work.drones)


@kernel
def _fill(obs: Observation, work: _Work, out: Inputs, begin: int, end: int) -> int:
    for b in range(begin, end):
        _read(obs, b, work)
        users, first = list_users(work.outlook, obs.users[b]), 0 * b
        for h in range(len(_HORIZONS)):
            if _HORIZONS[h] <= work.outlook.world[0].left:
                look_ahead(work.outlook, users, _HORIZONS[h])
                _announce(work, _HORIZONS[h])
                for k in range(len(work.drones)):
                    _describe_gains(work, k, h, first, out.actions[b, k], out.drones[b, k])
            for bit in range(16):
                first += (_POOLED[h] >> bit) & 1
        for k in range(len(work.drones)):
            _describe_actions(obs, b, work, k, out)
            _describe_turns(work, k, out.drones[b, k, _LOOKS:])
            _describe_drone(obs, b, work, k, out.drones[b, k, _LOOKS + _PHASES + 6 :])
    return 0


def _new_work(obs: Observation) -> _Work:
    (rows, columns), drones = obs.map.shape[2:], obs.drones.shape[1]
    cells = ((rows + 2) * (columns + 1) + 16) // 16 * 16
    y, x = np.divmod(np.arange(cells), columns + 1)
    return _Work(
        empty_outlook(obs.users.shape[1], drones, cells), np.zeros(drones, _DRONE),
        np.zeros(drones, np.int64), np.full(cells, _FAR, np.int32), np.array([x, y], np.int32) - 1,
        np.zeros((2, cells), np.int32),
    )  # fmt: skip


def inputs_of(observations: Observations, threads: Splitter | None = None) -> Inputs:
    """The inputs for a batch of observations."""
    obs = Observation(
        *(
            np.ascontiguousarray(observations[key], "i1" if key == "action_mask" else "f4")
            for key in Observation._fields
        )
    )
    shape = obs.drones.shape[:2]
    out = Inputs(
        np.zeros((*shape, ACTIONS, ACTION_FEATURES), np.float32),
        np.zeros((*shape, DRONE_FEATURES), np.float32),
        np.zeros((*shape, ACTIONS), bool),
    )
    (threads or Splitter(1)).run(lambda *rows: _fill(obs, _new_work(obs), out, *rows), shape[0])
    return out
