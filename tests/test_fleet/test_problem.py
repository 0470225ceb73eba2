"""Fleet instances, plans, scenarios and the checker."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dbs_env
from dbs_env import fleet
from tests.test_fleet import oracle

LINE = {"users": np.zeros((7, 2, 2)), "active": np.ones((7, 2)), "columns": 4, "rows": 1}
LINE |= {"depots": [0], "drones": 2, "battery": 4, "swap": 2}


@pytest.mark.parametrize(
    ("route", "step", "rule"),
    [
        ([2, 1, 0, -1, -1, -1], 0, "move"),
        ([1, 1, 3, 0, -1, -1], 2, "move"),
        ([1, 2, 2, 1, 0, -1], 2, "battery"),
        ([0, 0, 0, 0, 0, -1], 4, "battery"),
        ([-1, -1, -1, 1, 2, 3], 5, "battery"),
        ([1, -1, -1, 0, 0, 0], 1, "landing"),
        ([0, -1, 0, 0, 0, 0], 2, "swap"),
    ],
)
def test_the_checker_names_the_drone_the_step_and_the_rule(route, step, rule):
    plan = fleet.Plan(fleet.Instance(**LINE), np.column_stack([[0, -1, -1, 1, 2, 1], route]))
    ((violation,), feasible, status) = plan.violations, plan.feasible, plan.status
    assert (violation.drone, violation.step, violation.rule) == (1, step, rule)
    assert str(violation).startswith(f"drone 1, step {step} breaks the {rule} rule: ")
    assert (feasible, status) == (False, "unknown")


@given(oracle.instances(), st.integers(0, 99))
def test_the_checker_agrees_with_the_oracle(instance, seed):
    rng = np.random.default_rng(seed)
    routes = oracle.random_routes(instance, rng)
    plan = fleet.Plan(instance, routes)
    assert plan.feasible
    assert plan.served == sum(oracle.served(instance, t + 1, s) for t, s in enumerate(routes))
    routes[rng.integers(instance.steps), 0] = rng.integers(-1, instance.n_sites)
    state = oracle.starts(instance)[0]
    for site in routes[:, 0]:
        state = state and dict(oracle.options(instance, state)).get(site)
    assert bool(fleet.check(instance, routes)) == (state is None)


def test_users_take_turns_at_a_full_drone():
    instance = fleet.Instance(**LINE | {"drones": 1, "battery": 6, "max_load": 1})
    plan = fleet.Plan(instance, [[0]] * 5 + [[-1]])
    assert plan.assignment.T.tolist() == [[0, -1, 0, -1, 0, -1], [-1, 0, -1, 0, -1, -1]]
    assert (plan.served, plan.objective, plan.flown, plan.served_share) == (5, 6 / 5, 5, 5 / 12)
    assert plan.fairness == pytest.approx(5**2 / (2 * (3**2 + 2**2)))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("users", np.zeros((7, 2))),
        ("users", np.zeros((1, 2, 2))),
        ("users", np.full((7, 2, 2), np.nan)),
        ("users", "many"),
        ("users", np.broadcast_to(0.0, (5000, 10**7, 2))),
        ("active", np.ones((6, 2))),
        ("active", np.full((7, 2), 0.5)),
        ("columns", 0),
        ("rows", 10**6),
        ("spacing", 0),
        ("depots", []),
        ("depots", [4]),
        ("depots", 0),
        ("drones", 1.5),
        ("battery", 0),
        ("swap", 0),
        ("altitude", -1),
        ("max_distance", 100),
        ("max_load", 0),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        fleet.Instance(**LINE | {name: value})


def test_a_scenario_past_the_limit_is_refused_before_it_is_drawn():
    with pytest.raises(ValueError, match="past the limit"):
        fleet.Scenario("Huge", fleet.Crowds(10**6, 5, [[0, 0]]), 10, 10)


def test_town_is_drawn_as_it_is_described():
    town = [fleet.get_scenario("Town").instance(i) for i in range(40)]
    users, active = np.stack([i.users for i in town]), np.stack([i.active for i in town])
    moving = np.ptp(users, axis=1).max(axis=2) > 0
    assert (moving.sum(axis=1) == 210).all()
    for frame in (0, 60):  # under way from the start
        assert active[:, frame][moving].mean() == pytest.approx(2 / 3, abs=0.08)
        assert active[:, frame][~moving].mean() == pytest.approx(1 / 2, abs=0.03)
    assert abs(moving[:, :100].mean() - 0.7) < 0.03  # an index gives no crowd away
    one = fleet.Scenario("One", fleet.Crowds(500, 1, [[0, 0], [3000, 0]], share=1), 6, 6)
    crowd = one.instance().users
    assert crowd.std(axis=1) == pytest.approx(np.full((61, 2), 250), rel=0.15)
    assert 100 < np.hypot(*np.diff(crowd.mean(axis=1), axis=0).T).max() < 255


def test_streams_differ_and_the_static_names_stay_apart():
    village = fleet.get_scenario("Village")
    assert village.instance(3) == village.instance(3) != village.instance(3, "suite")
    assert list(fleet.scenarios()) == [
        name + radio for radio in ("", "SINR") for name in ("Village", "Town", "Metro")
    ]
    assert not fleet.scenarios().keys() & dbs_env.scenarios().keys()


def test_windows_are_parts_of_the_recording_and_follow_changed_settings():
    recording = fleet.get_scenario("Village").instance()
    windows = dataclasses.replace(fleet.Scenario.from_instances([recording], steps=8), battery=5)
    firsts = set()
    for window in map(windows.instance, range(200)):
        (first,) = np.flatnonzero((recording.users == window.users[0]).all(axis=(1, 2)))
        assert np.array_equal(window.active, recording.active[first : first + 9])
        assert window.battery == 5
        firsts.add(first)
    assert firsts == set(range(23))


def test_everything_saves_loads_and_pickles(tmp_path):
    village = fleet.get_scenario("Village")
    instance = village.instance()
    plan = fleet.Plan(
        instance, oracle.random_routes(instance, np.random.default_rng(0)), bound=0.01
    )
    for value in (instance, plan):
        dbs_env.save(value, tmp_path / "file.json")
        assert dbs_env.load(tmp_path / "file.json") == value == pickle.loads(pickle.dumps(value))
    for scenario in (village, fleet.Scenario.from_instances([instance], "Parts", steps=5)):
        dbs_env.save(scenario, tmp_path / "file.json.gz")
        assert dbs_env.load(tmp_path / "file.json.gz").instance(2) == scenario.instance(2)
