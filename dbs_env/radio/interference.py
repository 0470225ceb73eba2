"""Sums the gains from many drones at many points, in near-linear time.

The drones go in a k-d tree. A branch that is small for its distance counts as one term: the gain's
second-order expansion about the branch's centre, from its drones' number and second moments. The
expansion is within `MAX_ERROR_DB` for every drone of the branch, and so is the sum.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dbs_env.kernels.jit import inline, kernel
from dbs_env.support.arrays import Array
from dbs_env.support.threads import Splitter

Gain = Callable[[Array], Array]  # of the distance along the ground

MAX_ERROR_DB = 0.1
_EXACT_PAIRS = 5_000_000  # up to here, every pair is worked out on its own
_CHUNK = 1_000_000  # pairs at a time
_SLICE = 50_000  # points that are worked out between two checks for Ctrl-C

# The gain is looked up in a table by the squared distance. The table's cells are spaced like
# floating-point numbers, so the exponent and five leading bits of that number are its index.
_SHIFT = 52 - 5
_NEAREST, _FARTHEST = 2.0**-20, 2.0**90  # m²
_FIRST_CELL = int(np.float64(_NEAREST).view(np.int64)) >> _SHIFT
# The gain and its two derivatives by the squared distance, at the squared distance `at`, and the
# squared radius of the widest branch that may count as one there.
_CELL = np.dtype([(name, "f8") for name in ("at", "gain", "slope", "bend", "widest")])
# A branch's centre, its squared radius, its number of drones, and their second moments.
_BRANCH = np.dtype(
    [(name, "f8") for name in ("x", "y", "size", "drones", "xx", "xy", "yy")] + [("after", "i8")]
)


class _Tree(NamedTuple):
    branches: Array  # depth first, so that a branch holds those from itself up to its `after`
    leaves: Array  # (K,) each drone's own branch


def _gain_table(gain: Gain, altitude: float) -> Array:
    """The table of `_CELL`s for drones at this altitude."""
    last = int(np.float64(_FARTHEST).view(np.int64)) >> _SHIFT
    edges = (np.arange(_FIRST_CELL, last + 2) << _SHIFT).view(np.float64)
    at, step = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    before, middle, beyond = (gain(np.sqrt(at + side * step)) for side in (-1, 0, 1))
    slope, bend = (beyond - before) / (2 * step), (beyond - 2 * middle + before) / step**2

    # Widen a branch until the expansion fails for a drone on its rim. Errors that are linear in
    # the drone's offset cancel about the centre, so the best such term is taken off first.
    cosines = np.cos(np.linspace(0, np.pi, 13))[:, None]
    allowed = 0.8 * (1 - 10 ** (-MAX_ERROR_DB / 10))  # the rest is for the cells' width
    widest, holds = np.zeros_like(at), np.ones(len(at), bool)
    for share in np.geomspace(0.005, 0.5, 40):
        radius = share * np.sqrt(at + altitude**2)
        along = 2 * np.sqrt(at) * radius * cosines
        true = gain(np.sqrt(np.maximum(at + along + radius**2, 0)))
        error = true - middle - slope * (along + radius**2) - bend * along**2 / 2
        tilt = 0.25 * (error[0] - error[-1]) * cosines
        worst = np.maximum(abs(error - tilt), abs(tilt))
        holds &= (worst <= allowed * np.minimum(true, middle)).all(axis=0)
        widest[holds] = radius[holds] ** 2
    return np.rec.fromarrays([at, middle, slope, bend, widest], dtype=_CELL).view(np.ndarray)


def _build_tree(drones: Array) -> _Tree:
    """Halve each branch across its longer side, a whole level of the tree at a time."""
    branches, leaves = np.zeros(2 * len(drones) - 1, _BRANCH), np.zeros(len(drones), np.int64)
    members, sizes, index = np.arange(len(drones)), np.array([len(drones)]), np.array([0])
    while len(members):
        owner = np.repeat(np.arange(len(sizes)), sizes)
        total = functools.partial(np.bincount, owner)
        x, y = (total(axis) / sizes for axis in drones[members].T)
        dx, dy = drones[members, 0] - x[owner], drones[members, 1] - y[owner]
        size = np.maximum.reduceat(dx * dx + dy * dy, np.cumsum(sizes) - sizes)
        xx, xy, yy = total(dx * dx), total(dx * dy), total(dy * dy)
        fields = x, y, size, sizes, xx, xy, yy, index + 2 * sizes - 1
        branches[index] = np.rec.fromarrays(list(fields), dtype=_BRANCH)
        leaves[members] = index[owner]
        members = members[np.lexsort((np.where((xx >= yy)[owner], dx, dy), owner))]
        members, index, sizes = members[sizes[owner] > 1], index[sizes > 1], sizes[sizes > 1]
        half = sizes // 2
        index = np.column_stack([index + 1, index + 2 * half]).ravel()
        sizes = np.column_stack([half, sizes - half]).ravel()
    return _Tree(branches, leaves)


@inline
def _cell_of(squared: float) -> int:
    bits = np.float64(min(max(squared, _NEAREST), _FARTHEST)).view(np.int64)
    return int((bits >> _SHIFT) - _FIRST_CELL)


@kernel
def _sum_gains(branches: Array, table: Array, points: Array, left_out: Array, sums: Array) -> None:
    for point in range(len(points)):
        total, index = 0.0, 0
        while index < len(branches):
            branch = branches[index]
            dx, dy = branch.x - points[point, 0], branch.y - points[point, 1]
            squared = dx * dx + dy * dy
            cell = table[_cell_of(squared)]
            if branch.size > cell.widest or index <= left_out[point] < branch.after:
                index += 1
                continue
            step = squared - cell.at
            slope = cell.slope + step * cell.bend
            total += (
                branch.drones * (cell.gain + step * (cell.slope + slope) / 2)
                + slope * (branch.xx + branch.yy)
                + 2 * cell.bend * (dx * (dx * branch.xx + 2 * dy * branch.xy) + dy * dy * branch.yy)
            )
            index = branch.after
        sums[point] = total


class Interference:
    """Sums the gains from drones at one `altitude`. `gain` takes the distance along the ground."""

    def __init__(self, gain: Gain, altitude: float) -> None:
        self.gain, self._altitude = gain, altitude

    @functools.cached_property
    def _table(self) -> Array:
        return _gain_table(self.gain, self._altitude)

    def at(self, points: Array, drones: Array, own: Array) -> Array:
        """At each point, the sum of the gains from all `drones` but its `own`, which may be -1."""
        small = len(points) * len(drones) <= _EXACT_PAIRS
        return (self.exact if small else self.approximate)(points, drones, own)

    def exact(self, points: Array, drones: Array, own: Array) -> Array:
        sums, others = np.zeros(len(points)), np.arange(len(drones))[:, None]
        for part in np.array_split(np.arange(len(points)), len(points) * len(drones) // _CHUNK + 1):
            dx, dy = (points[part, axis] - drones[:, axis, None] for axis in (0, 1))
            sums[part] = (self.gain(np.sqrt(dx * dx + dy * dy)) * (others != own[part])).sum(axis=0)
        return sums

    def approximate(self, points: Array, drones: Array, own: Array) -> Array:
        tree, sums = _build_tree(drones), np.zeros(len(points))
        left_out = np.where(own >= 0, tree.leaves[own], -1)
        order = np.argsort(left_out, kind="stable")  # neighbours walk the same branches
        points, left_out = points[order], left_out[order]
        table, threads = self._table, Splitter(None)

        def work(first: int, begin: int, end: int) -> int:
            part = slice(first + begin, first + end)
            _sum_gains(tree.branches, table, points[part], left_out[part], sums[part])
            return 0

        for first in range(0, len(points), _SLICE):
            threads.run(functools.partial(work, first), min(_SLICE, len(points) - first))
        return np.asarray(sums[np.argsort(order)])
