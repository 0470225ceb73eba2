"""The proven optimum by two MILPs: the fewest drones for the quota, then most users for those."""

import math
from typing import Any

from baselines.clock import Clock
from baselines.placement import moves
from baselines.placement.bounds import Bound, counting_bound
from baselines.placement.exact.budget import minimise_within_budget
from baselines.placement.exact.formulation import Formulation, formulate
from baselines.placement.exact.highs import Outcome
from baselines.placement.exact.linear_model import LinearModel
from baselines.placement.local_search import ROUNDS, first_plan, improve
from dbs_env import Instance, Solution
from dbs_env.placement.solution import empty_plan, rank
from dbs_env.support.arrays import Array

_ROUNDING = 1e-4  # HiGHS's bounds on a whole number of drones or users are this near to it

# With a plan from local search in hand the work is all proof, and HiGHS's own search is a waste.
PROOF_OPTIONS: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
}


class _Proof:
    """The best plan and the best bound so far, and the stages that bring them together."""

    def __init__(self, instance: Instance, plan: Solution, bound: Bound, warm: bool) -> None:
        self.instance, self.plan, self.warm = instance, plan, warm
        self.bound: Bound | None = bound  # None once no plan can exist
        self._most_users = instance.n_users

    @property
    def complete(self) -> bool:
        if self.bound is None:
            return True
        return self.plan.feasible and (self.plan.drones, self.plan.served) == self.bound

    def _solve(
        self,
        form: Formulation,
        model: LinearModel,
        cost: Array,
        clock: Clock,
        relax: bool,
        **options: Any,
    ) -> Outcome:
        if self.warm and self.plan.feasible:
            options |= PROOF_OPTIONS
        prices, budget = moves.prices_of(self.instance)[form.sites], moves.budget_of(self.instance)
        outcome = minimise_within_budget(
            model, cost, form.x, prices, budget, clock, relax, mip_abs_gap=0.99, **options
        )
        if not relax and outcome.values is not None:
            placed = form.placed(self.instance, outcome.values)
            self.plan = min(self.plan, moves.realise(self.instance, placed), key=rank)
        return outcome

    def fewest_drones(self, form: Formulation, clock: Clock, relax: bool = False) -> None:
        """Stage 1: min Σ x subject to (8). Only fewer drones than the plan has are of interest."""
        ceiling = self.plan.drones if self.plan.feasible else math.inf
        if self.bound is None or self.bound.drones >= ceiling:
            return
        model = form.model.copy()
        model.constrain(1, (0, form.serving, 1), low=self.instance.quota)
        if self.warm and not relax:
            model.constrain(1, (0, form.x, 1), low=self.bound.drones, high=ceiling - 1)
        outcome = self._solve(form, model, model.vector(form.x, 1), clock, relax)
        least = min(outcome.bound, ceiling)
        if least == math.inf:
            self.bound = None
        elif least - _ROUNDING > self.bound.drones:
            drones = math.ceil(least - _ROUNDING)
            # No better ratio than was proven for fewer drones.
            served = drones * self.bound.served // self.bound.drones
            self.bound = Bound(drones, min(served, self._most_users))

    def most_users(self, form: Formulation, clock: Clock, relax: bool = False) -> None:
        """Stage 2: max served with the proven least drones. Only more than in hand matters."""
        if self.bound is None or self.complete:
            return
        drones, floor = self.bound.drones, self.instance.quota - 1
        if self.plan.feasible and self.plan.drones == drones and self.warm:
            floor = self.plan.served
        model = form.model.copy()
        model.constrain(1, (0, form.x, 1), high=drones)
        if not relax and not self.warm:
            model.constrain(1, (0, form.serving, 1), low=floor + 1)
        cutoff = {"objective_bound": -floor - 1 + _ROUNDING} if self.warm and not relax else {}
        outcome = self._solve(form, model, model.vector(form.serving, -1), clock, relax, **cutoff)
        if outcome.bound > -math.inf:
            served = math.floor(max(-outcome.bound + _ROUNDING, floor))
            self.bound = Bound(drones, max(min(served, self.bound.served), 1))

    def solution(self, keep_infeasible: bool = False) -> Solution:
        if self.bound is None:
            return empty_plan(self.instance, proven=True)
        plan = self.plan if self.plan.feasible or keep_infeasible else empty_plan(self.instance)
        bound = self.bound.objective
        return Solution(
            self.instance, plan.assignment, plan.placed, bound=bound, proven=self.complete
        )


def cold_exact(instance: Instance, clock: Clock, seed: int = 0) -> Solution:
    """The two plain MILPs with no start and no tightening: what `exact` is timed against."""
    if counting_bound(instance) is None:
        return empty_plan(instance, proven=True)
    proof = _Proof(instance, empty_plan(instance), Bound(1, instance.n_users), warm=False)
    form = formulate(instance, compact=False)
    proof.fewest_drones(form, clock)
    proof.most_users(form, clock)
    return proof.solution()


def exact(instance: Instance, clock: Clock, seed: int = 0) -> Solution:
    """Prove the optimum. At a time limit, return the best plan found and a lower bound."""
    bound = counting_bound(instance)
    if bound is None:
        return empty_plan(instance, proven=True)
    plan = improve(instance, first_plan(instance, clock), clock.part(0.4), seed, ROUNDS)
    proof, proving = _Proof(instance, plan, bound, warm=True), clock.part(0.85)
    # The compact model is a relaxation. Only if min_load spoils its optimum is the full one needed.
    for compact in (True, False):
        if proof.complete or proving.expired:
            break
        form = formulate(instance, compact)
        if compact:
            proof.fewest_drones(form, proving.part(0.6), relax=True)
            proof.most_users(form, proving.part(0.6), relax=True)
        proof.fewest_drones(form, proving.part(0.7))
        proof.most_users(form, proving)
    if clock.limited and not (proof.complete or clock.expired):
        proof.plan = improve(instance, proof.plan, clock, seed + 1, rounds=0)
    return proof.solution()


def with_bound(plan: Solution, clock: Clock) -> Solution:
    """Another solver's `plan`, with what counting and the LP relaxations prove about it."""
    instance, bound = plan.instance, counting_bound(plan.instance)
    if bound is None:
        return empty_plan(instance, proven=True)
    proof = _Proof(instance, plan, bound, warm=True)
    if not proof.complete:
        form = formulate(instance, compact=True)
        proof.fewest_drones(form, clock.part(0.6), relax=True)
        proof.most_users(form, clock, relax=True)
    return proof.solution(keep_infeasible=True)
