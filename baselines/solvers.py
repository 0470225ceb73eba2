"""Runs a built-in solver of either problem by its name."""

import functools
from typing import Any

from baselines.built_in import BuiltIn
from baselines.clock import Clock
from baselines.fleet import solvers as fleet_solvers
from baselines.placement import solvers as placement_solvers
from dbs_env.support import validation
from dbs_env.tasks import FLEET, PLACEMENT, Problem, problem_of

_TABLES: dict[Problem, Any] = {PLACEMENT: placement_solvers, FLEET: fleet_solvers}


def solvers_of(problem: Problem) -> dict[str, BuiltIn]:
    solvers: dict[str, BuiltIn] = _TABLES[problem].SOLVERS
    return solvers


def tiny_instance(problem: Problem = PLACEMENT) -> Any:
    """Small enough for any solver, and not so easy that one of them could skip its work."""
    return _TABLES[problem].tiny_instances()[0]


@functools.cache
def warm_up(solver: str, problem: Problem = PLACEMENT) -> None:
    """Load a solver's libraries and kernels, which on first use after installing compiles them."""
    for instance in _TABLES[problem].tiny_instances():
        solvers_of(problem)[solver].run(instance, Clock(), 0)


def solve(
    instance: Any, solver: str = "exact", time_limit: float | None = None, seed: int = 0
) -> Any:
    """Solve an `Instance` or a `fleet.Instance`, and return a `Solution` or a `fleet.Plan`.

    Args:
        solver: "exact", "local-search", "genetic", "greedy", "k-means", "paper-heuristic",
            "paper-milp", "random" or "random-place".
            For the fleet, "exact" and "local-search" see the whole episode, and
            "replan", "greedy", "hover" and "random" play it online.
        time_limit: seconds, after which the solver returns the best that it has.
        seed: for the solvers that draw random numbers, which include the start of "exact".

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
        warm_up(solver, problem)  # or the first call in a process would spend its limit on loading
    return run(instance, Clock(time_limit), validation.integer("seed", seed, 0, 2**64))
