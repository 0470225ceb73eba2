"""The solvers of the fleet problem, by name."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from baselines.built_in import BuiltIn
from baselines.fleet import online
from baselines.fleet.hindsight import exact as fleet_exact
from baselines.fleet.hindsight import search as fleet_search
from baselines.fleet.replan import Replan
from dbs_env import fleet


def _online(policy: Callable[[int], online.Policy], summary: str) -> BuiltIn:
    return BuiltIn(functools.partial(online.play, policy), summary, policy=policy)


SOLVERS = {
    "random": _online(online.at_random, "any allowed action"),
    "hover": _online(online.hover, "each drone holds a post, and leaves it only to swap"),
    "greedy": _online(online.greedy, "each drone takes its best next site"),
    "replan": _online(Replan, "plans ahead at every step, on extrapolated velocities"),
    "local-search": BuiltIn(fleet_search.local_search, "simulated annealing over the routes", True),
    "exact": BuiltIn(
        fleet_exact.exact, "the optimum for up to three drones; else a plan and a bound", True
    ),
}


def tiny_instances() -> list[fleet.Instance]:
    """Instances on which a solver runs all of its kernels in a moment."""
    users = np.tile([[250, 250], [300, 250], [750, 250]], (5, 1, 1))
    small = fleet.Instance(users, np.ones((5, 3)), 2, 1, drones=2, battery=3, max_load=1)
    # With more than three drones, `exact` computes a bound in place of the optimum.
    return [small, dataclasses.replace(small, drones=4)]
