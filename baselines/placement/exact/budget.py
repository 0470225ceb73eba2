"""The budget (13) in a MILP, held as exactly as the checker holds it.

HiGHS keeps a constraint only to about a millionth. So the model is first solved with one ordinary
row. Only if that answer overspends is it solved again, with the costs added digit by digit.
"""

import math
from typing import Any

import numpy as np

from baselines.clock import Clock
from baselines.placement.exact.highs import Outcome, minimise
from baselines.placement.exact.linear_model import LinearModel
from dbs_env.support.arrays import Array

_MARGIN = 1e-5  # keeps sums that nearly meet the budget clear of HiGHS's own tolerance
_BASE, _DIGITS = 2**9, 6  # HiGHS tells whole numbers of this size apart; 54 bits in all


def _add_roughly(model: LinearModel, x: Array, prices: Array, limit: int) -> None:
    """One row that admits a little too much, scaled to mean the same in every currency."""
    model.constrain(1, (0, x, prices / prices.max()), high=limit / prices.max() + _MARGIN)


def _add_exactly(model: LinearModel, x: Array, prices: Array, limit: int, most: float) -> None:
    """Long addition: a row for each digit of the prices, with a whole carry into the next."""
    places = _BASE ** np.arange(_DIGITS, dtype=np.int64)
    rows, carries = np.arange(_DIGITS), model.variables(_DIGITS - 1, upper=most, integer=True)
    digits = rows[:, None], x, prices // places[:, None] % _BASE
    carried = (rows[:-1], carries, -_BASE), (rows[1:], carries, 1)
    model.constrain(_DIGITS, digits, *carried, high=limit // places % _BASE)


def minimise_within_budget(
    model: LinearModel,
    cost: Array,
    x: Array,
    prices: Array,
    budget: float,
    clock: Clock,
    relax: bool = False,
    **options: Any,
) -> Outcome:
    """`minimise`, where the columns `x` have `prices` (of `prices_of`) to fit the `budget`."""
    if prices @ model.upper[x] <= budget:
        return minimise(model, cost, clock, relax, **options)
    unit = math.ulp(budget)
    limit, whole = int(budget / unit), (np.minimum(prices, budget + unit) / unit).astype(np.int64)

    def overspent(outcome: Outcome) -> bool:
        if relax or outcome.values is None:
            return False
        return bool(math.fsum(np.rint(outcome.values[x]) * prices) > budget)

    loose, tight = model.copy(), model.copy()
    _add_roughly(loose, x, whole, limit)
    rough = minimise(loose, cost, clock, relax, **options)
    if not overspent(rough):
        return rough
    _add_exactly(tight, x, whole, limit, model.upper[x].sum())
    # HiGHS's presolve can call rows of nearly equal digits infeasible when they are not.
    options |= {"presolve": "off"}
    outcome = minimise(tight, np.pad(cost, (0, _DIGITS - 1)), clock, **options)
    values = None if outcome.values is None else outcome.values[: len(cost)]
    return Outcome(values, max(outcome.bound, rough.bound), outcome.finished)
