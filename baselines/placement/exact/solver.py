"""The solver `exact`: local search finds a good plan, and the proof confirms it or beats it."""

from baselines.clock import Clock
from baselines.placement.bounds import counting_bound
from baselines.placement.exact.proof import Proof
from baselines.placement.local_search import ROUNDS, first_plan, improve
from baselines.placement.request import request_for
from dbs_env import Deployment, Instance, Solution
from dbs_env.placement.solution import empty_plan, rank

# Each step may take this share of the time that is left when it begins.
_SEARCH_SHARE = 0.4
_PROOF_SHARE = 0.85  # if the proof fails, the rest goes to more local search
_LP_SHARE = 0.85  # of the proof's time


def exact(instance: Instance, clock: Clock, seed: int = 0) -> Solution:
    """Prove the optimum. At a time limit, return the best plan found and a lower bound."""
    if (bound := counting_bound(instance)) is None:
        return empty_plan(instance, proven=True)
    plan = improve(instance, first_plan(instance, clock), clock.part(_SEARCH_SHARE), seed, ROUNDS)
    if plan.feasible and (plan.drones, plan.served) == bound:
        return Solution(instance, plan.assignment, plan.placed, bound=plan.objective, proven=True)
    proof, proving = Proof(request_for(instance)), clock.part(_PROOF_SHARE)
    proof.offer(Deployment.of(plan))
    proof.tighten(proving.part(_LP_SHARE), relax=True)
    proof.tighten(proving)
    plan = min(plan, proof.plan.solution or plan, key=rank)
    if clock.limited and not (proof.complete or clock.expired):
        plan = improve(instance, plan, clock, seed + 1, rounds=0)
    best = plan if plan.feasible else empty_plan(instance)
    return proof.judge(Deployment.of(best)).solution or best
