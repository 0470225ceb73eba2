"""The drones' moves on the grid, and their ways home around closed sites."""

from collections.abc import Sequence

import numpy as np

from dbs_env.support.arrays import Array

ACTIONS, HOVER, HOME = 10, 0, 9
# The step of each action but home: hover, then east and on anticlockwise.
EAST = np.array([0, 1, 1, 0, -1, -1, -1, 0, 1])
NORTH = np.array([0, 0, 1, 1, 1, 0, -1, -1, -1])
# The action for a step, as ACTION_OF[north, east], where each is -1, 0 or 1.
ACTION_OF = np.zeros((3, 3), int)
ACTION_OF[NORTH, EAST] = np.arange(HOME)
# The moves home from a site that is closed, or walled in by closed ones. No battery lasts so long.
NO_WAY = 1 << 20

Sites = Sequence[int] | Array


def neighbours(columns: int, rows: int) -> Array:
    """(M, 9) the site to which each action but home leads, or the same site at the grid's edge."""
    here = np.arange(columns * rows)[:, None]
    row, column = here // columns + NORTH, here % columns + EAST
    inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
    return np.where(inside, row * columns + column, here)


def moves_from(columns: int, rows: int, starts: Sites, closed: Sites = ()) -> Array:
    """(M,) the fewest moves over open sites between each site and any of `starts`, or NO_WAY."""
    around, moves = neighbours(columns, rows), np.full(columns * rows, NO_WAY)
    unseen, front, count = np.ones(columns * rows, bool), np.array(starts, int), 0
    unseen[np.array(closed, int)] = False
    while len(front):  # a breadth-first search
        moves[front], unseen[front], count = count, False, count + 1
        front = np.unique(around[front][unseen[around[front]]])
    return moves


def ways_home(columns: int, rows: int, depots: Sites, closed: Sites = ()) -> tuple[Array, Array]:
    """(M,) each site's moves to its nearest depot, and (M,) the first site on that way.

    The way heads straight for the nearest depot wherever that is among the shortest ways.
    """
    row, column = np.divmod(np.arange(columns * rows), columns)
    way, straight = np.full(len(row), NO_WAY), np.zeros_like(row)
    for depot in sorted(set(depots)):
        north, east = depot // columns - row, depot % columns - column
        nearer = (moves := np.maximum(abs(north), abs(east))) < way
        way[nearer] = moves[nearer]
        straight[nearer] = ((row + np.sign(north)) * columns + column + np.sign(east))[nearer]
    if not len(closed):
        return way, straight
    way = moves_from(columns, rows, depots, closed)
    choices = np.column_stack([straight, neighbours(columns, rows)])
    return way, choices[np.arange(len(way)), way[choices].argmin(axis=1)]
