"""The solvers of the static problem, by name."""

import functools

from baselines.built_in import BuiltIn
from baselines.clock import Clock
from baselines.placement.genetic import genetic
from baselines.placement.greedy import greedy
from baselines.placement.k_means import k_means
from baselines.placement.local_search import local_search
from baselines.placement.paper_heuristic import paper_heuristic
from baselines.placement.random_play import random_play
from dbs_env import Instance, Solution


def _exact(instance: Instance, clock: Clock, seed: int) -> Solution:
    # HiGHS and SciPy load only for the solvers that use them.
    from baselines.placement.exact.solver import exact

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


def tiny_instances() -> list[Instance]:
    """Instances on which a solver runs all of its kernels in a moment."""
    users = [[x, 0] for x in (0, 10, 150, 160, 300, 310, 600, 900)]
    return [Instance(users, [[x, 0] for x in (0, 150, 300, 600, 900)], coverage=1, min_load=1)]
