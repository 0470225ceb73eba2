"""Runs a built-in solver of either problem by its name."""

import functools
from typing import Any, overload

from baselines.built_in import BuiltIn
from baselines.clock import Clock
from baselines.fleet import solvers as fleet_solvers
from baselines.placement import solvers as placement_solvers
from dbs_env import Instance, Solution, fleet
from dbs_env.support import validation
from dbs_env.tasks import FLEET, PLACEMENT, Problem, problem_of

_TABLES: dict[Problem, Any] = {PLACEMENT: placement_solvers, FLEET: fleet_solvers}


def solvers_of(problem: Problem) -> dict[str, BuiltIn]:
    solvers: dict[str, BuiltIn] = _TABLES[problem].SOLVERS
    return solvers


def tiny_instance(problem: Problem = PLACEMENT) -> Any:
    """An instance for warming up: quick for any solver, yet hard enough to run all its code."""
    return _TABLES[problem].tiny_instances()[0]


@functools.cache
def warm_up(solver: str, problem: Problem = PLACEMENT) -> None:
    """Load a solver's libraries and kernels, which on first use after installing compiles them."""
    for instance in _TABLES[problem].tiny_instances():
        solvers_of(problem)[solver].run(instance, Clock(), 0)


@overload
def solve(
    instance: Instance, solver: str = ..., time_limit: float | None = ..., seed: int = ...
) -> Solution: ...
@overload
def solve(
    instance: fleet.Instance, solver: str = ..., time_limit: float | None = ..., seed: int = ...
) -> fleet.Plan: ...
def solve(
    instance: Any, solver: str = "exact", time_limit: float | None = None, seed: int = 0
) -> Any:
    """Solve one instance of either problem with a built-in solver.

    Args:
        instance: an `Instance` of the static problem, or a `fleet.Instance`.
        solver: its name; `dbs list` describes them all. The static problem has "exact",
            "local-search", "genetic", "greedy", "k-means", "paper-heuristic", "paper-milp",
            "random" and "random-place". For the fleet, "exact" and "local-search" see the whole
            episode, while "replan", "replan-blind", "greedy", "hover" and "random" play it online.
        time_limit: the seconds after which the solver returns the best plan that it has. With
            None, it runs to its end.
        seed: for the solvers that draw random numbers. "exact" does, for its first plan.

    Returns:
        A `Solution` for an `Instance`, or a `fleet.Plan` for a `fleet.Instance`. Its `status` says
        whether it is feasible, and whether it is proven optimal.

    Raises:
        ValueError: if the instance's problem has no such solver, or an argument is unusable.

    >>> import dbs_env
    >>> solve(dbs_env.get_scenario("Paper3x3-N50-B80").instance(0), "exact").status
    'optimal'
    """
    if not isinstance(instance, tuple(problem.instance for problem in _TABLES)):
        raise ValueError(f"instance must be an Instance, got {type(instance).__name__}")
    solvers = solvers_of(problem := problem_of(instance))
    run = solvers[validation.choice("solver", solver, solvers)].run
    if time_limit is not None and time_limit != float("inf"):
        validation.number("time_limit", time_limit, 0)
        warm_up(solver, problem)  # Loading the solver must not use up its time limit.
    return run(instance, Clock(time_limit), validation.integer("seed", seed, 0, 2**64))
