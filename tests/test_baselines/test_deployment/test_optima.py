import os

import numpy as np
import pytest

import baselines
import dbs_env
from baselines.clock import Clock
from baselines.deployment import solving
from baselines.placement.exact import candidates
from baselines.placement.exact.proof import Proof
from baselines.placement.plane.cooling import Annealer
from baselines.placement.request import request_for
from dbs_env import Instance
from dbs_env.files.area import grid_over
from tests.test_baselines.test_deployment.oracle import assert_sound, optimum, small_case

SEEDS = range(int(os.environ.get("DBS_EXAMPLES", "120")) * 2 // 5)


def assert_valid_bounds(proof, best):
    result = proof.result()
    if best is not None:
        assert result.status != "infeasible"
        assert (result.served_bound or np.inf) >= best[1]
        assert (result.bound or 0) <= best[0] / best[1] + 1e-12


@pytest.mark.parametrize("seed", SEEDS)
def test_plans_proofs_and_bounds_agree_with_brute_force(seed, monkeypatch):
    instance, options = small_case(seed)
    request = request_for(instance, **options)
    best = optimum(request)
    plan = baselines.deploy(instance, **options, time_limit=None)
    assert plan.status == ("infeasible" if best is None else "optimal")
    if best is not None:
        assert (plan.drones, plan.served, plan.cost) == best
        assert_sound(plan)

    monkeypatch.setattr("baselines.placement.exact.proof._SUBGRADIENT_STEPS", 40)
    priced, unaided = Proof(request), Proof(request)
    priced.lagrangian_bound(Clock())
    assert_valid_bounds(priced, best)
    for relax in (True, False):
        assert_valid_bounds(unaided, best)
        unaided.tighten(Clock(), relax)
    assert (unaided.result().status, unaided.result().served) == (plan.status, plan.served)

    if request.anywhere:
        assert_valid_bounds(solving.first_proof(request), best)
        # As if there were too many rims.
        monkeypatch.setattr(candidates, "_MOST_PAIRS", 0)
        monkeypatch.setattr(candidates, "_FINEST_GRID", 2)
        coarse = Proof(request)
        coarse.tighten(Clock())
        assert_valid_bounds(coarse, best)


def scattered(count, ratio, seed=0, **limits):
    users = np.random.default_rng(seed).uniform(0, 100 * ratio, (count, 2))
    limits = {"coverage": 1, "min_load": 0, "max_load": count} | limits
    return Instance(users, grid_over(users, 100, 70), altitude=0, max_distance=100, **limits)


def test_drones_anywhere_are_proven_optimal_and_beat_the_grid():
    instance = scattered(80, 6)
    plan = baselines.deploy(instance, anywhere=True, time_limit=None)
    assert (plan.status, plan.drones) == ("optimal", 10)
    assert plan.drones < baselines.solve(instance, "exact").drones
    assert_sound(plan)


@pytest.mark.parametrize("options", [{}, {"drones": 9}, {"counts": np.arange(150) % 3}])
def test_drones_anywhere_match_the_grid_even_if_their_own_search_fails(options, monkeypatch):
    instance = scattered(150, 7, coverage=0.9, min_load=2, max_load=10)
    options = options | {"solver": "local-search", "time_limit": None}
    grid = baselines.deploy(instance, **options)
    for name in ("build", "improve"):
        search = getattr(Annealer, name)

        def only_on_sites(self, plan, *others, search=search):
            return plan if self.request.anywhere else search(self, plan, *others)

        monkeypatch.setattr(Annealer, name, only_on_sites)
    free = baselines.deploy(instance, anywhere=True, **options)
    assert_sound(free)
    assert (free.drones, -free.served) <= (grid.drones, -grid.served)


def test_the_grid_is_passed_over_only_if_it_is_proven_worse():
    instance = scattered(80, 6)
    proof = Proof(request_for(instance))
    proof.tighten(Clock())
    free = baselines.deploy(instance, anywhere=True, time_limit=None)
    assert proof.falls_short_of(free)
    assert not proof.falls_short_of(proof.plan)
    assert not proof.falls_short_of(request_for(instance, anywhere=True).plan())


def test_users_exactly_a_diameter_apart_share_a_drone_and_others_do_not():
    def drones(gap):
        instance = Instance([[0, 0], [gap, 0]], [[0, 0]], 0, 100, coverage=1, min_load=1)
        return baselines.deploy(instance, anywhere=True, time_limit=None).drones

    assert (drones(200), drones(200.001), drones(200.0000001)) == (1, 2, 2)


def test_drones_share_a_spot_and_a_row_where_loads_bind():
    instance = Instance([[0, 0], [5000, 0]], [[0, 0]], coverage=1, min_load=30, max_load=40)
    plan = baselines.deploy(instance, anywhere=True, counts=[95, 30])
    assert (plan.status, plan.drones) == ("optimal", 4)
    assert sorted(plan.positions.tolist()) == [[0, 0]] * 3 + [[5000, 0]]
    assert_sound(plan)


@pytest.mark.parametrize("anywhere", [False, True])
@pytest.mark.parametrize("loads", [(0, 10**6), (25, 30), (2, 8)])
def test_the_annealer_keeps_every_limit(anywhere, loads):
    instance = scattered(500, 4, coverage=0.3, min_load=loads[0], max_load=loads[1])
    counts = np.random.default_rng(0).integers(3, size=500)
    proof = Proof(request_for(instance, anywhere, counts=counts))
    annealer = solving.annealer_for(proof, seed=0)
    annealer.moves = 50
    annealer.improve(annealer.build(proof.plan, Clock()), Clock(), rounds=2, fewest=1)
    assert_sound(plan := annealer._best())
    assert plan.served == annealer.control["best_served"]


@pytest.mark.parametrize("max_load", [12, 300])
def test_the_lagrangian_bound_comes_near_the_lp_bound(max_load):
    request = request_for(scattered(300, 10, max_load=max_load), drones=20)
    priced, relaxed = Proof(request), Proof(request)
    priced.lagrangian_bound(Clock())
    relaxed.tighten(Clock(), relax=True)
    assert relaxed.most <= priced.most <= 1.01 * relaxed.most
    assert priced.most < Proof(request).most


def test_counts_cost_nothing_however_large():
    instance = scattered(60, 6, max_load=2**40)
    counts = np.random.default_rng(0).integers(1, 9, 60)
    few, many = (baselines.deploy(instance, drones=3, counts=counts * k) for k in (1, 10**6))
    assert (many.status, many.served) == ("optimal", few.served * 10**6)


@pytest.mark.slow
def test_recombining_coolings_reaches_the_published_optimum_for_manhattan(shared):
    file, options = shared / "data" / "manhattan.csv", dbs_env.FileOptions(count="count")
    area = dbs_env.read_area(
        file, file, options=options, altitude=0, max_distance=400, max_load=10**7
    )
    proof = Proof(request_for(area, drones=50))
    annealer = (solver := solving._Solving(proof, seed=0, prove=True)).annealer
    proof.offer(annealer.improve(annealer.build(proof.plan, Clock()), Clock(), 10, 50))
    solver.recombine(Clock())
    assert proof.plan.served == 1_153_640
