"""A genetic algorithm over placements, with the matching as its decoder.

A genome is a flag for each site. Decoding repairs it, and the repaired genome breeds.
"""

from typing import NamedTuple

import numpy as np

from baselines.clock import Clock
from baselines.placement import moves
from baselines.placement.bounds import counting_bound, usable_sites
from baselines.placement.moves import add_drone, removal_loss
from dbs_env import Instance, Solution
from dbs_env.kernels.jit import kernel, wide
from dbs_env.kernels.unit_matching import Matching, clear, marginal_gain
from dbs_env.placement.solution import empty_plan
from dbs_env.support.arrays import Array

POPULATION = 50
PATIENCE = 30  # generations without a better plan that end a run
_MUTATIONS = 3  # drones that a child loses, on average; as many again move
_WINDOW = 128  # sites that the repair compares for each drone that it adds
_DROP_HORIZON = 64


class _Terms(NamedTuple):
    prices: Array  # (M,)
    budget: float
    quota: int


@kernel
def _decode(matching: Matching, terms: _Terms, genome: Array, order: Array, weights: Array) -> None:
    """Place the genome's drones, add others until the quota is met, then drop the spare ones.

    Only the sites of `order` are tried, and in that order. Additions go by gain × weight, and a
    site's weight is cleared once it is of no more use.
    """
    tally, sites, left = matching.tally[0], matching.sites, terms.budget
    clear(matching, tally.min_load, tally.max_load)
    for site in order:
        if genome[site] and terms.prices[site] <= left and add_drone(matching, site):
            left -= terms.prices[site]
    position = idle = 0
    while tally.served < terms.quota and idle < len(order):
        best, best_merit = wide(-1), 0.0
        for _ in range(min(_WINDOW, len(order))):
            site, position = order[position], (position + 1) % len(order)
            if weights[site] and not sites[site].placed and terms.prices[site] <= left:
                merit = marginal_gain(matching, site) * weights[site]
                weights[site] *= merit > 0
                if merit > best_merit:
                    best, best_merit = site, merit
        idle = idle + _WINDOW if best < 0 else 0
        if best >= 0:
            weights[best] = 0
            left -= terms.prices[best] * add_drone(matching, best)
    tally.horizon = _DROP_HORIZON
    for site in order:
        if sites[site].placed and tally.served >= terms.quota:
            removal_loss(matching, site, terms.quota)
        genome[site] = sites[site].placed


class _Breeder:
    """Makes and judges genomes, and keeps the best plan. Lower scores are better."""

    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance, self.generator = instance, np.random.default_rng(seed)
        self.matching, self.usable = moves.new_matching(instance), usable_sites(instance)
        self.terms = _Terms(moves.prices_of(instance), moves.budget_of(instance), instance.quota)
        self.costs = np.maximum(instance.costs / (instance.costs.max() or 1), 1e-9)
        self.best_score, self.best = np.inf, np.full(instance.n_users, -1)

    def judge(self, genome: Array) -> float:
        """Repair the genome. Its score is its objective or, if it misses the quota, worse."""
        order = self.generator.permutation(np.flatnonzero(self.usable))
        cost_exponent = 0 if self.instance.budget is None else self.generator.random()
        _decode(self.matching, self.terms, genome, order, self.costs**-cost_exponent)
        served = moves.served(self.matching)
        missing = self.terms.quota - served
        score = len(genome) + missing if missing > 0 else np.count_nonzero(genome) / served
        if score < self.best_score:
            self.best_score, self.best = score, self.matching.owner.copy()
        return float(score)

    def founders(self, drones: int) -> Array:
        """Up to half of a plan's `drones`, at random sites. The first has none."""
        shares = np.linspace(0, 0.5, POPULATION)[:, None] * drones / self.usable.sum()
        luck = self.generator.random((POPULATION, len(self.usable)))
        return np.asarray((luck < shares) & self.usable)

    def children(self, ranked: Array) -> Array:
        """A child has one parent's drones on one side of a line, and the other's on the other."""
        generator, sites = self.generator, self.instance.sites
        first, second = ranked[generator.integers(len(ranked), size=(2, 2, POPULATION)).min(axis=0)]
        along = generator.normal(size=(POPULATION, 2)) @ sites.T
        pivots = (generator.random(along.shape) + first).argmax(axis=1)  # a drone on each line
        children = np.where(along <= along[range(POPULATION), pivots, None], first, second)
        rates = _MUTATIONS / np.maximum(children.sum(axis=1, keepdims=True), 2 * _MUTATIONS + 1)
        luck = generator.random(children.shape) / rates
        for child, site in zip(*np.nonzero(children & (luck < 2)), strict=True):
            children[child, site] = False
            if luck[child, site] < 1:
                spans = ((sites - sites[site]) ** 2).sum(axis=1)
                rank = min(1 + int(8 * luck[child, site]), len(spans) - 1)
                near = np.argpartition(spans, rank)[rank]
                children[child, near] = self.usable[near]
        return np.asarray(children)


def _evolve(breeder: _Breeder, newcomers: Array, clock: Clock, goal: float) -> None:
    """One run, in which the best distinct genomes of parents and children survive."""
    living: dict[bytes, float] = {}
    record, stale = np.inf, 0
    while stale < PATIENCE:
        for genome in newcomers:
            score = breeder.judge(genome)
            living[genome.tobytes()] = score
            if clock.expired or score <= goal:
                return
        living = dict(sorted(living.items(), key=lambda item: item[1])[:POPULATION])
        best = min(living.values())
        record, stale = best, (stale + 1) * (best >= record)
        newcomers = breeder.children(np.array([np.frombuffer(each, bool) for each in living]))


def genetic(instance: Instance, clock: Clock, seed: int = 0) -> Solution:
    """One run or, with a time limit, new runs until it is spent. One genome may overrun it."""
    if (bound := counting_bound(instance)) is None:
        return empty_plan(instance)
    breeder = _Breeder(instance, seed)
    while True:
        _evolve(breeder, breeder.founders(bound.drones), clock, bound.objective)
        if not clock.limited or clock.expired or breeder.best_score <= bound.objective:
            return Solution(instance, breeder.best)
