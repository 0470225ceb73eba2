"""What each of a drone's moves would gain at the next step, beside the moves that others intend."""

import numpy as np

from dbs_env.fleet.grid import ACTIONS, EAST, HOME, NORTH
from dbs_env.fleet.views.announcements import Work, announce_intended, map_gains_for
from dbs_env.fleet.views.gain_maps import cell_at
from dbs_env.fleet.views.observed import Observed, place_users, read_row, work_for
from dbs_env.kernels.jit import kernel, wide
from dbs_env.support.arrays import Array


@kernel
def _fill(seen: Observed, work: Work, drones: Array, out: Array) -> None:
    for b in range(len(out)):
        read_row(seen, b, work)
        place_users(seen, b, work, wide(0))
        announce_intended(work, seen.intended[b])
        for place, k in enumerate(drones):
            map_gains_for(work, seen.tables[b], k)
            world, drone = work.maps.world[0], work.drones[k]
            for move in range(HOME):
                cell = cell_at(world, drone.x + EAST[move], drone.y + NORTH[move])
                out[b, place, move] = work.maps.gain[cell] / world.unit


def next_gains(seen: Observed, drones: Array) -> Array:
    """(B, len(drones), 10) the gain of each action of `drones`, in the unit of the other gains.

    `seen` must have the intended actions.
    """
    out = np.zeros((len(seen.intended), len(drones), ACTIONS), np.float32)
    _fill(seen, work_for(seen), drones, out)
    return out
