"""Rectangles of sites. They keep the work for one drone to the part of the grid that is near it.

A cell is a site's column and row.
"""

from typing import NamedTuple

from dbs_env.kernels.jit import inline
from dbs_env.support.arrays import Array


class Box(NamedTuple):
    """The first and the last column, and the first and the last row."""

    left: int
    right: int
    bottom: int
    top: int


@inline
def moves_apart(a: Array, b: Array) -> int:
    """The moves between two cells if no site is closed."""
    return int(max(abs(a[0] - b[0]), abs(a[1] - b[1])))


@inline
def around(cell: Array, moves: int) -> Box:
    return Box(cell[0] - moves, cell[0] + moves, cell[1] - moves, cell[1] + moves)


@inline
def with_cell(box: Box, cell: Array) -> Box:
    x, y = cell[0], cell[1]
    return Box(min(box.left, x), max(box.right, x), min(box.bottom, y), max(box.top, y))


@inline
def overlap(a: Box, b: Box) -> Box:
    return Box(
        max(a.left, b.left), min(a.right, b.right), max(a.bottom, b.bottom), min(a.top, b.top)
    )


@inline
def is_near(box: Box, cell: Array, moves: int) -> bool:
    across = box.left - moves <= cell[0] <= box.right + moves
    return bool(across and box.bottom - moves <= cell[1] <= box.top + moves)
