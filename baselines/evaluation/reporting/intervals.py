"""95% confidence intervals over a few training seeds and a few instances.

Most gaps are small and a few are large. A small sample tends to miss the large ones, and then both
its mean and its spread are too low, which neither a bootstrap nor Student's t can know. So each
interval here allows for one more value, which lies beyond all that were seen.

Every seed plays every instance, so the values form an array with an axis for the instances and one
for each method's seeds. Each axis gives a margin of error, from the means along it. The axes are
sampled independently, so their margins add in quadrature.

`benchmarks/interval_coverage.py` measures how often the intervals hold the true value.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.support.arrays import Array

Interval = tuple[float, float]

_UPPER_QUANTILE = 0.975
_NO_SPREAD = 1e-12
_DRAWS = 10_000  # of the bootstrap
_FEWEST_DRAWS, _MOST_WEIGHTS = 200, 4_000_000  # A large sample gets fewer draws, to spare memory.
# The unseen value lies beyond the largest of n by _TAIL / n times the largest's distance from the
# mean. It was set by simulation, on validation instances and on lognormal values.
_TAIL = 20
# For a probability the unseen value is 0 or 1, and counts as half a value, as in Jeffreys' prior.
_JEFFREYS = 0.5


@functools.lru_cache(maxsize=8)
def _bootstrap_weights(count: int, unseen_weight: float, draws: int) -> Array:
    """(draws, count + 1) weights of the Bayesian bootstrap. The last is the unseen value's."""
    draws = min(draws, max(_MOST_WEIGHTS // count, _FEWEST_DRAWS))
    return np.random.default_rng(0).dirichlet([*[1.0] * count, unseen_weight], draws)


def _bootstrap_margin(values: Array, unseen: float, unseen_weight: float, draws: int) -> float:
    """How far above the mean of `values` the true mean may lie, given one `unseen` value more."""
    means = _bootstrap_weights(len(values), unseen_weight, draws) @ np.append(values, unseen)
    return float(np.quantile(means, _UPPER_QUANTILE) - values.mean())


def _skewed_margin(values: Array, tail: float, draws: int) -> float:
    """The larger of Student's margin above the mean and the bootstrap's."""
    from scipy.special import stdtrit

    count, largest = len(values), values.max()
    student = stdtrit(count - 1, _UPPER_QUANTILE) * values.std(ddof=1) / math.sqrt(count)
    unseen = largest + tail / count * (largest - values.mean())
    return max(float(student), _bootstrap_margin(values, unseen, 1, draws))


def _means_along(values: Array, axis: int) -> Array:
    """The mean of each slice along `axis`. NaNs are left out, and so are slices with only NaNs."""
    slices = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    means: Array = np.nanmean(slices[~np.isnan(slices).all(axis=1)], axis=1)
    return means


def _interval(values: Array, margins: Callable[[Array], Interval]) -> Interval | None:
    """The mean of `values`, less and plus the `margins` of all the axes together."""
    if not values.size or np.isinf(values).any() or len(_means_along(values, -1)) < 2:
        return None
    axes = (_means_along(values, axis) for axis in range(values.ndim))
    below, above = np.linalg.norm([margins(means) for means in axes if len(means) > 1], axis=0)
    mean = np.nanmean(values)
    return None if below + above < _NO_SPREAD else (float(mean - below), float(mean + above))


def mean_interval(
    values: ArrayLike, floor: float | None = None, draws: int = _DRAWS
) -> Interval | None:
    """The interval of the mean of `values`, whose last axis is the instances. NaNs are left out.

    It is None where the values do not differ, since they then say nothing of the spread. With a
    `floor`, below which the mean cannot lie, only the upper tail is taken to be long.
    """
    lower_tail = _TAIL if floor is None else 0

    def margins(means: Array) -> Interval:
        if np.ptp(means) < _NO_SPREAD:
            return 0, 0
        return _skewed_margin(-means, lower_tail, draws), _skewed_margin(means, _TAIL, draws)

    interval = _interval(np.asarray(values, float), margins)
    return interval if interval is None or floor is None else (max(interval[0], floor), interval[1])


def _middle_half(values: Array) -> Array:
    known = np.sort(values[~np.isnan(values)])
    return known[len(known) // 4 : len(known) - len(known) // 4]


def interquartile_mean(values: Array) -> float | None:
    """The mean of the middle half of all the values that are not NaN."""
    middle = _middle_half(values)
    return float(middle.mean()) if len(middle) else None


def interquartile_interval(
    values: Array, floor: float | None = None, draws: int = _DRAWS
) -> Interval | None:
    """The interval of `interquartile_mean`. The arguments are those of `mean_interval`."""
    middle = _middle_half(values)
    if not len(middle) or np.isinf(middle).any():
        return None
    # A trimmed mean varies as the mean of the winsorised values does, divided by the share of the
    # values that it keeps (Tukey and McLaughlin, 1963).
    winsorised = np.clip(values, middle[0], middle[-1])
    kept = len(middle) / np.count_nonzero(~np.isnan(values))
    return mean_interval(middle.mean() + (winsorised - np.nanmean(winsorised)) / kept, floor, draws)


def probability_interval(outcomes: Array, draws: int = _DRAWS) -> Interval | None:
    """The interval of the mean of `outcomes`, which lie from 0 to 1. The last axis is instances."""

    def margins(means: Array) -> Interval:
        below = _bootstrap_margin(-means, 0, _JEFFREYS, draws)
        return below, _bootstrap_margin(means, 1, _JEFFREYS, draws)

    interval = _interval(outcomes, margins)
    return None if interval is None else (max(interval[0], 0.0), min(interval[1], 1.0))
