"""The solvers of the fleet problem, by name."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from baselines.built_in import BuiltIn
from baselines.fleet import online
from baselines.fleet.hindsight import exact as fleet_exact
from baselines.fleet.hindsight import search as fleet_search
from baselines.fleet.policies import EpisodePolicies
from baselines.fleet.replan import Replan
from dbs_env import fleet
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Observations


def _online(policy: Callable[[int], online.Policy], summary: str) -> BuiltIn:
    return BuiltIn(functools.partial(online.play, policy), summary, policy=policy)


SOLVERS = {
    "random": _online(online.at_random, "any allowed action"),
    "hover": _online(online.Hover, "each drone holds a post, and leaves it only to swap"),
    "greedy": _online(online.Greedy, "each drone takes its best next site"),
    "replan": _online(Replan, "plans ahead at every step, on a simple forecast"),
    "replan-blind": _online(
        functools.partial(Replan, blind=True), "replan, as if drones did not interfere"
    ),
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
    return [small, dataclasses.replace(small, drones=4, radio=fleet.Radio())]


def policy(name: str, seed: int = 0) -> Callable[[Observations], Array]:
    """Get an online fleet solver as a function from observations to actions.

    Use it as the expert in imitation learning, or to record an offline data set. It can play one
    episode after another, because it sees from an observation that a new one has begun. The
    actions that are really taken need not be its own. "replan" remembers the earlier frames, so
    show it every step.

    Args:
        name: "replan", "replan-blind", "greedy", "hover" or "random".
        seed: the first episode is played as by `solve(instance, name, seed=seed)`, and each
            further one with the next seed.

    Returns:
        A function that takes the dictionary that a Fleet environment observes, and returns (K,)
        actions of the default kind, one from 0 to 9 for each drone. Given a vector environment's
        batch of B observations, it returns (B, K) actions, and follows each row's episode.

    Raises:
        ValueError: if there is no online fleet solver of that name, or the seed is unusable. The
            function raises it for anything but a Fleet observation.

    >>> import gymnasium as gym
    >>> observation, info = gym.make("DBS/Fleet-Village-v0").reset(seed=0)
    >>> policy("greedy")(observation).shape
    (3,)
    """
    makers = {key: solver.policy for key, solver in SOLVERS.items() if solver.policy}
    make = makers[validation.choice("name", name, makers)]
    first = validation.integer("seed", seed, 0, 2**64)
    return EpisodePolicies(lambda episode: make(first + episode))
