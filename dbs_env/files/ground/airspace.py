"""Where a drone may hover: everywhere but in the no-fly zones, and a centimetre around them.

The clearance keeps a position outside its zone after it has been projected back and rounded. It
also closes the hairline gaps that projection leaves between zones that share a border.
"""

from functools import cached_property
from typing import Any

import numpy as np

from dbs_env.support.arrays import Array

_CLEARANCE = 0.01  # metres
_TESTED_CLEARANCE = 0.009  # a little less, so that rounding never closes a point on an edge


class Airspace:
    """The geometry that solvers and the checker need, for zones given as one Shapely `shape`."""

    def __init__(self, shape: Any) -> None:
        self._shape, self._closed = shape, shape.buffer(_TESTED_CLEARANCE, quad_segs=2)

    def closes(self, points: Array) -> Array:
        """Which of the (count, 2) points no drone may hover over."""
        import shapely

        shapely.prepare(self._closed)
        return np.asarray(shapely.intersects_xy(self._closed, points))

    @cached_property
    def border(self) -> Any:
        """The lines between open and closed airspace. A drone may hover on them."""
        return self._shape.buffer(_CLEARANCE, quad_segs=2).boundary

    @cached_property
    def edges(self) -> Array:
        """(E, 2, 2) the two ends of each straight piece of the border."""
        import shapely

        corners, ring = shapely.get_coordinates(shapely.get_parts(self.border), return_index=True)
        joined = (np.diff(ring) == 0) & np.diff(corners, axis=0).any(axis=1)
        return np.stack([corners[:-1][joined], corners[1:][joined]], axis=1)

    @cached_property
    def _tree(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.linestrings(self.edges))

    def edges_within(self, points: Array, distance: float) -> Array:
        """(2, pairs) each point with each edge that is within `distance` of it."""
        import shapely

        return np.asarray(self._tree.query(shapely.points(points), "dwithin", distance))

    def nearest_open(self, points: Array) -> Array:
        """Each point itself or, if it is closed, the nearest point of the border."""
        import shapely

        nearest, closed = np.array(points), self.closes(points)
        if closed.any():
            inside = shapely.points(points[closed])
            edges = self._tree.geometries[self._tree.nearest(inside)]
            nearest[closed] = shapely.get_coordinates(shapely.shortest_line(edges, inside))[::2]
        return nearest

    def depths(self, points: Array) -> Array:
        """How far each point is from open airspace, in metres."""
        return np.asarray(np.hypot(*(self.nearest_open(points) - points).T))
