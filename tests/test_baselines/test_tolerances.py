"""The checker, the masks and the solvers draw the same line, at any scale of money or length."""

import dataclasses
import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbs_env
from baselines import solve
from baselines.clock import Clock
from baselines.placement.exact import budget
from benchmarks.exact_speed import cold_exact
from dbs_env import Instance, check
from tests import oracle

SOLVERS = "exact", "paper-milp", "greedy", "local-search", "paper-heuristic", "random"
SCALES = [1e-12, 1e-3, 1, 1e7, 1e16]


def one_user_at_each_site(costs, limit, coverage=1):
    points = [[1000 * m, 0] for m in range(len(costs))]
    return Instance(points, points, coverage=coverage, min_load=1, costs=costs, budget=limit)


def verdicts(instance, order):
    """Whether user m can have site m, for all m: by the checker, each solver and each task."""
    found = {check(instance, np.arange(instance.n_users)).feasible}
    found |= {solve(instance, solver).feasible for solver in SOLVERS}
    for task in ("Place", "PlaceAssign"):
        env = gym.make(f"DBS/{task}-v0", scenario=dbs_env.Scenario.from_instances([instance]))
        env.reset(seed=0)
        for site in order:
            info = env.step(site)[4]
            if task == "PlaceAssign":
                env.step(instance.n_sites + site)
        if "feasible" not in info:
            info = env.step(env.action_space.n - 1)[4]
        found.add(info["feasible"])
    return found


def last_float(holds, inside, outside):
    """The two neighbouring floats between which `holds` stops holding."""
    while (middle := (inside + outside) / 2) not in (inside, outside):
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside, outside


@pytest.mark.parametrize(
    ("costs", "limit", "fits"),
    [
        ([11209338.23, 10251640.51], 21460978.74, True),
        ([11209338.23, 10251640.52], 21460978.74, False),
        ([0.1, 0.2], 0.3, True),
        ([1e-12, 1e-12], 1.9e-12, False),
        ([1e12, 1], 1e12, False),
        ([0, 0], 0, True),
        ([0, 1e-300], 0, False),
        ([2, 3 + 9e-10], 5, True),
    ],
)
def test_costs_fit_a_budget_as_they_do_on_paper(costs, limit, fits):
    assert verdicts(one_user_at_each_site(costs, limit), [0, 1]) == {fits}


@pytest.mark.parametrize("scale", SCALES)
def test_all_agree_on_the_last_budget_that_fits_in_any_order(scale):
    rng = np.random.default_rng(0)
    costs = rng.uniform(0, scale, 7)

    def fits(limit):
        return check(one_user_at_each_site(costs, limit), np.arange(7)).feasible

    inside, outside = last_float(fits, costs.sum(), 0.0)
    assert inside == pytest.approx(costs.sum(), rel=1.01e-9, abs=0)
    for _ in range(3):
        assert verdicts(one_user_at_each_site(costs, inside), rng.permutation(7)) == {True}
        assert verdicts(one_user_at_each_site(costs, outside), rng.permutation(7)) == {False}


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1, 1e4, 1e9])
@pytest.mark.parametrize("altitude", [0, 12, 12.999])
def test_all_agree_on_the_last_position_in_reach(scale, altitude):
    def instance(far):
        user, limits = [[0.6 * far, 0.8 * far]], (altitude * scale, 13 * scale)
        return Instance(user, [[0, 0]], *limits, min_load=1)

    on_the_rim = math.sqrt(13**2 - altitude**2) * scale
    inside, outside = last_float(lambda far: check(instance(far), [0]).feasible, 0.0, 14 * scale)
    assert on_the_rim <= inside < on_the_rim + 1e-5 * scale
    assert verdicts(instance(inside), [0]) == {True}
    assert verdicts(instance(outside), [0]) == {False}


@settings(max_examples=40)
@given(oracle.instances(), st.sampled_from(SCALES), st.sampled_from([1e-9, 1e3, 1e9]))
def test_the_optimum_is_the_same_in_any_units(instance, money, length):
    lengths = ("users", "sites", "altitude", "max_distance")
    scaled = dataclasses.replace(
        instance,
        **{name: getattr(instance, name) * length for name in lengths},
        costs=instance.costs * money,
        budget=instance.budget and instance.budget * money,
    )
    plan = solve(scaled, "exact")
    assert plan.proven
    assert ((plan.drones, plan.served) if plan.feasible else None) == oracle.optimum(instance)


def test_nearly_equal_costs_are_not_taken_for_a_proof_that_no_plan_exists():
    rng = np.random.default_rng(54)
    costs = rng.integers(1, 4, 7) * 10.0 ** rng.integers(6, 12) + rng.integers(0, 3, 7)
    users, sites = rng.uniform(0, 600, (22, 2)), rng.uniform(0, 600, (7, 2))
    limits = {"coverage": rng.choice([0.4, 0.6]), "min_load": rng.integers(0, 3), "max_load": 6}
    instance = Instance(users, sites, **limits, costs=costs, budget=3e9 + 1)
    plan = cold_exact(instance, Clock())
    assert (plan.drones, plan.served) == oracle.optimum(instance) == (2, 9)


@pytest.fixture
def milps(monkeypatch):
    """Counts the calls of HiGHS, and fails on a run of them."""
    calls, minimise = itertools.count(), budget.minimise

    def counted(*arguments, **options):
        assert next(calls) < 10
        return minimise(*arguments, **options)

    monkeypatch.setattr(budget, "minimise", counted)


def test_a_budget_one_short_of_the_drones_needed_is_proven_too_small(milps):
    drawn = dbs_env.get_scenario("District").instance(0)
    instance = dataclasses.replace(drawn, coverage=0.7, costs=np.full(100, 2.5e6))
    best = solve(instance, "exact")
    assert best.status == "optimal"
    short = dataclasses.replace(instance, budget=best.drones * 2.5e6 - 1)
    assert solve(short, "exact").status == "infeasible"


@pytest.mark.parametrize(("spare", "best"), [(0, (14, 35)), (-1, (14, 34))])
def test_half_a_million_site_sets_just_over_budget_do_not_slow_the_proof(milps, spare, best):
    # Twelve sites of two users at 2 each, and twelve of three at 5: 14 drones are needed.
    sites = [[1000 * m, 0] for m in range(24)]
    users = np.repeat(sites, [2] * 12 + [3] * 12, axis=0)
    costs = np.repeat([2e9, 5e9], 12)
    plan = solve(Instance(users, sites, coverage=34 / 60, costs=costs, budget=49e9 + spare))
    assert (plan.status, plan.drones, plan.served) == ("optimal", *best)
