"""Scores a network on validation instances, against the plans of the problem's reference solver."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import baselines
from agents.problems import TRAINING
from agents.training.learner import Learner
from agents.training.options import TrainOptions
from dbs_env.support.arrays import Array
from dbs_env.support.printing import progress_bar

# Solving the validation set may take this share of a run's time, or this many seconds if more.
_SHARE_OF_RUN, _LEAST_SECONDS = 0.15, 1.0
_STEPS_PER_SECOND = 10_000  # only to guess the length of a run that is set by steps
_GIVE_UP_AT = 16  # instances, if the reference solver has served nobody in any of them

# The mean gap of the feasible plans, or None if there are none, and the share that is feasible.
Score = tuple[float | None, float]


def fitting_size(learner: Learner, options: TrainOptions) -> int:
    """Instances of each scenario: `validation_size` if it was set, or else what the run affords."""
    if options.is_set("validation_size"):
        return options.validation_size
    seconds = min(options.seconds, (options.steps or np.inf) / _STEPS_PER_SECOND)
    each = sum(map(learner.validation_seconds, set(learner.scenarios)))
    affordable = max(_SHARE_OF_RUN * seconds, _LEAST_SECONDS) / each
    return int(np.clip(affordable, 1, options.validation_size))


def objectives_of(plans: Sequence[Any]) -> Array:
    """Each plan's objective, or NaN if it is infeasible."""
    return np.array([plan.objective if plan.feasible else np.nan for plan in plans])


class ValidationSet:
    """`size` instances of each scenario, from a stream that training and the suites never draw.

    An instance has no gap if the reference solver finds no feasible plan for it, or serves nobody,
    as in a window of a recording in which nobody is awake. Such instances are left out of a score.

    Attributes:
        baselines: The mean gap of each solver on the learning curve, with the reference last.
            It is None for a solver with no feasible plan, or with one that serves nobody.
    """

    def __init__(self, task: str, scenarios: Sequence[Any], size: int, show: bool = False) -> None:
        self._scenarios, problem = scenarios, TRAINING[task]
        solvers = (*problem.curve, problem.reference)
        found = self._solve(solvers, size, show)
        while not np.isfinite(found[problem.reference]).any() and size < _GIVE_UP_AT:
            found = self._solve(solvers, size := 2 * size, show)
        self._reference = found[problem.reference]
        if np.isnan(self._reference).all():
            raise ValueError(
                f"{problem.reference} finds no feasible plan for any validation instance, so there "
                "is nothing to learn; `dbs solve --scenario` says which limit is too tight"
            )
        if not np.isfinite(self._reference).any():
            raise ValueError(
                f"nobody is awake within reach in any of {len(self._reference)} validation "
                "instances; raise validation_size, or train on a busier part of the recording"
            )
        gaps = {name: self._score(found[name])[0] for name in solvers}
        self.baselines = {name: None if gap == np.inf else gap for name, gap in gaps.items()}

    def _solve(self, solvers: Sequence[str], size: int, show: bool) -> dict[str, Array]:
        """Draw the instances, and return each solver's objectives on them."""
        self._groups = {each: [each.instance(i) for i in range(size)] for each in self._scenarios}
        instances = [instance for group in self._groups.values() for instance in group]
        plans = [
            [baselines.solve(instance, solver) for solver in solvers]
            for instance in progress_bar(instances, desc="validation set", show=show, leave=False)
        ]
        return dict(zip(solvers, map(objectives_of, zip(*plans, strict=True)), strict=True))

    def _score(self, objectives: Array) -> Score:
        counted = np.isfinite(self._reference)
        gaps = objectives[counted] / self._reference[counted] - 1
        feasible = ~np.isnan(gaps)
        return float(gaps[feasible].mean()) if feasible.any() else None, float(feasible.mean())

    def score(self, learner: Learner) -> Score:
        """Play every instance with the learner's network as it is now."""
        played = [learner.objectives(*group) for group in self._groups.items()]
        return self._score(np.concatenate(played))
