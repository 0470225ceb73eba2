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

_SHARE, _ALWAYS = 0.15, 1.0  # solving the set may add that share of a run, or that many seconds
_ENOUGH = 16  # instances without a feasible plan that show a scenario to be hopeless
_STEPS_PER_SECOND = 10_000  # only to guess the length of a run that is set by steps

# The mean gap of the feasible plans, and their share, where the reference found a plan.
Score = tuple[float | None, float]


def fitting_size(learner: Learner, options: TrainOptions) -> int:
    """Instances of each scenario: `validation_size` if it was set, or else what the run affords."""
    if options.is_set("validation_size"):
        return options.validation_size
    seconds = min(options.seconds, (options.steps or np.inf) / _STEPS_PER_SECOND)
    each = sum(map(learner.validation_seconds, set(learner.scenarios)))
    return int(np.clip(max(_SHARE * seconds, _ALWAYS) / each, 1, options.validation_size))


def objectives_of(plans: Sequence[Any]) -> Array:
    return np.array([plan.objective if plan.feasible else np.nan for plan in plans])


class ValidationSet:
    """`size` instances of each scenario, from a stream that training and the suites never draw."""

    def __init__(self, learner: Learner, size: int, show: bool) -> None:
        self._learner, problem = learner, TRAINING[learner.task]
        solvers = (*problem.curve, problem.reference)
        found = self._solve(solvers, size, show)
        while np.isnan(found[problem.reference]).all() and size < _ENOUGH:
            found = self._solve(solvers, size := 2 * size, show)
        self._reference = found[problem.reference]
        if np.isnan(self._reference).all():
            raise ValueError(
                f"{problem.reference} finds no feasible plan for any validation instance, so there "
                "is nothing to learn; `dbs solve --scenario` says which limit is too tight"
            )
        self.baselines = {name: self._score(found[name])[0] for name in solvers}  # reference last

    def _solve(self, solvers: Sequence[str], size: int, show: bool) -> dict[str, Array]:
        """Draw the instances, and return each solver's objectives on them."""
        scenarios = self._learner.scenarios
        self._groups = {each: [each.instance(i) for i in range(size)] for each in scenarios}
        instances = [instance for group in self._groups.values() for instance in group]
        plans = [
            [baselines.solve(instance, solver) for solver in solvers]
            for instance in progress_bar(instances, desc="validation set", show=show, leave=False)
        ]
        return dict(zip(solvers, map(objectives_of, zip(*plans, strict=True)), strict=True))

    def _score(self, objectives: Array) -> Score:
        gaps = (objectives / self._reference - 1)[~np.isnan(self._reference)]
        feasible = ~np.isnan(gaps)
        return float(gaps[feasible].mean()) if feasible.any() else None, float(feasible.mean())

    def score(self) -> Score:
        played = [self._learner.objectives(*group) for group in self._groups.items()]
        return self._score(np.concatenate(played))
