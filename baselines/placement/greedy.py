"""Lazy greedy on the true marginal gain."""

import heapq
import math

import numpy as np

from baselines.clock import Clock
from baselines.placement import moves
from dbs_env import Instance, Solution
from dbs_env.kernels.unit_matching import Matching, marginal_gain
from dbs_env.placement.solution import rank
from dbs_env.support.arrays import Array

# Where a budget binds, sites are also ranked by gain / cost^p for each of these p.
_COST_EXPONENTS = (0.25, 0.5, 0.75, 1.0, 1.5)


def _build(instance: Instance, weights: Array, clock: Clock) -> tuple[Matching, bool]:
    """Add the site of most gain per weight until the quota is met.

    Returns the matching, and whether the budget ever ruled a site out.
    """
    matching = moves.new_matching(instance)
    free, weight = matching.sites["free"], weights.tolist()
    prices = moves.prices_of(instance).tolist()
    left, bound = moves.budget_of(instance), False

    def entry(site: int, gain: int) -> tuple[float, int, int, int]:
        # Equal gains go to the site with most unserved users in reach.
        return -gain / weight[site], -int(free[site]), site, gain

    heap = [entry(m, min(n, instance.max_load)) for m, n in enumerate(free.tolist()) if n]
    heapq.heapify(heap)
    drones = 0
    while heap and (served := moves.served(matching)) < instance.quota and not clock.expired:
        *_, site, gain = heapq.heappop(heap)
        if prices[site] > left:
            bound = True
            continue
        # Gains only fall (submodularity), so a fresh entry that still leads is the true best.
        # The tie-breaker is quick to refresh, and often shows that the entry no longer leads.
        if not heap or entry(site, gain) < heap[0]:
            gain = marginal_gain(matching, site)
        if not gain:
            continue
        if heap and entry(site, gain) > heap[0]:
            heapq.heappush(heap, entry(site, gain))
        elif served + gain >= (drones + 1) * instance.min_load and moves.add_drone(matching, site):
            left -= prices[site]
            drones += 1
    moves.drop_redundant(matching, instance.quota, clock)
    return matching, bound


def greedy(instance: Instance, clock: Clock, seed: int = 0) -> Solution:
    """Add the site that serves the most new users until the quota is met, then drop spare ones."""
    matching, bound = _build(instance, np.ones(instance.n_sites), clock)
    plans = [moves.to_solution(instance, matching)]
    if bound and np.ptp(instance.costs) > 0:
        costs = np.maximum(instance.costs / instance.costs.max(), math.ulp(1.0))
        for exponent in _COST_EXPONENTS:
            plans.append(moves.to_solution(instance, _build(instance, costs**exponent, clock)[0]))
    return min(plans, key=rank)
