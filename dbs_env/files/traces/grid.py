"""Lays a fleet's grid over a recording, closes sites under no-fly zones, and places the depots."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files.frame import Frame
from dbs_env.files.ground.zones import Zones
from dbs_env.files.traces import crop
from dbs_env.fleet.instance import MAX_DRONES, MAX_SITES, checked_sites
from dbs_env.placement.scenario import grid_sites
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_FARTHEST_DEPOT = 50  # sites from the samples
_SUGGESTED_SIDE = 40  # sites along the area that is suggested for a recording that is too wide
_EARTH_RADIUS, _ROUNDING = 6_371_000.0, 0.002  # metres


class TooWide(ValueError):
    """The grid would have more sites than a fleet instance may."""


class Grid(NamedTuple):
    """Where the sites are, and which of them are depots or closed."""

    corner: Array  # the lower left, in the recording's metres
    columns: int
    rows: int
    depots: list[int]
    closed: list[int]
    offsets: list[float]  # the metres from each given depot to its site


def _middles(points: Array, count: int) -> list[Array]:
    """The medians of `count` parts with as many points each, split along their longer side."""
    if count == 1 or len(points) < 2:
        return [np.median(points, axis=0)]
    axis = int(points.std(axis=0).argmax())
    points = points[np.lexsort((points[:, 1 - axis], points[:, axis]))]
    cut = max(len(points) * (count // 2) // count, 1)
    return _middles(points[:cut], count // 2) + _middles(points[cut:], count - count // 2)


def _given(depots: Any, frame: Frame, points: Array, spacing: float) -> Array:
    own = validation.points("depots", depots)
    with np.errstate(invalid="ignore"):
        places = frame.from_own(own[:, ::-1] if frame.in_degrees else own)
        beyond = np.maximum(points.min(axis=0) - places, places - points.max(axis=0)).max(axis=1)
    if not (near := beyond <= _FARTHEST_DEPOT * spacing).all():
        raise ValueError(
            f"depots: {own[near.argmin()].tolist()} is far from every device; give the "
            f"{frame.order}"
        )
    return places


def _too_wide(points: Array, size: Array, frame: Frame, spacing: float) -> TooWide:
    width, height = size
    enough = math.ceil(max(math.sqrt(width * height / MAX_SITES) * 1.1, (width + height) / 500))
    half_side = _SUGGESTED_SIDE * spacing / 2
    _, squares, counts = np.unique(
        points // half_side, axis=0, return_inverse=True, return_counts=True
    )
    busiest = np.median(points[squares.ravel() == counts.argmax()], axis=0)
    return TooWide(
        f"a spacing of {spacing:g} m over {width / 1000:,.1f} by {height / 1000:,.1f} km makes "
        f"more than {MAX_SITES:,} sites; raise it to {enough:,} m, or crop the recording to two "
        f"corners, as in {crop.as_flag(busiest, half_side, frame)} for its busiest part"
    )


def _touched(zones: Zones, sites: Array, spacing: float, frame: Frame) -> Array:
    """Which sites' cells a zone touches. Any move between two others stays within their cells."""
    import shapely

    # An exported line is rounded, and is straight in other coordinates, so it may stray a little.
    half = spacing / 2 + _ROUNDING + bool(frame.crs) * spacing**2 / _EARTH_RADIUS
    shapely.prepare(zones.shape)
    cells = shapely.box(*(sites - half).T, *(sites + half).T)
    return np.asarray(shapely.intersects(zones.shape, cells))


def _nearest_open(place: Array, sites: Array, closed: Array, columns: int) -> int:
    """The site nearest to a place, in the largest connected stretch of open sites."""
    from scipy import ndimage

    if closed.all():
        raise ValueError("every site over the devices is closed, so no drone could take off")
    stretches = ndimage.label(~closed.reshape(-1, columns), np.ones((3, 3)))[0].ravel()
    largest = np.flatnonzero(stretches == np.bincount(stretches[~closed]).argmax())
    return int(largest[np.hypot(*(sites[largest] - place).T).argmin()])


def _closed_depot(depot: Array, place: Array, zones: Zones | None, touched: bool) -> ValueError:
    cause = "on a closed site"
    if zones and zones.cover(place[None])[0]:
        cause = "inside a no-fly zone"
    elif touched:
        cause = "so near a no-fly zone that its site is closed; move it, or lower the spacing"
    return ValueError(f"depots: {depot.tolist()} is {cause}")


def lay_grid(
    points: Array, frame: Frame, spacing: float, depots: Any, zones: Zones | None, closed: Any
) -> Grid:
    """The smallest grid over the points and the depots, with a site on the first given depot.

    `depots` is how many, or their positions in the file's own coordinates, latitude first.
    `closed` holds sites to close besides those under the `zones`.
    """
    if given := not isinstance(depots, numbers.Real):
        places = _given(depots, frame, points, spacing)
    else:
        places = np.array(_middles(points, validation.integer("depots", depots, 1, MAX_DRONES)))
    both = np.concatenate([points, places])
    low, high = both.min(axis=0), both.max(axis=0)
    if given:
        corner = places[0] - spacing * (np.ceil((places[0] - low) / spacing - 0.5) + 0.5)
        shape = (high - corner) // spacing + 1
    else:
        shape = (high - low) // spacing + 1
        corner = (low + high - shape * spacing) / 2
    if shape.prod() > MAX_SITES:
        raise _too_wide(points, high - low, frame, spacing)
    column, row = np.clip((places - corner) // spacing, 0, shape - 1).astype(int).T
    columns, rows = shape.astype(int).tolist()
    homes, sites = row * columns + column, corner + grid_sites(columns, rows, spacing)

    touched = _touched(zones, sites, spacing, frame) if zones else np.zeros(len(sites), bool)
    shut = touched | np.isin(np.arange(len(sites)), checked_sites("closed", closed, len(sites)))
    for depot in np.flatnonzero(shut[homes]).tolist():
        if given:
            own = np.asarray(depots, float)[depot]
            raise _closed_depot(own, places[depot], zones, touched[homes[depot]])
        homes[depot] = _nearest_open(places[depot], sites, shut, columns)
    offsets = np.hypot(*(sites[homes] - places).T).round(1).tolist() if given else []
    return Grid(corner, columns, rows, homes.tolist(), np.flatnonzero(shut).tolist(), offsets)
