"""Solves any request, by sharing the time between annealing in the plane and the proof."""

from typing import NamedTuple

import numpy as np

from baselines.clock import Clock
from baselines.placement.exact.candidates import find_candidates, ignoring_range
from baselines.placement.exact.proof import MOST_LINKS, Proof
from baselines.placement.plane.cooling import Annealer
from baselines.placement.request import Request, places_of
from baselines.placement.solvers import SOLVERS
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.instance import links_of


class _Share(NamedTuple):
    """The share of the time left that each step may take, in the order in which they run."""

    first_search: float = 0.25
    sites: float = 0.25  # for drones anywhere: a run on the instance's sites, as a plan to beat
    sites_bound: float = 0.2  # of that run, for a Lagrangian bound that may make it needless
    candidates: float = 0.25  # for drones anywhere: listing the candidate positions
    candidates_of_many_rows: float = 0.1
    lagrangian: float = 0.15
    lp: float = 0.25
    first_milp: float = 0.1  # enough for most small requests
    second_search: float = 0.7
    annealing: float = 0.7  # of each later search; the rest goes to recombining its plans
    last_milp: float = 0.7


_SHARE = _Share()
_GRACE = 1.0  # seconds by which the first plan may overrun a very short limit
_ROUNDS = 4  # coolings before the proof begins
_SMALL_LINKS = 10_000  # up to here the LP is always solved, and is as quick as the Lagrangian bound
_LAGRANGIAN_LINKS = 4_000_000  # with more, even the Lagrangian bound takes too long
_LAGRANGIAN_ROWS = _LAGRANGIAN_LINKS // 9  # the coarsest candidate positions give a row 9 links
_LINKS_A_SECOND = 60_000  # a larger model would take all the time that is left just to set up
_FEW_ROWS = 10_000  # with more, a first short search would be too hurried to be of use
_LOOSEST_RADIUS = 1.1  # in drone radii; candidates with a longer reach give too weak a MILP


def is_huge(request: Request) -> bool:
    """Whether the sites have too many users in reach for a MILP."""
    return len(links_of(request.instance).site_users) > MOST_LINKS


def annealer_for(proof: Proof, seed: int, goal: int | None = None) -> Annealer:
    """An annealer for the rows and the sites that the proof has not ruled out."""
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
    """The plan of a run on the instance's sites, or `rival` if bounds show that it is better."""
    proof = Proof(request.but(anywhere=False))
    if len(proof.rows) <= _FEW_ROWS and not proof.falls_short_of(rival):
        proof.lagrangian_bound(clock.part(_SHARE.sites_bound), rival)
    if proof.falls_short_of(rival):
        return rival
    if proof.request.ordinary:
        solver = SOLVERS["exact" if clock.limited else "local-search"]
        plan = Deployment.of(solver.run(request.instance, Clock(clock.left), seed))
    else:
        plan = fulfil(proof, clock, seed, prove=clock.limited)
    return request.plan(plan.positions, plan.links)


class _Solving:
    """The annealer and the proof of one request. Each goes on from the other's best plan."""

    def __init__(self, proof: Proof, seed: int, prove: bool) -> None:
        self.proof, self.seed, self.prove = proof, seed, prove
        self.annealer = annealer_for(proof, seed)

    def anneal(self, clock: Clock, rounds: int = _ROUNDS) -> None:
        proof = self.proof
        if not (proof.complete or clock.expired):
            self.annealer.goal = proof.goal
            proof.offer(self.annealer.improve(proof.plan, clock, rounds, proof.fewest))

    def recombine(self, clock: Clock) -> None:
        """Solve a small MILP over only the places at which recent coolings left their drones."""
        proof = self.proof
        if not (proof.complete or clock.expired):
            among = np.concatenate([*self.annealer.outcomes, places_of(proof.plan)])
            part = Proof(proof.request, find_candidates(proof.request, np.unique(among, axis=0)))
            part.offer(proof.plan)
            if part.tractable:
                part.tighten(clock)
            proof.offer(part.plan)

    def search(self, clock: Clock) -> None:
        """Anneal and, once there are enough plans to draw on, recombine them."""
        if self.prove and len(self.annealer.outcomes) >= _ROUNDS:
            self.anneal(clock.part(_SHARE.annealing), 3 * _ROUNDS)
            self.recombine(clock)
        else:
            self.anneal(clock)

    def list_positions(self, clock: Clock) -> None:
        """For drones anywhere: do at least as well as on the sites, then list the candidates."""
        proof, request = self.proof, self.proof.request
        # On a huge instance, a run on the sites would be this same search with less freedom.
        if not (proof.complete or is_huge(request)):
            proof.offer(_on_the_sites(request, proof.plan, clock.part(_SHARE.sites), self.seed))
        rows = len(proof.rows)
        share = _SHARE.candidates if rows <= _FEW_ROWS else _SHARE.candidates_of_many_rows
        if not proof.complete and (rows <= _LAGRANGIAN_ROWS or not proof.plan.feasible):
            proof.start_over(find_candidates(request, seconds=share * clock.left))
        if 0 < len(proof.rows) < len(self.annealer.rows):
            self.annealer = annealer_for(proof, self.seed)

    def _worth_a_model(self, clock: Clock) -> bool:
        candidates, radius = self.proof.candidates, self.proof.request.instance.radius
        most = max(_LINKS_A_SECOND * clock.left if self.prove else 0, _SMALL_LINKS)
        close = candidates.radius <= _LOOSEST_RADIUS * radius or not clock.limited
        return self.proof.tractable and candidates.reach.nnz <= most and close

    def bound(self, clock: Clock) -> None:
        """Try ever stronger bounds, as far as the size allows: Lagrangian, LP, and MILP."""
        proof, links = self.proof, self.proof.candidates.reach.nnz
        if _SMALL_LINKS < links <= _LAGRANGIAN_LINKS and not proof.candidates.ignore_range:
            proof.lagrangian_bound(clock.part(_SHARE.lagrangian))
        if self._worth_a_model(clock):
            proof.tighten(clock.part(_SHARE.lp), relax=True)
            if self.prove and proof.tractable:
                proof.tighten(clock.part(_SHARE.first_milp))
                self.search(clock.part(_SHARE.second_search))
                proof.tighten(clock.part(_SHARE.last_milp))


def first_proof(request: Request) -> Proof:
    """A proof to start from. For drones anywhere it ignores the range, so it is ready at once."""
    return Proof(request, ignoring_range(request) if request.anywhere else None)


def fulfil(proof: Proof, clock: Clock, seed: int, prove: bool) -> Deployment:
    """The best plan found for the proof's request, with its bound. MILPs run only if `prove`."""
    if proof.impossible:
        return proof.result()
    solving, unlisted = _Solving(proof, seed, prove), proof.candidates.ignore_range
    proof.offer(solving.annealer.build(proof.plan, Clock(clock.left + _GRACE)))
    if proof.tractable or (unlisted and len(proof.rows) <= _FEW_ROWS):
        solving.anneal(clock.part(_SHARE.first_search))
    if unlisted:
        solving.list_positions(clock)
    solving.bound(clock)
    solving.search(clock)
    while clock.limited and not (proof.complete or clock.expired):
        solving.search(clock)
    return proof.result()
