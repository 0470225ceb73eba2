"""Lets the drones take turns to *announce* the best site that each could be at after some steps.

A drone's gain map allows for the others' announcements, which keeps drones from heading for the
same crowd.
"""

from typing import NamedTuple

import numpy as np

from dbs_env.fleet.episodes.state import Observation
from dbs_env.fleet.grid import EAST, HOME, NO_WAY, NORTH
from dbs_env.fleet.views.gain_maps import GainMaps, cell_at, empty_gain_maps, map_gains
from dbs_env.fleet.views.interference import RadioMaps, empty_radio_maps, map_gains_with_radio
from dbs_env.kernels.jit import inline, inner
from dbs_env.support.arrays import Array, Record

_DRONE = np.dtype([(name, "i8") for name in ("x", "y", "charge", "wait", "airborne", "way")])
AWAY = -1  # as an announcement: the drone will be on the ground


class Work(NamedTuple):
    maps: GainMaps
    radio: RadioMaps
    drones: Array  # (K,) _DRONE
    announced: Array  # (K,) a cell, or AWAY
    first: Array  # (K,) the cell of each drone's intended action; AWAY if it is home or unknown
    way: Array  # (cells,) moves to a depot; NO_WAY on the border and at closed sites
    xy: Array  # (2, cells) each cell's column and row
    pool: Array  # (2, cells) scratch for the best gain within a distance
    gains: Array  # (K, horizons, cells) each drone's gain maps, if there is a forecast
    values: Array  # (3, cells) scratch


def new_work(obs: Observation, channels: int, horizons: int, points: int) -> Work:
    """Room for one observation at a time, and for a forecast of `points` at each horizon."""
    (rows, columns), drones, users = obs.map.shape[2:], obs.drones.shape[1], obs.users.shape[1]
    users = max(users, 2 * points)
    cells = ((rows + 2) * (columns + 1) + 16) // 16 * 16  # whole vectors of the processor
    y, x = np.divmod(np.arange(cells), columns + 1)
    return Work(
        empty_gain_maps(users, drones, cells), empty_radio_maps(users, drones, channels, cells),
        np.zeros(drones, _DRONE), np.zeros(drones, np.int64), np.full(drones, AWAY),
        np.full(cells, NO_WAY, np.int32), np.array([x, y], np.int32) - 1,
        np.zeros((2, cells), np.int32),
        np.zeros((drones, horizons, cells), np.float32), np.zeros((3, cells), np.float32),
    )  # fmt: skip


@inner
def map_gains_for(work: Work, tables: Array, k: int) -> None:
    """Set the gain map of drone `k`, beside the others at their announced cells."""
    own, work.announced[k] = work.announced[k], AWAY
    if tables.size:
        map_gains_with_radio(work.maps, work.radio, tables, work.announced, k)
    else:
        map_gains(work.maps, work.announced)
    work.announced[k] = own


@inline
def flying_range(world: Record, drone: Record, steps: int) -> tuple[int, int]:
    """The most moves from its present site, and from a depot, that a drone can be after `steps`.

    It is taken to use up its battery, swap and fly again. The second is -1 if it is down then.
    """
    flown = steps - drone.wait
    if flown <= drone.charge:
        return (flown, drone.charge - flown) if flown > 0 else (0, -1)
    flown -= drone.charge + world.swap
    return (NO_WAY, min(flown, world.battery - flown)) if flown > 0 else (0, -1)


@inline
def announce_intended(work: Work, actions: Array) -> None:
    """Each drone announces the cell that its action leads to. Home means to be on the ground."""
    for k, action in enumerate(actions):
        drone, work.first[k] = work.drones[k], AWAY
        if action != HOME:
            x, y = drone.x + EAST[action], drone.y + NORTH[action]
            work.first[k] = cell_at(work.maps.world[0], x, y)
        work.announced[k] = work.first[k]


@inner
def announce(work: Work, tables: Array, steps: int) -> None:
    """Each drone in turn announces its best site after `steps`, with gains that fall off with the
    distance to fly. Until its turn, it keeps its last announcement if its battery allows."""
    world, gain, way, announced = work.maps.world[0], work.maps.gain, work.way, work.announced
    xs, ys = work.xy[0], work.xy[1]
    for k in range(len(work.drones)):
        if announced[k] >= 0 and way[announced[k]] > flying_range(world, work.drones[k], steps)[1]:
            announced[k] = AWAY
    for k in range(len(work.drones)):
        drone, announced[k] = work.drones[k], AWAY
        most_moves, most_way = flying_range(world, drone, steps)
        if most_way < 0:
            continue
        map_gains_for(work, tables, k)
        x, y, best = np.int32(drone.x), np.int32(drone.y), 0
        if work.first[k] != AWAY and most_moves != NO_WAY:  # it sets out by its intended move
            x, y, most_moves = xs[work.first[k]], ys[work.first[k]], most_moves - 1
        for i in range(len(gain)):  # the cell rides in a score's low bits, so this loop vectorises
            apart = max(abs(xs[i] - x), abs(ys[i] - y))
            score = (gain[i] + 1) * max(2 * steps + 2 - apart, 1) * NO_WAY + i
            best = max(best, score if (apart <= most_moves) & (way[i] <= most_way) else 0)
        announced[k] = best % NO_WAY if best else AWAY
