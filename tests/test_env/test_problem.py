import dataclasses
import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given

import dbs_env
from dbs_env import Instance, Solution, check
from tests import oracle

VALID = {"users": [[0, 0], [10, 0], [20, 0]], "sites": [[0, 0], [500, 0]]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"users": [[0, math.nan]]}, "users.*nan"),
        ({"users": []}, r"users.*\(0,\)"),
        ({"users": [[1, 2], [3]]}, "users.*array of numbers"),
        ({"sites": [[1, 2, 3]]}, r"sites.*\(1, 3\)"),
        ({"sites": [[math.inf, 0]]}, "sites.*inf"),
        ({"min_load": 5, "max_load": 4}, r"min_load \(5\).*max_load \(4\)"),
        ({"min_load": 1.5}, "min_load.*1.5"),
        ({"max_load": 0, "min_load": 0}, "max_load.*0"),
        ({"coverage": 1.2}, "coverage.*1.2"),
        ({"coverage": "most"}, "coverage.*most"),
        ({"costs": [1, -2]}, "costs.*-2"),
        ({"costs": [1]}, r"costs.*\(1,\)"),
        ({"budget": -1}, "budget.*-1"),
        ({"altitude": math.nan}, "altitude.*nan"),
        ({"max_distance": 50}, r"max_distance \(50\).*altitude"),
    ],
)
def test_an_invalid_argument_is_named_with_its_value(arguments, message):
    with pytest.raises(ValueError, match=message):
        Instance(**VALID | arguments)


@pytest.mark.parametrize(
    ("coverage", "users", "quota"),
    [(0.55, 100, 55), (0, 10, 1), (0.551, 100, 56), (5 / 6, 6, 5), (np.float32(0.55), 100, 55)],
)
def test_the_quota_is_exact(coverage, users, quota):
    assert Instance(np.zeros((users, 2)), [[0, 0]], coverage=coverage).quota == quota


def test_an_instance_is_a_frozen_value():
    users = np.array(VALID["users"], float)
    instance = Instance(users, VALID["sites"])
    users[0] = 99
    copy = pickle.loads(pickle.dumps(instance))
    assert copy == instance == Instance(**VALID)
    assert not copy.users.flags.writeable
    assert dataclasses.replace(instance, budget=3) != instance


@given(oracle.instances(most_users=200, most_sites=300))
def test_sparse_reach_equals_all_distances(instance):
    stray = dataclasses.replace(instance, sites=[*instance.sites[1:], [1e9, -1e9]])
    for each in (instance, stray):
        assert np.array_equal(each.reach.toarray(), oracle.in_reach(each))


def test_a_user_at_exactly_max_distance_is_in_reach():
    instance = Instance([[40, 0], [40.000001, 0]], [[0, 0]], altitude=30, max_distance=50)
    assert instance.reach.toarray().ravel().tolist() == [True, False]


def test_too_many_links_are_refused_before_they_are_stored():
    with pytest.raises(ValueError, match="limit of 100,000,000 links"):
        Instance(np.zeros((100_000, 2)), np.zeros((10_000, 2)))


@pytest.mark.parametrize(
    ("changes", "assignment", "placed", "violated"),
    [
        ({}, [0, 0, 0], None, ()),
        ({}, [0, 0, -1], None, ("coverage",)),
        ({}, [0, 0, 0], [False, False], ("placement",)),
        ({"max_load": 2}, [0, 0, 0], None, ("max_load",)),
        ({}, [0, 0, 0], [True, True], ("min_load",)),
        ({"budget": 0.5}, [0, 0, 0], None, ("budget",)),
        ({}, [1, 1, 1], None, ("distance",)),
    ],
)
def test_the_checker_names_the_broken_constraint(changes, assignment, placed, violated):
    assert check(Instance(**VALID | changes), assignment, placed).violated == violated


def test_the_checker_gives_each_slack():
    instance = Instance(**VALID, coverage=0.5, max_load=10, costs=[2, 1], budget=5)
    slack = dataclasses.astuple(check(instance, [0, 0, 0]))
    assert slack == pytest.approx((1, 0, 0, 7, 1, 3, 200 - math.hypot(100, 20)))


@pytest.mark.parametrize("assignment", [[0, 0], [0, 0, 2], [0, 0, -2], [0.0, 0.5, 0.0]])
def test_a_misshapen_plan_is_refused(assignment):
    with pytest.raises(ValueError, match="assignment"):
        Solution(Instance(**VALID), assignment)


@given(oracle.instances(most_users=6, most_sites=3))
def test_the_best_assignment_is_a_matching_whatever_min_load_is(instance):
    sites = list(range(instance.n_sites))
    choices = [[-1, *np.flatnonzero(row)] for row in oracle.in_reach(instance)]
    counts = []
    for assignment in itertools.product(*choices):
        loads = [assignment.count(site) for site in sites]
        if instance.min_load <= min(loads) and max(loads) <= instance.max_load:
            counts.append(sum(loads))
    assert oracle.most_served(instance, sites) == max(counts, default=None)
    assert not counts or max(counts) == oracle.most_served(instance, sites, min_load=0)


@given(oracle.instances())
def test_the_least_ratio_is_the_fewest_drones_then_the_most_users(instance):
    pairs = [(len(sites), served) for sites, served in oracle.feasible_plans(instance).items()]
    assert oracle.optimum(instance) == min(pairs, key=lambda p: (p[0], -p[1]), default=None)


def test_scenarios_have_the_stated_numbers():
    def numbers(name):
        s = dbs_env.get_scenario(name)
        spacing = s.sites[1, 0] - s.sites[0, 0]
        return s.n_sites, spacing, s.n_users, s.coverage, s.min_load, s.max_load

    assert numbers("Paper4x4-N150-B20") == (16, 200, 150, 0.2, 2, 40)
    assert numbers("District") == (100, 125, 400, 0.9, 5, 30)
    assert numbers("Hotspots") == (100, 125, 400, 0.8, 5, 30)
    assert numbers("City") == (400, 125, 2000, 0.9, 5, 40)


def test_the_streams_do_not_meet():
    scenario = dbs_env.get_scenario("Paper3x3-N50-B20")
    drawn = [scenario.instance(i, stream) for i in range(100) for stream in ("suite", "validation")]
    assert len(set(drawn)) == 200


def test_variations_of_an_instance_are_distinct_jittered_users_of_it():
    base = Instance(dbs_env.grid_sites(10, 10, 50), [[250, 250]])
    scenario = dbs_env.Scenario.around(base, count=30, jitter=2)
    distance = np.linalg.norm(scenario.instance(0).users[:, None] - base.users, axis=2)
    assert len(set(distance.argmin(axis=1))) == 30
    assert 1 < distance.min(axis=1).mean() < 4
    assert scenario.instance(0) != scenario.instance(1)
