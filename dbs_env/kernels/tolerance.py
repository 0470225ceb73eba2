"""Decides whether a cost fits a budget, or a length a range, despite rounding errors.

The checker, the masks and the solvers all use this rule, so they agree to the last bit.
"""

import math

import numpy as np

from dbs_env.kernels.jit import inline, kernel
from dbs_env.support.arrays import Array


@inline
def widened(limit: float) -> float:
    """`limit` plus its tolerance, which is 1e-9 clipped to 1e-13 to 1e-9 times the limit."""
    return limit + min(max(1e-9, 1e-13 * limit), 1e-9 * limit)


@kernel
def round_costs(costs: Array, limit: float, prices: Array) -> None:
    """Fill `prices` with the `costs`, rounded down to the last binary digit of `limit`.

    Sums of them within `limit` are exact, so whether sites fit cannot depend on their order.
    """
    unit = np.spacing(limit) if limit < math.inf else 0.0
    for m in range(len(costs)):
        rounds = unit > 0 and costs[m] <= limit
        prices[m] = np.floor(costs[m] / unit) * unit if rounds else costs[m]
