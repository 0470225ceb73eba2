"""Runs a user's plain function: a policy over observations, or a solver of whole instances."""

import inspect
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from baselines.evaluation.problems import BENCHMARKS
from baselines.solvers import tiny_instance
from dbs_env.env import make_env
from dbs_env.tasks import Problem, problem_of


class InHindsight(NamedTuple):
    """The plan of a function that turned out to need the whole instance, and its time."""

    plan: Any
    seconds: float


class NoPlanError(RuntimeError):
    """A function was handed the whole instance, and worked neither as a solver nor as a policy."""


def is_plan(claimed: Any, problem: Problem) -> bool:
    return all(hasattr(claimed, name) for name in BENCHMARKS[problem].arrays)


def first_parameter(function: Callable[..., Any]) -> str:
    try:
        return next(iter(inspect.signature(function).parameters), "").lstrip("_")
    except ValueError:  # Some compiled functions have no signature.
        return ""


def run_solver(solver: Any, instance: Any, scenario: Any, seed: int) -> Any:
    return solver(instance)


def run_policy(policy: Any, task: str, instance: Any, scenario: Any, seed: int) -> Any:
    """Play one episode of `task` on the instance, and return its plan."""
    env = make_env(task, scenario or problem_of(task).scenario.from_instances([instance]))
    observation, _ = env.reset(seed=seed, options={"instance": instance})
    as_action = BENCHMARKS[problem_of(task)].as_action
    while True:
        action = as_action(policy(observation), env.action_space)
        observation, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            return env.solution()


def load_environments(*tasks: str) -> None:
    """Take one step of each task, so that loading its kernels is not timed as a policy's work."""
    for task in tasks:
        problem = problem_of(task)
        env = make_env(task, problem.scenario.from_instances([tiny_instance(problem)]))
        env.reset(seed=0)
        env.action_space.seed(0)
        env.step(env.action_space.sample())


class SolverOrPolicy:
    """Runs a function whose signature does not say whether it takes instances or observations.

    An instance of a problem over time holds the future. There the function is tried as a policy
    first, so that a plan counts as online only if the function was never handed its instance.
    """

    def __init__(self, function: Callable[[Any], Any], task: str) -> None:
        self._function, self._task = function, task
        self._policy_first = BENCHMARKS[problem_of(task)].over_time

    def __call__(self, instance: Any, scenario: Any, seed: int) -> Any:
        calls = 0

        def counted(observation: Any) -> Any:
            nonlocal calls
            calls += 1
            return self._function(observation)

        if self._policy_first:
            try:
                return run_policy(counted, self._task, instance, scenario, seed)
            except Exception:
                if calls != 1:  # Only a failure at the first observation suggests a solver.
                    raise
        started = time.perf_counter()
        plan = self._solver_first(instance, scenario, seed)
        return InHindsight(plan, time.perf_counter() - started)

    def _solver_first(self, instance: Any, scenario: Any, seed: int) -> Any:
        try:
            plan = self._function(instance)
        except Exception as error:  # A policy cannot be expected to make sense of an instance.
            as_solver = f"raised {error!r}"
        else:
            self._policy_first = False
            if is_plan(plan, problem_of(self._task)):
                return plan
            as_solver = f"returned {type(plan).__name__}"
        try:
            return run_policy(self._function, self._task, instance, scenario, seed)
        except Exception as error:
            raise NoPlanError(
                f"as a solver it {as_solver}; as a policy, {error!r}; wrap it in baselines.Policy "
                "if it is for another task, or for one drone"
            ) from error
