"""Simulated annealing on the sites, from the greedy plan. A cooling goes once from hot to cold."""

import itertools
import time

import numpy as np

from baselines.clock import Clock
from baselines.placement.annealing import CONTROL, NOISE_SIZE, SiteSearch, anneal
from baselines.placement.bounds import counting_bound
from baselines.placement.greedy import greedy
from baselines.placement.moves import budget_of, prices_of, realise, resume_matching
from dbs_env import Instance, Solution
from dbs_env.placement.solution import rank

# Temperatures are multiples of √(users per drone), the size of a chance difference between sites.
_HOT, _COLD = 0.36, 0.08
# The last share of a cooling goes from cold to frozen. That matters on large instances, where at
# any higher temperature some drone is out of place.
_QUENCH, _FROZEN = 0.15, 0.02
_HORIZON = 8  # full drones that one augmenting search may cross while annealing
_SLICE = 0.05  # seconds inside the kernel between looks at the clock, and at Ctrl-C
_SLICE_WORK = 1e6  # the same, in links visited
_REMATCHED = 200  # the most drones that can be matched afresh within a time limit
_SLOWING = 1.2  # under a time limit, each cooling makes this many times the moves of the last
_GREEDY_GRACE = 0.25  # seconds
ROUNDS = 8  # coolings, where no time limit sets their number


def _start(instance: Instance, plan: Solution, seed: int) -> SiteSearch:
    generator, prices = np.random.default_rng(seed), prices_of(instance)
    control = np.zeros(1, CONTROL)
    control["quota"], control["budget"] = instance.quota, budget_of(instance)
    control["random"] = generator.integers(2**64, dtype=np.uint64)
    control["drones"] = control["best_drones"] = plan.drones
    control["best_served"], control["spent"] = plan.served, prices[plan.placed].sum()
    if instance.budget:
        control["penalty"] = instance.quota / instance.budget
    elif instance.budget is not None:
        control["budget"], control["penalty"] = 0.0, 1e30
    matching = resume_matching(plan)
    matching.tally["horizon"] = _HORIZON
    drones = np.argsort(~plan.placed, kind="stable")
    noise = generator.gumbel(size=NOISE_SIZE)
    return SiteSearch(matching, control, prices, drones, matching.owner.copy(), noise)


class _Cooler:
    """Runs coolings in short slices: of fixed size if `repeatable`, or else sized by the pace."""

    def __init__(self, search: SiteSearch, scale: float, repeatable: bool) -> None:
        self.search = search
        links = search.matching.links
        # A move visits the sites of each user of a site.
        work = len(links.site_users) ** 2 / len(links.user_start) / len(links.site_start)
        self.fixed_slice = int(np.clip(_SLICE_WORK / work, 1, 1000)) if repeatable else 0
        self.log_temperatures = np.log([_HOT * scale, _COLD * scale, _FROZEN])
        self.pace = 1000.0  # moves per second; a low guess until measured

    def _run(self, moves: int, begin: float, end: float) -> None:
        hot, cold = np.exp(np.interp((begin, end), (0, 1 - _QUENCH, 1), self.log_temperatures))
        started = time.perf_counter()
        anneal(self.search, moves, hot, cold)
        self.pace = min(moves / (time.perf_counter() - started + 1e-7), 8 * self.pace)

    def cool(self, moves: int, clock: Clock) -> None:
        """Cool over `moves` moves, or faster if the clock would run out first."""
        done = 0.0
        while done < 1 and (left := clock.left) > 0:
            count = self.fixed_slice or int(self.pace * min(_SLICE, left / 4))
            count = max(min(count, moves // 6), 1)
            step = min(max(count / moves, (1 - done) * count / (self.pace * left)), 1 - done)
            self._run(count, done, done + step)
            done += step + 1e-12


def improve(instance: Instance, plan: Solution, clock: Clock, seed: int, rounds: int) -> Solution:
    """Anneal from `plan` for `rounds` coolings or, if `rounds` is 0, until the clock runs out.

    Coolings alternate between seeking a plan with one drone fewer than the best, and serving more
    users with as many.
    """
    bound = counting_bound(instance)
    if bound is None or clock.expired or (plan.feasible and plan.objective <= bound.objective):
        return plan
    started = time.perf_counter()
    search = _start(instance, plan, seed)
    control = search.control[0]
    cooler = _Cooler(search, np.sqrt(max(plan.served / max(plan.drones, 1), 1)), rounds > 0)
    drones = max(plan.drones, 1)
    moves = drones * min(4 * instance.n_sites, 1000)
    clock = Clock(clock.left * 0.98 - 2 * (time.perf_counter() - started))  # time to finish
    for turn in range(rounds) if rounds else itertools.count():
        found = control["best_served"] >= instance.quota
        best = control["best_drones"] / control["best_served"] if found else np.inf
        if clock.expired or best <= bound.objective:
            break
        may_shrink = turn % 2 == 0 and control["best_drones"] > bound.drones
        control["shrink"] = shrink = not found or may_shrink
        control["target"] = control["best_drones"] - shrink if found else instance.n_sites
        # A first cooling that cannot finish leaves a little time for the second kind.
        cooler.cool(moves, clock.part(0.8) if turn == 0 and drones < 100 else clock)
        if not rounds:  # with time to spare, slower coolings find more
            moves = min(int(moves * _SLOWING), 2**40)
        if not found and turn % 2:  # the penalty for overspending may be too low
            control["penalty"] = min(1.3 * control["penalty"], 1e30)
    best_plan = Solution(instance, search.best)
    if best_plan.drones <= _REMATCHED or not clock.limited:
        best_plan = realise(instance, best_plan.placed)  # the horizon may have cost it a user
    return min(plan, best_plan, key=rank)


def first_plan(instance: Instance, clock: Clock) -> Solution:
    """Greedy, which may overrun a very short limit so that there is a plan to return."""
    return greedy(instance, Clock(clock.left + _GREEDY_GRACE))


def local_search(instance: Instance, clock: Clock, seed: int = 0) -> Solution:
    """Anneal until the time limit. Without one, make a fixed number of moves, set by `seed`."""
    return improve(
        instance, first_plan(instance, clock), clock, seed, 0 if clock.limited else ROUNDS
    )
