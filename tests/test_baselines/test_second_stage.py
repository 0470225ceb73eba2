"""The proof's second stage, which finds the most users for the fewest drones.

Local search nearly always hands the proof the optimum, which would hide a fault here. So these
tests start it from plans that are not optimal, and cut it short at every step.
"""

import functools
import itertools
import math

import numpy as np
import pytest

from baselines import solve
from baselines.clock import Clock
from baselines.placement.exact import budget, highs
from baselines.placement.exact.proof import Proof
from baselines.placement.moves import match_sites, to_solution
from baselines.placement.request import request_for
from dbs_env import Deployment, Instance, Solution
from tests import oracle


@functools.cache
def case(seed):
    """An instance, the users that each feasible set of sites serves, and the optimum."""
    random = np.random.default_rng(seed)
    users, sites = random.uniform(0, 600, (30, 2)), random.uniform(50, 550, (7, 2))
    limits = {"coverage": 0.5 + seed % 3 / 10, "min_load": 1 + seed % 4 * 2, "max_load": 9}
    instance = Instance(users, sites, **limits)
    return instance, oracle.feasible_plans(instance), oracle.optimum(instance)


SEEDS = [seed for seed in range(16) if case(seed)[2]]


def plan_on(instance, sites):
    placed = np.isin(np.arange(instance.n_sites), sites)
    return to_solution(instance, match_sites(instance, placed))


def proof_from(instance, sites, **options):
    request, plan = request_for(instance, **options), Deployment.of(plan_on(instance, sites))
    proof = Proof(request)
    proof.offer(request.plan(plan.sites, plan.links))
    return proof


def starts(plans):
    """No plan, and one set of sites for each pair of drones and users."""
    return [(), *{(len(sites), served): sites for sites, served in plans.items()}.values()]


def laziest(model, cost, clock, relax=False, mip_abs_gap=0, objective_bound=math.inf, **options):
    """HiGHS at the worst that its options allow: it uses up the gap, and obeys the cutoff."""
    outcome = highs.minimise(model, cost, clock, relax, **options)
    if outcome.values is None or outcome.values @ cost > objective_bound:
        return highs.Outcome(None, math.inf, True)
    return highs.Outcome(outcome.values, outcome.values @ cost - mip_abs_gap, True)


@pytest.mark.parametrize("seed", SEEDS[:8])
@pytest.mark.parametrize("minimise", [highs.minimise, laziest])
def test_every_start_leads_to_the_most_users_for_the_fewest_drones(seed, minimise, monkeypatch):
    instance, plans, (drones, served) = case(seed)
    monkeypatch.setattr(budget, "minimise", minimise)
    for sites in starts(plans):
        proof = proof_from(instance, sites)
        proof.tighten(Clock())
        plan = proof.result()
        assert (plan.status, plan.drones, plan.served) == ("optimal", drones, served)
        assert (proof.fewest, proof.most_with_fewest) == (drones, served)


@pytest.mark.parametrize("seed", SEEDS[:8])
@pytest.mark.parametrize("relax", [False, True])
def test_a_proof_that_is_cut_short_claims_only_what_is_true(seed, relax, monkeypatch):
    instance, plans, (drones, served) = case(seed)
    minimise = budget.minimise
    for sites, calls in itertools.product(starts(plans)[:4], range(3)):
        left = iter(range(calls))

        def out_of_time(*arguments, left=left, **options):
            return highs.Outcome() if next(left, None) is None else minimise(*arguments, **options)

        monkeypatch.setattr(budget, "minimise", out_of_time)
        proof = proof_from(instance, sites)
        proof.tighten(Clock(), relax)
        plan = proof.result()
        assert proof.fewest * served <= drones * proof.most_with_fewest
        assert not plan.proven or (plan.drones, plan.served) == (drones, served)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_with_drones_to_spare_the_most_users_get_the_fewest_drones(seed):
    instance, plans, _ = case(seed)
    most = max(plans.values())
    fewest = min(len(sites) for sites, served in plans.items() if served == most)
    proof = proof_from(instance, max(plans, key=lambda s: (plans[s], len(s))), drones=7)
    proof.tighten(Clock())
    assert (proof.complete, proof.plan.drones, proof.plan.served) == (True, fewest, most)


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_a_start_with_spare_drones_does_not_weaken_the_lp_bound(seed):
    instance, plans, _ = case(seed)
    proofs = proof_from(instance, ()), proof_from(instance, max(plans, key=plans.get))
    for proof in proofs:
        proof.tighten(Clock(), relax=True)
    assert proofs[0].most_with_fewest == proofs[1].most_with_fewest


def test_the_lp_bound_is_rounded_down_to_whole_users_but_no_further(monkeypatch):
    instance, plans, (drones, served) = case(SEEDS[0])
    for found in (served - 1e-6, served + 0.9):
        proof = Proof(request_for(instance))
        proof.fewest, proof.most_with_fewest = drones, math.ceil(1.5 * served)
        bounds = iter([drones, -found])
        monkeypatch.setattr(
            budget, "minimise", lambda *_, b=bounds, **__: highs.Outcome(None, next(b), True)
        )
        proof.tighten(Clock(), relax=True)
        assert (
            proof.most_with_fewest == served == max(s for k, s in plans.items() if len(k) == drones)
        )


def test_a_better_ratio_with_more_drones_survives_a_proof_that_is_cut_short(monkeypatch):
    # The start serves 9 users with two drones. The proof gets only as far as 3 users with one.
    sites = [[0, 0], [1000, 0], [2000, 0]]
    instance = Instance(np.repeat(sites, [3, 4, 5], axis=0), sites, coverage=0.25)
    start = plan_on(instance, [1, 2])
    monkeypatch.setattr("baselines.placement.exact.solver.improve", lambda *_: start)
    worse = Deployment.of(Solution(instance, [0] * 3 + [-1] * 9))
    monkeypatch.setattr(Proof, "tighten", lambda proof, *_, **__: proof.offer(worse))
    plan = solve(instance, "exact")
    assert (plan.status, plan.drones, plan.served, plan.bound) == ("feasible", 2, 9, 1 / 5)
