"""The fleet's solvers, against brute force and outside answers."""

import dataclasses
import itertools
import json
import signal
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import solve
from baselines.clock import Clock
from baselines.fleet.hindsight import bound, optimum, search
from baselines.fleet.routing.annealing import keep_routes
from dbs_env import Channel, fleet
from tests.oracle import python
from tests.test_fleet import oracle

ONLINE = ["random", "hover", "greedy", "replan-blind", "replan"]
VILLAGE = fleet.get_scenario("Village")


def outside_instance(arguments):
    if radio := arguments.get("radio"):
        radio = fleet.Radio(**radio | {"channel": Channel(**radio["channel"])})
    return fleet.Instance(**arguments | {"radio": radio})


@pytest.mark.parametrize("cases", ["fleet-cases.json", "radio-cases.json"])
def test_exact_gives_every_outside_answer_and_the_bound_holds(shared, cases):
    for case in json.loads((shared / cases).read_text()):
        instance = outside_instance(case["instance"])
        plan = solve(instance, "exact")
        assert (plan.served, plan.status) == (case["served"], "optimal")
        start = search.start_search(instance, Clock(), 0)
        assert bound.most_served(start, 0.8 * plan.served, Clock(), 200) >= case["served"]


@settings(max_examples=60)
@given(oracle.instances(drones=3, side=3, steps=4, users=9))
def test_exact_and_the_bound_agree_with_brute_force(instance):
    most, plan = oracle.most_served(instance), solve(instance, "exact")
    assert (plan.served, plan.status) == (most, "optimal")
    assert plan.bound == (plan.objective if most else None)
    start = search.start_search(instance, Clock(), 0)
    assert most <= bound.most_served(start, 0.8 * most, Clock(), 300) <= 1.35 * most + 1


@settings(max_examples=15)
@given(oracle.instances(side=2, steps=3, users=12))
def test_with_more_drones_the_optimum_lies_between_plan_and_bound(instance):
    instance = dataclasses.replace(instance, drones=4)
    most, plan = oracle.most_served(instance), solve(instance, "exact", 0.1)
    assert plan.feasible
    assert plan.served <= most
    assert most == 0 or plan.bound <= plan.routes.size / most
    assert plan.served == most or not plan.proven


@given(oracle.instances(), st.integers(0, 99))
def test_the_search_counts_what_a_matching_serves(instance, seed):
    start = search.start_search(instance, Clock(), 0)
    start.routes[:] = oracle.random_routes(instance, np.random.default_rng(seed))
    keep_routes(start)
    served = fleet.Plan(instance, start.routes).served
    assert (
        start.control["best"] == served if instance.drones < 4 else start.control["best"] >= served
    )


@settings(max_examples=40)
@given(oracle.instances(), st.integers(0, 99))
def test_every_plan_keeps_the_rules_and_no_online_move_depends_on_the_future(instance, seed):
    rng = np.random.default_rng(seed)
    frame = rng.integers(instance.steps)
    other = oracle.with_other_future(instance, frame, rng)
    for solver in ONLINE:
        plan = solve(instance, solver, seed=seed)
        assert plan.feasible
        assert np.array_equal(
            plan.routes[: frame + 1], solve(other, solver, seed=seed).routes[: frame + 1]
        )
    start = search.start_search(instance, Clock(), seed)
    search.cool(start, Clock(), 200)
    assert not fleet.check(instance, start.routes) + fleet.check(instance, start.best)


def test_the_methods_rank_as_expected_and_a_seed_repeats_them():
    instances = [VILLAGE.instance(i) for i in range(4)]
    names = ["random", "hover", "greedy", "replan", "local-search"]
    served = [sum(solve(i, name).served for i in instances) for name in names]
    assert served == sorted(set(served))
    for name in ("replan", "local-search"):
        assert solve(instances[0], name, seed=5) == solve(instances[0], name, seed=5)


def test_hover_holds_one_post_for_each_drone():
    for route in solve(fleet.get_scenario("Town").instance(), "hover").routes.T:
        assert len({a for a, b in itertools.pairwise(route) if a == b >= 0}) == 1


def test_without_the_memory_for_a_proof_there_is_a_plan_and_a_bound(monkeypatch):
    instance = dataclasses.replace(VILLAGE.instance(), drones=2)
    best = solve(instance, "exact")
    monkeypatch.setattr(optimum, "_MAX_BYTES", 10**6)
    plan = solve(instance, "exact", 0.5)
    assert (best.status, plan.feasible) == ("optimal", True)
    assert plan.bound <= best.objective <= plan.objective


@pytest.mark.parametrize("solver", [*ONLINE, "local-search", "exact"])
def test_a_limit_of_no_time_still_gives_a_valid_plan(solver):
    plan = solve(VILLAGE.instance(), solver, 0)
    assert plan.status == "feasible"


def test_ctrl_c_stops_a_long_search():
    child = python(
        "-c",
        "import baselines, signal; from dbs_env import fleet\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "instance = fleet.get_scenario('Town').instance()\n"
        "baselines.solve(instance, 'exact', 0.01); print(flush=True)\n"
        "baselines.solve(instance, 'exact', 3600)",
    )
    child.stdout.readline()
    time.sleep(0.3)
    child.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
