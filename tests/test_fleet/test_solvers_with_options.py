"""What the fleet's solvers make of interference, of closed sites and of large grids."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import load_suite, solve
from baselines.clock import Clock
from baselines.fleet.hindsight import bound, search
from baselines.fleet.routing.annealing import keep_routes
from baselines.fleet.routing.boxes import Box
from baselines.fleet.routing.service import site_gains
from dbs_env import fleet
from tests.test_fleet import oracle

PLANNERS = ["hover", "greedy", "replan", "local-search", "exact"]


def standing(users, steps, columns, rows, **options):
    """An instance whose users never move or sleep."""
    frames = np.tile(users, (steps + 1, 1, 1))
    return fleet.Instance(frames, np.ones(frames.shape[:2]), columns, rows, battery=30, **options)


def bound_of(instance, known, rounds):
    return bound.most_served(search.start_search(instance, Clock(), 0), known, Clock(), rounds)


@pytest.mark.parametrize("solver", PLANNERS)
def test_a_drone_that_could_only_jam_the_other_stays_down(solver):
    # One site, and two loads of users. Two drones there give each user an SINR below 0 dB.
    plain = standing([[250, 250]] * 4, 5, 1, 1, drones=2, max_load=2)
    jammed = dataclasses.replace(plain, radio=fleet.Radio())
    apart = dataclasses.replace(plain, radio=fleet.Radio(channels=2))
    assert [solve(each, solver).served for each in (plain, jammed, apart)] == [20, 10, 20]
    assert solve(jammed, "replan-blind").served == 0


@pytest.mark.parametrize("solver", ["hover", "replan", "local-search", "exact"])
def test_the_way_to_the_users_leads_around_a_wall(solver):
    # Site 1 would reach the user in one move. With it and site 4 closed, site 5 takes three.
    instance = standing([[1250, 400]], 10, 3, 3, depots=[0], drones=1, closed=[1, 4])
    plan = solve(instance, solver)
    assert (plan.feasible, plan.served, plan.routes[:2, 0].tolist()) == (True, 8, [3, 7])


def test_knowing_of_interference_pays_and_without_it_blindness_changes_nothing():
    instances = [fleet.get_scenario("VillageSINR").instance(i) for i in range(4)]
    aware, blind = (
        sum(solve(i, name).served for i in instances) for name in ("replan", "replan-blind")
    )
    assert aware > 1.03 * blind
    plain = dataclasses.replace(instances[0], radio=None)
    assert solve(plain, "replan-blind") == solve(plain, "replan")


@settings(max_examples=40)
@given(oracle.instances(side=3, steps=2), st.integers(0, 99))
def test_on_one_channel_a_sites_gain_is_what_one_more_drone_changes(instance, seed):
    # The jitter keeps users from lying exactly at the limit of a link.
    rng = np.random.default_rng(seed)
    users = instance.users + rng.uniform(-3, 3, instance.users.shape)
    instance = dataclasses.replace(instance, users=users, radio=fleet.Radio(3.1), max_load=3)
    service = search.start_search(instance, Clock(), 0).service
    sites = np.append(-1, rng.integers(-1, instance.n_sites, instance.drones - 1))
    site_gains(service, 0, sites, 0, Box(0, instance.columns - 1, 0, instance.rows - 1))
    served = [oracle.served(instance, 1, [m, *sites[1:]]) for m in range(-1, instance.n_sites)]
    assert service.gains.tolist() == np.maximum(np.array(served[1:]) - served[0], -6).tolist()


# Without a radio only the drones near a change are counted again, which is exact if few are full.
@pytest.mark.parametrize(("radio", "max_load"), [(None, 12), (fleet.Radio(6.0, channels=2), 4)])
@pytest.mark.parametrize("seed", range(2))
def test_windows_on_a_large_grid_keep_the_rules_and_the_count(radio, max_load, seed):
    depots = (22, 37, 222)
    closed = set(np.random.default_rng(seed).choice(16 * 16, 90).tolist()) - set(depots)
    scenario = fleet.Scenario(
        "Maze", fleet.RandomWaypoint(150), 16, 16, depots=depots, drones=24, steps=16, battery=10,
        max_load=max_load, radio=radio, closed=sorted(closed),
    )  # fmt: skip
    instance = scenario.instance(seed)
    start = search.start_search(instance, Clock(), seed)
    first = start.control["best"][0]
    search.cool(start, Clock(), 1500)
    assert start.control["window_columns"] < instance.columns
    assert not fleet.check(instance, start.routes) + fleet.check(instance, start.best)
    assert start.control["best"] > first
    running = start.control["total"][0]
    keep_routes(start)
    assert running == start.control["total"][0]


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([6.0, 0.5, -2.0, -6.0]), st.integers(2, 3))
def test_the_bound_holds_for_a_crowd_on_one_channel(seed, min_sinr, drones):
    users = np.random.default_rng(seed).normal(750, 350, (30, 2))
    options = {"depots": [4], "drones": drones, "max_load": 12, "radio": fleet.Radio(min_sinr)}
    instance = standing(users, 2, 3, 3, **options)
    best = solve(instance, "exact")
    assert best.proven
    assert bound_of(instance, 0.8 * best.served, 200) >= best.served


def test_the_bound_lies_between_the_optimum_and_the_bound_without_interference():
    for plan in load_suite("VillageSINR")[:2]:
        plain = dataclasses.replace(plan.instance, radio=None)
        tight, loose = (bound_of(each, plan.served, 400) for each in (plan.instance, plain))
        assert plan.served <= tight < loose
