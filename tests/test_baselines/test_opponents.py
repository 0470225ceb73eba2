import time

import numpy as np
import pytest
from hypothesis import given, settings

import dbs_env
from baselines import solve
from dbs_env import Instance
from tests import oracle

BOTH = pytest.mark.parametrize("solver", ["k-means", "genetic"])


@pytest.fixture
def few_starts(monkeypatch):
    monkeypatch.setattr("baselines.placement.k_means.STARTS", 4)


@BOTH
@settings(max_examples=40)
@given(instance=oracle.instances())
def test_they_break_only_the_quota_and_the_genetic_one_solves_tiny_cases(solver, instance):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("baselines.placement.k_means.STARTS", 4)
        patch.setattr("baselines.placement.genetic.PATIENCE", 2)
        plan, best = solve(instance, solver), oracle.optimum(instance)
    assert set(plan.slack.violated) <= {"coverage"}
    assert plan.status in ("feasible", "unknown")
    if best and solver == "genetic":
        assert plan.feasible
        assert plan.objective == pytest.approx(best[0] / best[1])


@BOTH
def test_a_seed_gives_one_plan_within_a_binding_budget(solver, few_starts):
    instance = dbs_env.get_scenario("Hotspots").instance(0)
    first, second = (solve(instance, solver, seed=3) for _ in range(2))
    assert first == second
    assert first.served
    assert set(first.slack.violated) <= {"coverage"}


def test_k_means_puts_one_drone_on_each_crowd(few_starts):
    centres = dbs_env.grid_sites(3, 1, 1000) + 5e6
    users = np.repeat(centres, 20, axis=0) + np.random.default_rng(0).normal(0, 30, (60, 2))
    instance = Instance(users, dbs_env.grid_sites(15, 5, 200, origin=(5e6, 5e6)), coverage=1)
    assert instance.sites[solve(instance, "k-means").placed].tolist() == centres.tolist()


def test_k_means_mostly_meets_the_quota_where_loads_and_budget_bind(monkeypatch):
    monkeypatch.setattr("baselines.placement.k_means.STARTS", 16)
    scenario = dbs_env.get_scenario("Hotspots")
    assert sum(solve(scenario.instance(i), "k-means").feasible for i in range(10)) >= 7


def test_genetic_is_within_a_percent_on_the_papers_largest_scenario():
    instances = [dbs_env.get_scenario("Paper5x5-N200-B80").instance(index) for index in range(3)]
    ratios = [solve(i, "genetic").objective / solve(i, "exact").objective for i in instances]
    assert np.mean(ratios) <= 1.01


@BOTH
def test_they_stop_when_the_clock_runs_out_and_still_have_a_plan(solver, monkeypatch):
    instance, now = dbs_env.get_scenario("City").instance(0), [0.0]
    solve(instance, solver, time_limit=0)

    def tick():  # each look at the clock takes a millisecond
        now[0] += 0.001
        return now[0]

    monkeypatch.setattr(time, "perf_counter", tick)
    assert solve(instance, solver, time_limit=0.2).feasible
    assert 0.2 <= now[0] <= 0.3
