"""Lays a fleet's grid over a recording, and puts its depots on it."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files.frame import Frame
from dbs_env.files.traces import crop
from dbs_env.fleet.instance import MAX_DRONES, MAX_SITES
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_FARTHEST_DEPOT = 50  # sites from the samples
_SUGGESTED_SIDE = 40  # sites along the area that is suggested for a recording that is too wide


class TooWide(ValueError):
    """The grid would have more sites than a fleet instance may."""


class Grid(NamedTuple):
    """Where the sites are, and which of them are depots."""

    corner: Array  # the lower left, in the recording's metres
    columns: int
    rows: int
    depots: list[int]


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


def lay_grid(points: Array, frame: Frame, spacing: float, depots: Any) -> Grid:
    """The smallest grid over the points and the depots.

    `depots` is how many, or their positions in the file's own coordinates, latitude first.
    """
    if isinstance(depots, numbers.Real):
        places = np.array(_middles(points, validation.integer("depots", depots, 1, MAX_DRONES)))
    else:
        places = _given(depots, frame, points, spacing)
    both = np.concatenate([points, places])
    low, high = both.min(axis=0), both.max(axis=0)
    shape = (high - low) // spacing + 1
    if shape.prod() > MAX_SITES:
        raise _too_wide(points, high - low, frame, spacing)
    corner = (low + high - shape * spacing) / 2
    column, row = np.clip((places - corner) // spacing, 0, shape - 1).astype(int).T
    columns, rows = shape.astype(int).tolist()
    return Grid(corner, columns, rows, (row * columns + column).tolist())
