"""The built-in solvers, by name."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines.clock import Clock
from baselines.fleet import online
from baselines.fleet.hindsight import exact as fleet_exact
from baselines.fleet.hindsight import search as fleet_search
from baselines.fleet.replan import Replan
from baselines.placement.genetic import genetic
from baselines.placement.greedy import greedy
from baselines.placement.k_means import k_means
from baselines.placement.local_search import local_search
from baselines.placement.paper_heuristic import paper_heuristic
from baselines.placement.random_play import random_play
from dbs_env import Instance, Solution, fleet
from dbs_env.support import validation
from dbs_env.tasks import FLEET, PLACEMENT, Problem, problem_of


class BuiltIn(NamedTuple):
    run: Callable[[Any, Clock, int], Any]  # from an instance and a seed to a plan
    summary: str
    hindsight: bool = False  # it sees frames that an online method would not have yet
    policy: Callable[[int], online.Policy] | None = None  # from a seed, for one episode


def _online(policy: Callable[[int], online.Policy], summary: str) -> BuiltIn:
    return BuiltIn(functools.partial(online.play, policy), summary, policy=policy)


def _exact(instance: Instance, clock: Clock, seed: int) -> Solution:
    # HiGHS and SciPy load only for the solvers that use them.
    from baselines.placement.exact.proof import exact

    return exact(instance, clock, seed)


def _paper_milp(instance: Instance, clock: Clock, seed: int) -> Solution:
    from baselines.placement.exact.paper_milp import paper_milp

    return paper_milp(instance, clock, seed)


SOLVERS = {
    "random": BuiltIn(
        functools.partial(random_play, "PlaceAssign"), "any allowed action in PlaceAssign"
    ),
    "random-place": BuiltIn(functools.partial(random_play, "Place"), "any allowed action in Place"),
    "paper-heuristic": BuiltIn(paper_heuristic, "Algorithm 1 of the paper"),
    "greedy": BuiltIn(greedy, "lazy greedy on the true marginal gain"),
    "k-means": BuiltIn(k_means, "the fewest clusters whose centres meet the quota"),
    "genetic": BuiltIn(genetic, "a genetic algorithm over placements, decoded by the matching"),
    "local-search": BuiltIn(local_search, "simulated annealing from the greedy plan"),
    "exact": BuiltIn(_exact, "the proven optimum; at a time limit, a plan and a bound"),
    "paper-milp": BuiltIn(_paper_milp, "the paper's linearisation (20); tiny instances only"),
}
_FLEET_SOLVERS = {
    "random": _online(online.at_random, "any allowed action"),
    "hover": _online(online.hover, "each drone holds a post, and leaves it only to swap"),
    "greedy": _online(online.greedy, "each drone takes its best next site"),
    "replan": _online(Replan, "plans ahead at every step, on extrapolated velocities"),
    "local-search": BuiltIn(fleet_search.local_search, "simulated annealing over the routes", True),
    "exact": BuiltIn(
        fleet_exact.exact, "the optimum for up to three drones; else a plan and a bound", True
    ),
}


def _tiny_placement() -> Instance:
    users = [[x, 0] for x in (0, 10, 150, 160, 300, 310, 600, 900)]
    return Instance(users, [[x, 0] for x in (0, 150, 300, 600, 900)], coverage=1, min_load=1)


def _tiny_fleet() -> fleet.Instance:
    users = np.tile([[250, 250], [300, 250], [750, 250]], (5, 1, 1))
    return fleet.Instance(users, np.ones((5, 3)), 2, 1, drones=2, battery=3, max_load=1)


_BY_PROBLEM = {PLACEMENT: (SOLVERS, _tiny_placement), FLEET: (_FLEET_SOLVERS, _tiny_fleet)}


def solvers_of(problem: Problem) -> dict[str, BuiltIn]:
    return _BY_PROBLEM[problem][0]


def tiny_instance(problem: Problem = PLACEMENT) -> Any:
    """Small enough for any solver, and not so easy that one of them could skip its work."""
    return _BY_PROBLEM[problem][1]()


@functools.cache
def warm_up(solver: str, problem: Problem = PLACEMENT) -> None:
    """Load a solver's libraries and kernels, which on first use after installing compiles them."""
    solvers_of(problem)[solver].run(tiny_instance(problem), Clock(), 0)
    if solver == "exact" and problem is FLEET:  # with more drones it takes another way
        fleet_exact.exact(dataclasses.replace(_tiny_fleet(), drones=4), Clock())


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
    if not isinstance(instance, Instance | fleet.Instance):
        raise ValueError(f"instance must be an Instance, got {type(instance).__name__}")
    solvers = solvers_of(problem := problem_of(instance))
    run = solvers[validation.choice("solver", solver, solvers)].run
    if time_limit is not None and time_limit != float("inf"):
        validation.number("time_limit", time_limit, 0)
        warm_up(solver, problem)  # or the first call in a process would spend its limit on loading
    return run(instance, Clock(time_limit), validation.integer("seed", seed, 0, 2**64))
