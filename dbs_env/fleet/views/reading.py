"""Reads the closed sites and the radio back from an observation. Lengths are in spacings."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.fleet.episodes.state import RADIO_DECIBELS, RADIO_DISTANCES
from dbs_env.fleet.grid import NO_WAY, moves_from
from dbs_env.support.arrays import Array


@functools.lru_cache(maxsize=64)
def _long_ways(columns: int, rows: int, shown: bytes) -> Array:
    ways = np.frombuffer(shown, np.int64)
    depots, closed = np.flatnonzero(ways == 0), np.flatnonzero(ways == NO_WAY)
    return moves_from(columns, rows, depots, closed).reshape(rows, columns)


def ways_in(layers: Array) -> Array:
    """Each site's moves to a depot, from (..., rows, columns) DEPOT_DISTANCE layers of the map.

    A site that no drone can be over has NO_WAY.
    """
    rows, columns = layers.shape[-2:]
    ways = np.where(layers < 0, NO_WAY, np.rint(layers * max(rows, columns))).astype(np.int64)
    # The layer stops at 1, which only a detour around closed sites can reach.
    for index in map(tuple, np.argwhere((layers >= 1).any(axis=(-2, -1)))):
        ways[index] = _long_ways(columns, rows, ways[index].tobytes())
    return ways


def threshold_in(radio: Array) -> float:
    """The least SINR of a link as a ratio, from one "radio" observation."""
    return float(10 ** (float(radio[0]) * RADIO_DECIBELS / 10))


def signal_in(radio: Array, distances: ArrayLike) -> Array:
    """The received power over the noise at ground distances, from one "radio" observation."""
    decibels = np.interp(np.asarray(distances, float), RADIO_DISTANCES, radio[1:] * RADIO_DECIBELS)
    return np.asarray(10 ** (decibels / 10))
