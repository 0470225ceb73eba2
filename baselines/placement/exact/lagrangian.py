"""Lagrangian bounds, which come near the LP's in a small part of its time.

Constraint (10), that a user has at most one drone, is relaxed with a multiplier λ from 0 to 1 for
each row. Each drone then earns the multipliers of the max_load most valuable users in its reach,
whether or not other drones serve them too. Whatever the multipliers, k drones serve at most
Σ counts·(1 − λ) users plus the k highest earnings. The subgradient method lowers that bound.
"""

import numpy as np

from baselines.placement.exact.candidates import Candidates
from baselines.placement.request import Request
from dbs_env.kernels.jit import kernel
from dbs_env.support.arrays import Array

_FIRST_STEP, _LAST_STEP = 0.1, 0.003  # the step size falls geometrically between these
_MOMENTUM = 0.8  # damps the subgradient's zigzag
_STEEPEST = 3  # the subgradient of a row that many drones take is clipped to this


@kernel
def _earn(
    start: Array, places: Array, order: Array, counts: Array, values: Array, room: Array, out: Array
) -> None:
    """Let the places take rows in `order` while they have `room`, and add up their earnings."""
    for row in order:
        for place in places[start[row] : start[row + 1]]:
            taken = min(counts[row], room[place])
            room[place] -= taken
            out[place] += taken * values[row]


@kernel
def _demand(
    start: Array, places: Array, order: Array, counts: Array, drones: Array, room: Array, out: Array
) -> None:
    """Fill the places as `_earn` does, but add up how often their `drones` take each row."""
    for row in order:
        for place in places[start[row] : start[row + 1]]:
            if drones[place]:
                taken = min(counts[row], room[place])
                room[place] -= taken
                out[row] += drones[place] * taken / counts[row]


class Multipliers:
    """Lagrange multipliers for `rows`, which must be all that the candidates have in reach."""

    def __init__(self, request: Request, candidates: Candidates, rows: Array) -> None:
        reach = candidates.reach.tocsr()[rows]
        self.reach = reach.indptr.astype(np.uint32), reach.indices.astype(np.uint32)
        self.counts, self.copies = request.counts[rows], candidates.copies
        self.room = np.full(len(self.copies), request.max_load)
        self.values, self.direction = np.ones(len(rows)), np.zeros(len(rows))

    def step(self, most: int, drones: int, progress: float) -> Array:
        """Return bounds for 1 to `most` drones, and take a step that lowers the one for `drones`.

        `progress` runs from 0 to 1 over all the steps, and sets the step size.
        """
        rows = *self.reach, np.argsort(-self.values), self.counts
        earnings, demand = np.zeros(len(self.room)), np.zeros(len(self.values))
        _earn(*rows, self.values, self.room.copy(), earnings)
        best = np.argsort(-earnings)
        best = best[: np.searchsorted(np.cumsum(self.copies[best]), most) + 1]
        chosen = np.repeat(best, self.copies[best])[:most]
        bounds = self.counts @ (1 - self.values) + np.cumsum(earnings[chosen])
        _demand(*rows, np.bincount(chosen[:drones], None, len(self.room)), self.room.copy(), demand)
        subgradient = np.minimum(demand - 1, _STEEPEST)
        self.direction = _MOMENTUM * self.direction + (1 - _MOMENTUM) * subgradient
        size = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress
        self.values = np.clip(self.values - size * self.direction, 0, 1)
        return np.asarray(np.floor(bounds * (1 + 1e-9) + 1e-6), np.int64)
