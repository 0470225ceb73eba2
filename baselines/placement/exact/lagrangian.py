"""Lagrangian bounds, which come near the LP's in a small part of its time.

Give each row's users a price λ from 0 to 1. A drone earns the prices of the dearest max_load users
in its reach, whether or not others serve them too. Then, whatever the prices, k drones serve at
most Σ w·(1 − λ) plus the k highest earnings.
"""

import numpy as np

from baselines.placement.exact.candidates import Candidates
from baselines.placement.request import Request
from dbs_env.kernels.jit import kernel
from dbs_env.support.arrays import Array

_FIRST_STEP, _LAST_STEP = 0.1, 0.003
_MEMORY = 0.8  # of the direction, which damps its zigzag


@kernel
def _fill(
    start: Array, places: Array, order: Array, counts: Array, prices: Array, room: Array, out: Array
) -> None:
    """Let the places take rows in `order` while they have `room`, and add up their earnings."""
    for row in order:
        for place in places[start[row] : start[row + 1]]:
            taken = min(counts[row], room[place])
            room[place] -= taken
            out[place] += taken * prices[row]


@kernel
def _demand(
    start: Array, places: Array, order: Array, counts: Array, drones: Array, room: Array, out: Array
) -> None:
    """The same filling, but add up how often the `drones` at the places take each row."""
    for row in order:
        for place in places[start[row] : start[row + 1]]:
            if drones[place]:
                taken = min(counts[row], room[place])
                room[place] -= taken
                out[row] += drones[place] * taken / counts[row]


class Prices:
    """Prices for `rows`, which must be all that the candidates have in reach."""

    def __init__(self, request: Request, candidates: Candidates, rows: Array) -> None:
        reach = candidates.reach.tocsr()[rows]
        self.reach = reach.indptr.astype(np.uint32), reach.indices.astype(np.uint32)
        self.counts, self.copies = request.counts[rows], candidates.copies
        self.room = np.full(len(self.copies), request.max_load)
        self.prices, self.excess = np.ones(len(rows)), np.zeros(len(rows))

    def step(self, most: int, drones: int, progress: float) -> Array:
        """Bounds for 1 to `most` drones. Then moves the prices to lower the bound for `drones`."""
        rows = *self.reach, np.argsort(-self.prices), self.counts
        earnings, demand = np.zeros(len(self.room)), np.zeros(len(self.prices))
        _fill(*rows, self.prices, self.room.copy(), earnings)
        best = np.argsort(-earnings)
        best = best[: np.searchsorted(np.cumsum(self.copies[best]), most) + 1]
        chosen = np.repeat(best, self.copies[best])[:most]
        bounds = self.counts @ (1 - self.prices) + np.cumsum(earnings[chosen])
        _demand(*rows, np.bincount(chosen[:drones], None, len(self.room)), self.room.copy(), demand)
        self.excess = _MEMORY * self.excess + (1 - _MEMORY) * np.minimum(demand - 1, 3)
        size = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress
        self.prices = np.clip(self.prices - size * self.excess, 0, 1)
        return np.asarray(np.floor(bounds * (1 + 1e-9) + 1e-6), np.int64)
