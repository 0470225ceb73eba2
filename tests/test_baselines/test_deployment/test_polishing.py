import dataclasses

import numpy as np
import pytest
from scipy.optimize import linprog

import baselines
import dbs_env
from baselines.clock import Clock
from baselines.deployment import infeasibility, polishing
from baselines.placement import min_cost_flow as assignment
from baselines.placement.request import Request, request_for
from dbs_env import Channel, Deployment, Instance, Solution
from tests.oracle import ROOT
from tests.test_baselines.test_deployment.oracle import assert_sound, smallest_radius
from tests.test_baselines.test_deployment.test_optima import scattered


def total_loss(plan):
    return Channel().path_loss(plan.instance.altitude, plan.ground_distances) @ plan.links[:, 2]


def least_loss(plan):
    """The most users for these drones and their least path loss, by one LP."""
    instance = plan.instance
    ground = np.hypot(*(instance.users[:, None] - plan.positions).transpose(2, 0, 1))
    rows, drones = np.nonzero(ground <= instance.radius)
    by_row, by_drone = np.eye(len(ground))[:, rows], np.eye(plan.drones)[:, drones]
    loss = Channel().path_loss(instance.altitude, ground[rows, drones])
    loads = np.repeat([instance.max_load, -instance.min_load], plan.drones)
    flow = linprog(loss - 1e5, np.r_[by_row, by_drone, -by_drone], np.r_[plan.counts, loads]).x
    return round(flow.sum()), pytest.approx(loss @ flow, abs=0.01)


def on_no_limit_only(solve):
    return lambda network, sources, clock: not clock.limited and solve(network, sources, clock)


@pytest.mark.parametrize("seed", range(12))
def test_users_go_to_drones_for_the_least_path_loss(seed):
    random = np.random.default_rng(seed)
    users, least = random.uniform(0, 700, (70, 2)), seed % 4 * 4
    instance = Instance(users, users[:9], min_load=least, max_load=least + 1 + seed % 3 * 7)
    request = request_for(instance, drones=9, counts=random.integers(1 + seed % 2 * 3, size=70) + 1)
    plan = assignment.assign(request.plan(np.arange(9)), Channel(), Clock())
    assert_sound(plan)
    assert (plan.served, total_loss(plan)) == least_loss(plan)


def test_with_too_many_links_nobody_is_lost(monkeypatch):
    monkeypatch.setattr(assignment, "_MOST_LINKS", 100)
    plan = baselines.deploy(scattered(600, 1, max_load=10), anywhere=True)
    assert (plan.status, plan.drones) == ("optimal", 60)
    assert_sound(plan)


def test_a_drone_short_of_min_load_takes_the_users_who_lose_least():
    users = [[x, 0] for x in (0, 10, 20, 30, 40, 150)]
    request = request_for(Instance(users, [[0, 0], [150, 0]], coverage=1, min_load=3))
    plan = assignment.assign(request.plan(np.arange(2)), Channel(), Clock())
    assert (plan.loads.tolist(), plan.served) == ([3, 3], 6)
    assert total_loss(plan) == least_loss(plan)[1]


def test_an_assignment_that_runs_out_of_time_falls_back_and_says_so(monkeypatch):
    instance = scattered(400, 3, max_load=10)
    plan = Deployment.of(baselines.solve(instance, "greedy"))
    monkeypatch.setattr(assignment, "_solve", on_no_limit_only(assignment._solve))
    with pytest.warns(UserWarning, match="least only within groups"):
        finished = polishing.polish(plan, "greedy", 0, Channel(), Clock(60), trim=False)
    assert_sound(finished)
    assert (finished.drones, finished.served) == (plan.drones, plan.served)
    assert total_loss(finished) < total_loss(plan)


@pytest.mark.parametrize(("trim", "drones"), [(True, 1), (False, 2)])
def test_a_drone_that_the_last_assignment_makes_spare_is_dropped(trim, drones):
    users = [[0, 0], [1, 0], [2, 0], [3, 0], [900, 0], [901, 0]]
    request = request_for(Instance(users, [[0, 0], [900, 0]], coverage=0.6))
    plan = request.plan(np.arange(2), np.array([[0, 0, 1], [1, 0, 1], [4, 1, 1], [5, 1, 1]]))
    finished = polishing.polish(plan, "exact", 0, Channel(), Clock(), trim)
    assert_sound(finished)
    assert (finished.drones, finished.loads[0]) == (drones, 4)


def test_drones_anywhere_end_centred_on_their_users():
    plan = baselines.deploy(scattered(40, 6, coverage=0.9), anywhere=True, time_limit=None)
    for drone in range(plan.drones):
        mine = plan.links[:, 1] == drone
        needed = smallest_radius(plan.instance.users[plan.links[mine, 0]])
        assert plan.ground_distances[mine].max() == pytest.approx(needed)
    assert (plan.served, total_loss(plan)) == least_loss(plan)


def test_the_cheapest_of_equal_plans_may_differ_in_every_site():
    users, sites = [[0, 0], [200, 0], [0, 200], [200, 200]], [[100, 0], [100, 200]]
    instance = Instance(users, [*sites, [0, 100], [200, 100]], coverage=1)
    for costs in ([5, 5, 1, 8], [1, 8, 5, 5]):
        assert baselines.deploy(dataclasses.replace(instance, costs=costs)).cost == 9


def test_the_papers_heuristic_and_users_own_methods_stay_as_they_are():
    instance = dbs_env.get_scenario("Paper3x3-N50-B80").instance(0)
    theirs = baselines.solve(instance, "paper-heuristic")
    for solver in ("paper-heuristic", lambda instance: theirs):
        plan = baselines.deploy(instance, solver=solver)
        assert np.array_equal(plan.solution.assignment, theirs.assignment)
        assert plan.bound <= plan.objective


def test_a_user_at_a_site_without_a_drone_makes_a_plan_infeasible():
    instance = Instance([[0, 0], [1, 0], [2, 0]], [[0, 0], [9, 0]], coverage=0.5)
    plan = Deployment.of(Solution(instance, [0, 0, 1], placed=[True, False]))
    assert (plan.status, plan.slack.violated) == ("unknown", ("placement",))


def test_the_curve_has_the_most_users_for_each_number_of_drones(tmp_path):
    instance = Instance([[0, 0], [1000, 0], [2000, 0], [3000, 0]], [[0, 0]], max_load=10)
    plan = baselines.deploy(instance, anywhere=True, drones=9, counts=[14, 7, 1, 3])
    curve = baselines.served_curve(plan, tmp_path / "curve.svg")
    assert [(p.drones, p.served) for p in curve] == [(1, 10), (2, 17), (3, 21), (4, 24)]
    assert {p.status for p in curve} == {"optimal"}
    assert "users served" in (tmp_path / "curve.svg").read_text()


@pytest.mark.parametrize(
    ("options", "cause", "coverage", "distance"),
    [
        ({}, "only 75% of users (3) are in reach of any site", 0.75, 609),
        ({"counts": [1, 1, 1, 3]}, "only 50% of users (3) are in reach of any site", 0.5, 609),
        ({"anywhere": True}, "in reach of a place that has min_load 2", 0.75, 307),
        ({"anywhere": True, "counts": [2] * 4, "drones": 1, "coverage": 1}, "at most 1", 0.75, 317),
    ],
)
def test_where_no_plan_exists_it_says_what_would_work(options, cause, coverage, distance):
    instance = Instance([[0, 0], [10, 0], [20, 0], [600, 0]], [[0, 0]], coverage=1)
    plan = baselines.deploy(instance, **options)
    found = infeasibility.relaxations(Request.of(plan))
    assert found["coverage"] == coverage
    assert distance <= found["max_distance"] <= distance * 1.01
    assert cause in (words := baselines.why_infeasible(plan))
    assert f"coverage {coverage} or max_distance {found['max_distance']} would work" in words


@pytest.mark.parametrize(
    ("limits", "options", "cause"),
    [
        ({"max_load": 4}, {}, "too little capacity: with max_load 4, drones at all 2 sites serve "),
        ({"budget": 1}, {}, "budget of 1 is too small: it takes at least 2 drones, which cost 2"),
        ({"budget": 1}, {"anywhere": True}, "budget of 1 is too small: it takes at least 2 drones"),
        ({"min_load": 4, "max_load": 4, "budget": 9}, {"anywhere": True}, "whatever the budget"),
    ],
)
def test_head_counts_get_the_same_reasons_as_single_users(limits, options, cause):
    sites = [[0, 0], [900, 0]]
    for users, counts in ((sites, [6, 4]), (np.repeat(sites, [6, 4], axis=0), None)):
        instance = Instance(users, sites, coverage=1, **limits)
        assert cause in infeasibility.reason(request_for(instance, counts=counts, **options))


def test_deploy_says_as_each_step_begins():
    steps = []
    baselines.deploy(scattered(20, 3), solver="greedy", progress=steps.append)
    assert steps == ["loading", "solving", "polishing"]


def assert_offers_the_same(loaded, plan):
    for name in (name for name in dir(plan) if name[0] != "_" and name != "of"):
        assert np.array_equal(getattr(loaded, name), getattr(plan, name)), name
    assert (loaded, plan, hash(loaded)) == (plan, loaded, hash(plan))


@pytest.mark.parametrize("options", [{}, {"anywhere": True}, {"drones": 2}, {"counts": [2] * 20}])
def test_a_saved_deployment_loads_with_all_that_it_had(options, tmp_path):
    plan = baselines.deploy(scattered(20, 3), **options)
    dbs_env.save(plan, tmp_path / "plan.json")
    assert_offers_the_same(loaded := dbs_env.load(tmp_path / "plan.json"), plan)
    assert baselines.served_curve(loaded)[-1] == plan


def test_a_saved_proof_that_no_plan_exists_can_still_be_explained(tmp_path):
    plan = baselines.deploy(Instance([[0, 0], [9, 0], [600, 0]], [[0, 0]], coverage=1))
    dbs_env.save(plan, tmp_path / "plan.json")
    assert_offers_the_same(loaded := dbs_env.load(tmp_path / "plan.json"), plan)
    assert baselines.why_infeasible(loaded) == baselines.why_infeasible(plan)


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_released_plan_files_offer_all_that_a_deployment_does(version):
    plan = dbs_env.load(ROOT / "tests" / "stored" / version / "plan.json")
    assert np.array_equal(plan.positions, plan.instance.sites[plan.placed])
    assert plan.loads.tolist() == [(plan.assignment == site).sum() for site in plan.sites]
    assert_offers_the_same(plan, Deployment.of(plan))


@pytest.mark.parametrize("anywhere", [False, True])
def test_users_too_far_from_others_for_min_load_are_marked(anywhere):
    users = [[0, 0], [10, 0], [900, 0], [2000, 0], [2010, 0]]
    instance = Instance(users, users, coverage=1, min_load=3)
    plan = baselines.deploy(instance, anywhere=anywhere, counts=[1, 2, 3, 1, 1])
    assert (plan.status, np.flatnonzero(plan.out_of_reach).tolist()) == ("infeasible", [3, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drones": 0}, "drones must be at least 1"),
        ({"counts": [1]}, r"counts must have shape \(2,\)"),
        ({"counts": [1, 0.5]}, "counts must be whole numbers"),
        ({"counts": [0, 0]}, "counts must add up to"),
        ({"coverage": 0.5}, "coverage is a quota for `drones`"),
        ({"drones": 1, "solver": "greedy"}, "greedy cannot plan for"),
        ({"anywhere": True}, "sites that differ in cost"),
    ],
)
def test_bad_requests_are_refused_in_one_line(options, message):
    instance = Instance([[0, 0], [1, 0]], [[0, 0], [1, 0]], costs=[1, 2], budget=2)
    with pytest.raises(ValueError, match=message):
        baselines.deploy(instance, **options)


def test_a_stored_deployment_opens_whole():
    plan = dbs_env.load(ROOT / "tests" / "stored" / "v2" / "deployment.json")
    assert (plan.status, plan.sites, plan.max_drones, plan.served_bound) == ("optimal", None, 2, 52)
    assert (plan.counts.tolist(), plan.row_served.tolist()) == ([45, 7, 3], [45, 7, 0])
    assert_sound(plan)
