"""Summaries of one method's rows, and paired comparisons of two methods."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from baselines.evaluation.reporting.intervals import (
    Interval,
    interquartile_interval,
    interquartile_mean,
    mean_interval,
    probability_interval,
)
from baselines.evaluation.reporting.rows import Row, runs_of
from dbs_env.support.arrays import Array

_TIE = 1e-12  # Objectives that differ by less are equal.


@dataclass(frozen=True)
class Summary:
    """One method on one scenario, over all its seeds.

    Gaps are fractions, so 0.05 is 5%. They are taken over the feasible plans that have a
    reference. The other means are over all plans for the solvable instances. A mean over nothing
    is None.

    Attributes:
        scenario: the scenario's name.
        method: the method's name.
        instances: the number of instances, with those in which nobody is awake.
        solvable: the instances for which the reference or any method has a feasible plan.
        feasible: the method's feasible plans, out of `solvable` times `seeds`.
        optimal: its plans that are at least as good as the reference.
        errors: the times that it raised.
        gap: the mean gap to the reference. It is infinite if a plan serves nobody.
        gap_interval: the 95% interval of `gap` over seeds and instances, as (low, high). It is None
            at one instance, or where all gaps are equal.
        gap_to_bound: the mean gap to the proven lower bound.
        objective: the mean of drones per served user.
        drones: the mean number of drones.
        served: the mean number of users served. For the fleet, they are summed over the steps.
        seconds: the mean time for an instance.
        hindsight: whether the method was handed whole episodes. Fleet only, else None.
        served_share: the mean share of the awake users that is served. Fleet only.
        fairness: the mean of Jain's index over the users' own served shares. Fleet only.
        empty: the fleet instances in which nobody is awake. They are left out of all the means, and
            of `solvable`, `feasible` and `optimal`.
        seeds: the number of training runs that the method was given as.
        seed_gaps: the mean gap of each of those runs.
        iqm: the interquartile mean (IQM), which is the mean of the middle half of all the gaps.
        iqm_interval: the 95% interval of `iqm`, or None where the middle half are all equal.
        mean_rate: the mean rate of a served user, in bit/s. It is None without a `radio`.
        fifth_percentile_rate: the mean of the plans' fifth-percentile rates, in bit/s. Both rates
            weigh each plan by the users that it serves.
    """

    scenario: str
    method: str
    instances: int
    solvable: int
    feasible: int
    optimal: int
    errors: int
    gap: float | None
    gap_interval: Interval | None
    gap_to_bound: float | None
    objective: float | None
    drones: float | None
    served: float | None
    seconds: float
    hindsight: bool | None = None
    served_share: float | None = None
    fairness: float | None = None
    empty: int = 0
    seeds: int = 1
    seed_gaps: tuple[float | None, ...] = ()
    iqm: float | None = None
    iqm_interval: Interval | None = None
    mean_rate: float | None = None
    fifth_percentile_rate: float | None = None


@dataclass(frozen=True)
class Comparison:
    """Two methods on the same instances. `print` it for a sentence.

    On each instance, every seed of the first method is paired with every seed of the second. The
    lower objective wins, and a feasible plan beats an infeasible one. Instances in which nobody is
    awake are left out.

    Attributes:
        first: the first method's name.
        second: the second method's name.
        wins: the pairs in which the first method is better.
        ties: the pairs in which the two are equal.
        losses: the pairs in which the first method is worse.
        pairs: the pairs in which both have a gap.
        difference: the mean of the first's gap less the second's, over those pairs. It is negative
            if the first is better.
        interval: the 95% interval of `difference` over seeds and instances, as (low, high).
        probability: the chance that a run of the first beats a run of the second on an instance,
            where a tie counts as half. This is the probability of improvement of Agarwal et al.
        probability_interval: the 95% interval of `probability` over seeds and instances.
        seeds: the number of training runs of each method.
    """

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    pairs: int
    difference: float | None
    interval: Interval | None
    probability: float | None = None
    probability_interval: Interval | None = None
    seeds: tuple[int, int] = (1, 1)

    def __str__(self) -> str:
        text = f"{self.first} against {self.second}: "
        text += f"{self.wins} better, {self.ties} equal, {self.losses} worse"
        if self.seeds != (1, 1):
            text += " over {} × {} seeds".format(*self.seeds)
        if self.difference is None:
            text += "; on no instance do both have a gap"
        else:
            text += f"; gap difference {_with_interval(self.difference, self.interval, '+.2%')}"
            text += f" on the {self.pairs} where both have a gap"
        if self.probability is not None:
            chance = _with_interval(self.probability, self.probability_interval, ".0%")
            text += f"\n  the chance that {self.first} beats {self.second} is {chance}"
        return text


def _with_interval(value: float, interval: Interval | None, style: str) -> str:
    if interval is None:
        return format(value, style)
    return f"{value:{style}} (95% interval {interval[0]:{style}} to {interval[1]:{style}})"


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _cost(row: Row, measure: str) -> float | None:
    """A plan's gap or objective, which is infinite if it serves nobody where the reference does.

    A fleet can do that and keep the rules. Leaving such a plan out would flatter the method.
    """
    serves_nobody = row.feasible and row.objective is None and row.reference is not None
    return math.inf if serves_nobody else getattr(row, measure)


def _mean_cost(rows: Sequence[Row], measure: str) -> float | None:
    return _mean([_cost(row, measure) for row in rows])


def _mean_rate(rows: Sequence[Row], measure: str) -> float | None:
    rated = [row for row in rows if getattr(row, measure) is not None]
    rates, served = [getattr(row, measure) for row in rated], [row.served for row in rated]
    return float(np.average(rates, weights=served)) if rated else None


def _array(runs: list[list[Row]], measure: Callable[[Row], float | None]) -> Array:
    """(seeds, instances) a measure of each row that has something to score, with NaN for None."""
    return np.array([[measure(row) for row in run if not row.nobody_awake] for run in runs], float)


def _least_gap(row: Row) -> float | None:
    """The gap that a plan at the lower bound would have. No plan can have less."""
    if row.gap is None:
        return None
    return -1 if row.gap_to_bound is None else (1 + row.gap) / (1 + row.gap_to_bound) - 1


def summarise(scenario: Sequence[Row], method: str) -> Summary:
    """Summarise `method`, given every method's rows on one scenario."""
    runs = runs_of(scenario, method)
    every_row = [row for run in runs for row in run]
    rows = [row for row in every_row if not row.nobody_awake]
    solvable = {row.instance for row in scenario if row.reference is not None or row.feasible}
    solvable &= {row.instance for row in rows}
    plans = [row for row in rows if row.instance in solvable and not row.error]
    marks = [row.hindsight for row in plans or every_row if row.hindsight is not None]
    gaps, least_gaps = _array(runs, lambda row: _cost(row, "gap")), _array(runs, _least_gap)
    return Summary(
        scenario=every_row[0].scenario,
        method=method,
        instances=len(runs[0]),
        solvable=len(solvable),
        feasible=sum(row.feasible for row in rows),
        optimal=sum(row.gap is not None and row.gap <= _TIE for row in rows),
        errors=sum(bool(row.error) for row in every_row),
        gap=_mean_cost(rows, "gap"),
        gap_interval=mean_interval(gaps, _mean([_least_gap(row) for row in rows])),
        gap_to_bound=_mean_cost(rows, "gap_to_bound"),
        objective=_mean_cost(plans, "objective"),
        drones=_mean([row.drones for row in plans]),
        served=_mean([row.served for row in plans]),
        seconds=float(np.mean([row.seconds for row in rows or every_row])),
        hindsight=any(marks) if marks else None,
        served_share=_mean([row.served_share for row in plans]),
        fairness=_mean([row.fairness for row in plans]),
        empty=sum(row.nobody_awake for row in runs[0]),
        seeds=len(runs),
        seed_gaps=tuple(_mean_cost(run, "gap") for run in runs),
        iqm=interquartile_mean(gaps),
        iqm_interval=interquartile_interval(gaps, interquartile_mean(least_gaps)),
        mean_rate=_mean_rate(plans, "mean_rate"),
        fifth_percentile_rate=_mean_rate(plans, "fifth_percentile_rate"),
    )


def _rank(row: Row) -> float:
    """Orders plans from best to worst: by objective, then serving nobody, then infeasible."""
    return (row.objective or float(np.finfo(float).max)) if row.feasible else math.inf


def compare(scenario: Sequence[Row], first: str, second: str) -> Comparison:
    """Compare two methods, given every method's rows on one scenario."""
    ours, theirs = runs_of(scenario, first), runs_of(scenario, second)
    # These arrays have the axes (the first's seeds, the second's seeds, instances).
    our_ranks, their_ranks = _array(ours, _rank)[:, None], _array(theirs, _rank)
    wins, losses = our_ranks < their_ranks - _TIE, their_ranks < our_ranks - _TIE
    ties = ~wins & ~losses
    differences = _array(ours, lambda row: row.gap)[:, None] - _array(theirs, lambda row: row.gap)
    known, outcomes = differences[~np.isnan(differences)], wins + ties / 2
    return Comparison(
        first=first,
        second=second,
        wins=int(wins.sum()),
        ties=int(ties.sum()),
        losses=int(losses.sum()),
        pairs=len(known),
        difference=_mean(known.tolist()),
        interval=mean_interval(differences),
        probability=_mean(outcomes.ravel().tolist()),
        probability_interval=probability_interval(outcomes),
        seeds=(len(ours), len(theirs)),
    )
