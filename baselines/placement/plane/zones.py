"""What the annealer needs to keep drones out of no-fly zones: a test, and places on the border."""

import math
from typing import NamedTuple

import numpy as np

from dbs_env.files.ground.airspace import Airspace
from dbs_env.kernels.jit import inner
from dbs_env.support.arrays import Array

_PLACES_IN_A_RADIUS = 20
_MOST_PLACES = 200_000


class Bands(NamedTuple):
    """The zones' edges, sorted into bands of equal height that run from west to east."""

    bottom: float
    height: float
    start: Array  # (bands + 1,) where each band begins in `edges`
    edges: Array  # (count, 4) x and y of both ends; an edge is in every band that it crosses


NO_ZONES = Bands(0.0, 1.0, np.zeros(1, np.int64), np.zeros((0, 4)))


def bands_of(airspace: Airspace) -> Bands:
    north, count = np.sort(airspace.edges[:, :, 1]), math.isqrt(len(airspace.edges)) + 1
    bottom, height = float(north.min()), 1.001 * float(np.ptp(north)) / count
    first, last = ((north - bottom) / height).astype(int).T
    members = [np.flatnonzero((first <= band) & (band <= last)) for band in range(count)]
    start = np.cumsum([0, *map(len, members)])
    return Bands(bottom, height, start, airspace.edges[np.concatenate(members)].reshape(-1, 4))


@inner
def in_zone(bands: Bands, x: float, y: float) -> bool:
    """Whether a ray from the point to the east crosses an odd number of edges."""
    band, inside, edges = (y - bands.bottom) / bands.height, False, bands.edges
    if 0 <= band < len(bands.start) - 1:
        for i in range(bands.start[int(band)], bands.start[int(band) + 1]):
            x0, y0, x1, y1 = edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3]
            if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
                inside = not inside
    return inside


def border_places(airspace: Airspace, users: Array, radius: float) -> Array:
    """Places along the border, among which is one in reach of each user in a zone who has any."""
    import shapely

    around = shapely.box(*users.min(axis=0) - 2 * radius, *users.max(axis=0) + 2 * radius)
    border = airspace.border & around
    spacing = max(radius / _PLACES_IN_A_RADIUS, border.length / _MOST_PLACES)
    places = shapely.get_coordinates(shapely.segmentize(border, spacing))
    places = places[np.unique(places // spacing, return_index=True, axis=0)[1]]
    nearest = airspace.nearest_open(users)
    deep = np.hypot(*(nearest - users).T) > max(radius - 2 * spacing, 0)
    # The first corner is there only so that the result is never empty.
    return np.concatenate([airspace.edges[0, :1], places, nearest[deep]])
