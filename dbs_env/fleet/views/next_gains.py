"""What each of a drone's moves would gain at the next step, beside the moves that others intend."""

import numpy as np

from dbs_env.fleet.grid import ACTIONS, EAST, HOME, NORTH
from dbs_env.fleet.views.announcements import AWAY, Work, map_gains_for
from dbs_env.fleet.views.gain_maps import cell_at
from dbs_env.fleet.views.observed import Observed, place_users, read_row, work_for
from dbs_env.kernels.jit import inline, kernel, wide
from dbs_env.support.arrays import Array


@inline
def _cell_after(work: Work, k: int, move: int) -> int:
    drone = work.drones[k]
    return cell_at(work.maps.world[0], drone.x + EAST[move], drone.y + NORTH[move])


@kernel
def _fill(seen: Observed, work: Work, intended: Array, drones: Array, out: Array) -> None:
    for b in range(len(intended)):
        read_row(seen, b, work)
        place_users(seen, b, work, wide(0))
        for k, action in enumerate(intended[b]):
            work.announced[k] = AWAY if action == HOME else _cell_after(work, k, action)
        for place, k in enumerate(drones):
            map_gains_for(work, seen.tables[b], k)
            for move in range(HOME):
                gain = work.maps.gain[_cell_after(work, k, move)]
                out[b, place, move] = gain / work.maps.world[0].unit


def next_gains(seen: Observed, intended: Array, drones: Array) -> Array:
    """(B, len(drones), 10) the gain of each action of `drones`, in the unit of the other gains.

    `intended` holds an action for each of the (B, K) drones, where home means to be on the ground.
    """
    out = np.zeros((len(intended), len(drones), ACTIONS), np.float32)
    _fill(seen, work_for(seen), intended, drones, out)
    return out
