"""Describes a drone's actions by *posts*: the sites at which it could hover until it must go home.

A post's value is its gain, summed over the steps from the drone's arrival until it has to leave.
Nothing that is gained on the way there counts, so this is no search over routes.
"""

import numpy as np

from dbs_env.fleet.grid import EAST, HOME, NO_WAY, NORTH
from dbs_env.fleet.views import columns as at
from dbs_env.kernels.jit import inline, inner, wide
from dbs_env.support.arrays import Array, Record

# The gain map of each horizon stands for the steps after one of these, up to the next.
_BOUNDS = np.array([0, 1, 2, 4, 6, 10, 15, 36], np.int32)
_DISCOUNTS = np.array([[0.8], [0.95]])  # a short view and a long one
# The weight of one step of each horizon. Those of all steps add up to about 1.
_WEIGHTS = (-np.diff(_DISCOUNTS**_BOUNDS) / np.diff(_BOUNDS)).astype(np.float32)


@inline
def _sum_gains(gains: Array, weights: Array, times: Array, later: int, out: Array) -> None:
    """Each cell's value from `later` steps after `times[0]`, up to the step `times[1]`."""
    arrives, leaves, delay = times[0], times[1], np.int32(later)
    for i in range(len(out)):
        out[i] = 0.0
    for h in range(len(weights)):
        gain, begin, end, weight = gains[h], _BOUNDS[h], _BOUNDS[h + 1], weights[h]
        for i in range(len(out)):
            steps = np.int32(min(leaves[i], end) - max(np.int32(arrives[i] + delay), begin))
            out[i] += weight * gain[i] * np.float32(max(steps, np.int32(0)))


@inner
def describe_posts(
    world: Record, drone: Record, gains: Array, way: Array, xy: Array, times: Array, values: Array,
    actions: Array, own: Array,
) -> None:  # fmt: skip
    """Write the best post after each move, and the best one if the drone swaps its battery first.

    `gains` holds the drone's map for each horizon. `times` and `values` are scratch.
    """
    xs, ys, unit = xy[0], xy[1], 1.0 / world.unit
    take_off = drone.way + world.swap if drone.airborne else drone.wait
    for i in range(len(way)):
        times[0, i] = take_off + min(way[i], NO_WAY) - 1
        times[1, i] = min(take_off + world.battery - way[i], world.left)
    for view in range(len(_WEIGHTS)):
        _sum_gains(gains, _WEIGHTS[view], times, wide(0), values[0])
        for value in values[0]:
            own[at.POST_AFTER_SWAP + view] = max(own[at.POST_AFTER_SWAP + view], value * unit)
    if drone.wait:
        return
    for i in range(len(way)):
        times[0, i] = max(abs(xs[i] - drone.x), abs(ys[i] - drone.y)) - 1
        times[1, i] = min(drone.charge - way[i], world.left)
    for view in range(len(_WEIGHTS)):
        for later in range(3):  # a move brings a post nearer, or not, or takes it farther
            _sum_gains(gains, _WEIGHTS[view], times, later, values[later])
        nearer, level, farther, before = values[0], values[1], values[2], times[0]
        for a in range(HOME):
            x, y, best = np.int32(drone.x + EAST[a]), np.int32(drone.y + NORTH[a]), np.int32(0)
            for i in range(len(way)):  # in whole thousandths, so that this loop vectorises
                delay = np.int32(max(abs(xs[i] - x), abs(ys[i] - y)) - before[i])
                value = nearer[i] if delay == 0 else level[i]
                value = farther[i] if delay == 2 else value
                best = max(best, np.int32(value * np.float32(1000)))
            actions[a, at.POST + view] = best * unit / 1000
