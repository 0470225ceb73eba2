"""Finds the smallest fleet with which an online method serves a share of the users."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.evaluation.methods import Attempt, as_method, attempt
from dbs_env.files.traces.traces import Traces
from dbs_env.fleet import Instance, Plan
from dbs_env.fleet.checker import GROUND
from dbs_env.fleet.grid import moves_from
from dbs_env.fleet.instance import MAX_DRONES
from dbs_env.fleet.sizes import FleetSize
from dbs_env.support import validation
from dbs_env.support.printing import ticking

_ONE_BY_ONE = 12  # no fleet up to this size that could be enough is skipped
_GAIN = 0.002  # of the share; the search ends when twice the drones, and a few more, add less
_A_FEW = 6
_NEAR_CEILING = 0.02  # of the share; so near a ceiling that is too low, the search ends


def _within_reach(instance: Instance) -> int:
    """How many users, summed over the steps, a drone could be near in time, and still get home."""
    from scipy.spatial import KDTree

    way = moves_from(instance.columns, instance.rows, instance.depots, instance.closed)
    count, radius = 0, instance.radius * (1 + 1e-9) + 1e-9
    for step in range(1, instance.steps + 1):
        sites = KDTree(instance.sites[way <= min(step, instance.battery // 2)])
        distances, _ = sites.query(instance.users[step, instance.active[step]])
        count += int((distances <= radius).sum())
    return count


class _Trials:
    """Flies fleets of several sizes over one instance, and keeps what each served."""

    def __init__(
        self, instance: Instance, by_masts: int, fly: Callable[[Instance], Attempt]
    ) -> None:
        self._instance, self._by_masts, self._fly = instance, by_masts, fly
        self._active = instance.active[1:].sum(axis=1)
        if not by_masts + self._active.sum():
            raise ValueError("no user is active, so there is no share to serve")
        one = dataclasses.replace(instance, drones=1)
        self.flown = {0: Attempt(Plan(one, np.full((one.steps, 1), GROUND)), 0.0, False)}
        self.shares = {0: self.share_of(0)}

    def share_of(self, by_drones: int) -> float:
        return float((self._by_masts + by_drones) / (self._by_masts + self._active.sum()))

    def capacity(self, drones: int) -> float:
        """The share that so many drones would serve if they were always full."""
        return self.share_of(np.minimum(self._active, drones * self._instance.max_load).sum())

    def share(self, drones: int) -> float:
        self.flown[drones] = self._fly(dataclasses.replace(self._instance, drones=drones))
        plan = self.flown[drones].plan
        self.shares[drones] = self.share_of(plan.served if plan.feasible else 0)
        return self.shares[drones]


def _on_the_line(shares: dict[int, float], fewer: int, more: int, coverage: float) -> int:
    """The fleet at which the line through two fleets' shares reaches the coverage."""
    slope = max((shares[more] - shares[fewer]) / (more - fewer), 1e-9)
    return fewer + math.ceil((coverage - shares[fewer]) / slope)


def _next_size(trials: _Trials, before: int, drones: int, coverage: float) -> int:
    if trials.capacity(2 * drones) < coverage:  # the fleets in between cannot be enough
        return max(2 * drones, 1)
    if drones < _ONE_BY_ONE:
        return drones + 1
    # Each drone tends to add less than the one before, so the line seldom overshoots.
    guess = _on_the_line(trials.shares, before, drones, coverage)
    return min(max(guess, drones * 9 // 8), 2 * drones)


def _search(trials: _Trials, coverage: float, ceiling: float, most: int) -> int | None:
    """Grow the fleet until it is enough, and then narrow the last leap; None if it never is."""
    too_few = drones = last_gain = 0
    while trials.shares[drones] < coverage:
        if trials.shares[drones] > trials.shares[last_gain] + _GAIN:
            last_gain = drones
        hopeless = ceiling < coverage and trials.shares[drones] >= ceiling - _NEAR_CEILING
        stalled = drones >= 2 * last_gain + _A_FEW and trials.capacity(drones) >= coverage
        if drones == most or (drones and hopeless) or stalled:
            return None
        too_few, drones = drones, min(_next_size(trials, too_few, drones, coverage), most)
        trials.share(drones)
    while drones - too_few > 1:
        margin = max((drones - too_few) // 4, 1)  # so that every trial cuts off a fair part
        guess = _on_the_line(trials.shares, too_few, drones, coverage)
        guess = min(max(guess, too_few + margin), drones - margin)
        too_few, drones = (too_few, guess) if trials.share(guess) >= coverage else (guess, drones)
    return drones


def size_fleet(
    problem: Traces | Instance,
    coverage: float,
    solver: Any = "replan",
    *,
    max_drones: int = MAX_DRONES,
    seed: int = 0,
    progress: bool = False,
) -> FleetSize:
    """Find the smallest fleet with which an online method serves a share of the users.

    More drones do not always serve more, so fleets are flown from the smallest upward. Up to 12
    drones, none that could be enough is skipped. Beyond that the fleet grows in leaps, and the
    last leap is narrowed down. One drone fewer than the answer has always been flown, and has
    failed. The search gives up once doubling the fleet no longer helps.

    Args:
        problem: The result of `fleet.read_traces`, whose masts count toward the share, or a
            `fleet.Instance`. Its own number of drones is not used.
        coverage: The share of the awake users to serve, summed over the steps; above 0, up to 1.
        solver: An online method: a built-in one's name, an agent, or a policy function.
        max_drones: The largest fleet to try.
        seed: For the method.
        progress: Show on stderr which fleet is being tried.

    Returns:
        The fleet's size and plan, and the share of every fleet that was tried. Its `drones` is
        None if none of them was enough.

    Raises:
        ValueError: If an argument is out of range, or the method plans in hindsight.

    >>> users = np.full((3, 50, 2), 250.0)
    >>> size_fleet(Instance(users, np.ones((3, 50)), 1, 1, max_load=20), 0.9, "greedy").shares
    {0: 0.0, 1: 0.4, 2: 0.8, 3: 1.0}
    """
    coverage = validation.number("coverage", coverage, 0, 1, above=True)
    most = validation.integer("max_drones", max_drones, 1, MAX_DRONES)
    instance, by_masts = problem, 0
    if isinstance(problem, Traces):
        instance, by_masts = problem.instance, problem.served_by_masts
    if not isinstance(instance, Instance):
        raise ValueError(f"problem must be traces or a fleet.Instance, got {problem!r:.60}")
    method = as_method(solver, None, "Fleet")

    def fly(fleet: Instance) -> Attempt:
        last, share = [*trials.shares.items()][-1]
        bar.set_description_str(f"trying {fleet.drones} drones; {last} served {share:.1%}", False)
        if method.hindsight or (flown := attempt(method, fleet, seed)).hindsight:
            raise ValueError(
                f"{method.name} plans in hindsight; size a fleet with an online method, such as "
                "replan"
            )
        return flown

    with ticking("finding the smallest fleet", None, progress) as bar:
        trials = _Trials(instance, by_masts, fly)
        ceiling = trials.share_of(_within_reach(instance))
        drones = _search(trials, coverage, ceiling, most)
    shares = dict(sorted(trials.shares.items()))
    best = max([*shares][1:], key=shares.__getitem__) if drones is None else drones
    plan, seconds, _ = trials.flown[best]
    return FleetSize(drones, plan, coverage, shares, ceiling, seconds)
