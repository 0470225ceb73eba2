"""Shares the time among search and proof, for any request."""

import numpy as np

from baselines.clock import Clock
from baselines.placement.exact.candidates import find_candidates, ignoring_range
from baselines.placement.exact.proof import MOST_LINKS, Proof
from baselines.placement.plane.cooling import Annealer
from baselines.placement.request import Request
from baselines.placement.solvers import SOLVERS
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.instance import links_of

_ROUNDS = 4  # coolings before the proof begins
_PRICED = 10_000, 4_000_000  # links; with fewer the LP is as quick, and with more nothing is
_MODELLED_A_SECOND = 60_000  # links; with more, building the model takes the time that is left
_FEW_ROWS = 10_000  # with more, a first short search would be too hurried to be of use
_PRICED_ROWS = _PRICED[1] // 9  # the coarsest candidates for drones anywhere give a row 9 links


def is_huge(request: Request) -> bool:
    """Whether the sites have too many users in reach for a MILP."""
    return len(links_of(request.instance).site_users) > MOST_LINKS


def annealer_for(proof: Proof, seed: int, goal: int | None = None) -> Annealer:
    request = proof.request
    sites = np.zeros(1, int) if request.anywhere else proof.candidates.places
    return Annealer(request, proof.rows, sites, goal or proof.goal, seed)


def any_plan(request: Request, clock: Clock) -> Deployment:
    """The first plan that meets the quota, if a short search finds one."""
    proof = Proof(request)
    if proof.impossible:
        return proof.plan
    annealer = annealer_for(proof, 0, request.quota)
    plan = annealer.build(proof.plan, clock)
    return plan if plan.feasible else annealer.improve(plan, clock, 1, request.limit)


def _on_the_sites(request: Request, rival: Deployment, clock: Clock, seed: int) -> Deployment:
    """What a run on the instance's sites gives, unless its bounds show that `rival` is better."""
    proof = Proof(request.but(anywhere=False))
    if len(proof.rows) <= _FEW_ROWS and not proof.falls_short_of(rival):
        proof.price(clock.part(0.2), rival)
    if proof.falls_short_of(rival):
        return rival
    if proof.request.ordinary:
        solver = SOLVERS["exact" if clock.limited else "local-search"]
        plan = Deployment.of(solver.run(request.instance, Clock(clock.left), seed))
    else:
        plan = fulfil(proof, clock, seed, prove=clock.limited)
    return request.plan(plan.positions, plan.links)


class _Solving:
    """The annealer and the proof of one request, each of which goes on from the other's plan."""

    def __init__(self, proof: Proof, seed: int, prove: bool) -> None:
        self.proof, self.seed, self.prove = proof, seed, prove
        self.annealer = annealer_for(proof, seed)

    def search(self, clock: Clock, rounds: int = _ROUNDS) -> None:
        proof = self.proof
        if not (proof.complete or clock.expired):
            self.annealer.goal = proof.goal
            proof.offer(self.annealer.improve(proof.plan, clock, rounds, proof.fewest))

    def explore(self, clock: Clock) -> None:
        if self.prove and len(self.annealer.outcomes) >= _ROUNDS:
            self.search(clock.part(0.7), 3 * _ROUNDS)
            self.proof.combine(list(self.annealer.outcomes), clock)
        else:
            self.search(clock)

    def refine(self, clock: Clock) -> None:
        """For drones anywhere: catch up with the sites, and then find candidates to prove on."""
        proof, request = self.proof, self.proof.request
        # On a huge grid, a run would be this same search with less freedom.
        if not (proof.complete or is_huge(request)):
            proof.offer(_on_the_sites(request, proof.plan, clock.part(0.25), self.seed))
        share = 0.25 if len(proof.rows) <= _FEW_ROWS else 0.1
        if not proof.complete and (len(proof.rows) <= _PRICED_ROWS or not proof.plan.feasible):
            proof.start_over(find_candidates(request, seconds=share * clock.left))
        if 0 < len(proof.rows) < len(self.annealer.rows):
            self.annealer = annealer_for(proof, self.seed)

    def _worth_a_model(self, clock: Clock) -> bool:
        candidates, radius = self.proof.candidates, self.proof.request.instance.radius
        most = max(_MODELLED_A_SECOND * clock.left if self.prove else 0, _PRICED[0])
        close = candidates.radius <= 1.1 * radius or not clock.limited
        return self.proof.tractable and candidates.reach.nnz <= most and close

    def bound(self, clock: Clock) -> None:
        proof, links = self.proof, self.proof.candidates.reach.nnz
        if _PRICED[0] < links <= _PRICED[1] and not proof.rough:
            proof.price(clock.part(0.15))
        if self._worth_a_model(clock):
            proof.tighten(clock.part(0.25), relax=True)
            if self.prove and proof.tractable:
                proof.tighten(clock.part(0.1))  # enough for most small ones
                self.explore(clock.part(0.7))
                proof.tighten(clock.part(0.7))


def first_proof(request: Request) -> Proof:
    """For drones anywhere it is rough, so that the search need not wait for candidates."""
    return Proof(request, ignoring_range(request) if request.anywhere else None)


def fulfil(proof: Proof, clock: Clock, seed: int, prove: bool) -> Deployment:
    """The best plan found, with its bound. It solves MILPs only if it is to `prove`."""
    if proof.impossible:
        return proof.result()
    solving = _Solving(proof, seed, prove)
    grace = Clock(clock.left + 1)  # a very short limit should still give a plan
    proof.offer(solving.annealer.build(proof.plan, grace))
    if proof.tractable or (proof.rough and len(proof.rows) <= _FEW_ROWS):
        solving.search(clock.part(0.25))
    if proof.rough:
        solving.refine(clock)
    solving.bound(clock)
    solving.explore(clock)
    while clock.limited and not (proof.complete or clock.expired):
        solving.explore(clock)
    return proof.result()
