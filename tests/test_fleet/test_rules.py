"""What every fleet episode must do, whatever the instance and the actions."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st

from dbs_env import fleet
from tests.test_fleet import oracle

MOVES = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]
SEEDS = st.integers(0, 99)


def start(instance):
    env = gym.make("DBS/Fleet-v0", scenario=fleet.Scenario.from_instances([instance])).unwrapped
    return env, env.reset(seed=0)[0]


def action_for(instance, here, site):
    if site < 0:
        return 9
    return MOVES.index(tuple((instance.sites[site] - instance.sites[here]) / instance.spacing))


@given(oracle.instances(), SEEDS)
def test_no_actions_break_a_rule_and_the_return_matches_the_checker(instance, seed):
    (env, observation), rng, total = start(instance), np.random.default_rng(seed), 0
    for step in range(instance.steps):
        actions = rng.integers(10, size=instance.drones)
        allowed = observation["action_mask"].reshape(-1, 10)[np.arange(instance.drones), actions]
        observation, reward, terminated, truncated, info = env.step(actions)
        assert observation in env.observation_space
        assert info["invalid_action"] == (not allowed.all())
        assert (terminated, truncated) == (step == instance.steps - 1, False)
        plan, total = env.solution(), total + reward
        assert plan.feasible
        assert np.array_equal(observation["users"][:, 5] > 0, plan.assignment[step] >= 0)
        loads = np.bincount(plan.assignment[step] + 1, minlength=instance.drones + 1)[1:]
        assert observation["drones"][:, 6] * instance.max_load == pytest.approx(loads)
        assert loads.sum() == oracle.served(instance, step + 1, plan.routes[step])
    assert total * instance.drones * instance.max_load == pytest.approx(plan.served)
    for name in ("objective", "served", "served_share", "fairness", "flown", "feasible"):
        assert info[name] == pytest.approx(getattr(plan, name), nan_ok=True)


@pytest.mark.parametrize("radio", [None, fleet.Radio(0, channels=20)])
def test_a_fleet_of_over_64_drones_serves_whom_the_checker_says(radio):
    """Their links take more than one 64-bit word."""
    many = {"drones": 70, "steps": 5, "max_load": 2, "depots": (7, 10, 25, 28), "radio": radio}
    env, _ = start(fleet.Scenario("Many", fleet.GaussMarkov(150), 6, 6, **many).instance())
    steps = [env.step(each)[0] for each in np.random.default_rng(0).integers(9, size=(5, 70))]
    assignment = env.solution().assignment
    assert np.array_equal([seen["users"][:, 5] > 0 for seen in steps], assignment >= 0)
    assert assignment.max() >= 64


@given(oracle.instances(), SEEDS)
def test_any_valid_plan_can_be_replayed_and_the_masks_allow_no_other(instance, seed):
    routes = oracle.random_routes(instance, np.random.default_rng(seed))
    (env, observation), states = start(instance), oracle.starts(instance)
    for sites in routes:
        actions = []
        for k, mask in enumerate(observation["action_mask"].reshape(-1, 10)):
            options, here = dict(oracle.options(instance, states[k])), states[k][0]
            assert {*np.flatnonzero(mask)} == {9, *(action_for(instance, here, s) for s in options)}
            actions.append(action_for(instance, here, sites[k]))
            states[k] = options[sites[k]]
        observation = env.step(actions)[0]
    assert np.array_equal(env.solution().routes, routes)


@given(oracle.instances(), SEEDS)
def test_later_frames_and_sleepers_change_no_observation(instance, seed):
    rng = np.random.default_rng(seed)
    frame = rng.integers(instance.steps)
    (env, first), (other, second) = map(
        start, (instance, oracle.with_other_future(instance, frame, rng))
    )
    assert data_equivalence(first, second, exact=True)
    for actions in rng.integers(10, size=(frame, instance.drones)):
        assert data_equivalence(env.step(actions), other.step(actions), exact=True)


def test_a_masked_action_hovers_if_it_can_and_else_goes_home():
    instance = fleet.Instance(
        np.zeros((9, 1, 2)), np.ones((9, 1)), 3, 1, drones=1, battery=5, swap=2
    )
    env, _ = start(instance)
    flags = [env.step([1])[4]["invalid_action"] for _ in range(8)]
    assert env.solution().routes[:, 0].tolist() == [1, 2, 2, 1, 0, -1, -1, 1]
    assert flags == [False, False, True, True, True, True, True, False]


def test_the_observation_means_what_the_manual_says():
    env = gym.make("DBS/Fleet-Town-v0")
    env.reset(seed=1)
    for _ in range(3):
        seen = env.step([3, 3, 2, 0, 9, 1])[0]
    instance, plan = env.unwrapped.instance, env.unwrapped.solution()
    users, active, known = instance.users[3], instance.active[3], instance.active[2:4].all(axis=0)
    served, velocity = plan.assignment[2] >= 0, (users - instance.users[2]) / 500 * known[:, None]
    rows = np.column_stack([users / 5000, velocity, active, served, ~known]) * active[:, None]
    assert seen["users"] == pytest.approx(rows, abs=1e-6)
    reach = np.hypot(*(users[:, None] - instance.sites).T) <= instance.radius
    counts = [reach @ (1.0 * who) for who in (active, active & ~served)]
    flow = reach @ velocity / np.maximum(reach @ (1.0 * known), 1)[:, None]
    drones = np.bincount([44, 44, 47, 14, 17], minlength=100)
    way = np.abs(instance.sites - instance.sites[14]).max(axis=1) / 5000
    channels = [*(n / (n + 30) for n in counts), *flow.T, drones / (drones + 1), way]
    assert seen["map"].reshape(6, -1) == pytest.approx(np.array(channels), abs=1e-6)
    assert seen["drones"][2, :6] == pytest.approx([0.75, 0.45, 17 / 20, 1, 0, 14 / 20])
    assert seen["drones"][:, 6].sum() * 30 == pytest.approx(served.sum())
    assert [*seen["time"], *seen["limits"]] == pytest.approx([57 / 60] + [0.5] * 5, abs=1e-3)


def test_reset_plays_a_given_instance_of_any_length_and_then_goes_back():
    env = gym.make("DBS/Fleet-Village-v0")
    longer = fleet.Scenario("Longer", fleet.Crowds(100, 2, [[9, 9]]), 6, 6, drones=3, steps=45)
    for options, steps in (({"instance": longer.instance()}, 45), (None, 30)):
        env.reset(seed=0, options=options)
        assert [env.step([1, 2, 3])[2] for _ in range(steps)] == [False] * (steps - 1) + [True]
        assert (env.unwrapped.instance == longer.instance()) == bool(options)
    with pytest.raises(ValueError, match="300 users, 6 drones and 10×10 sites, but"):
        env.reset(options={"instance": fleet.get_scenario("Town").instance()})


@pytest.mark.parametrize("action", [[0, 0], [0, 0, 10], [0, -1, 0], [0.0, 1.0, 2.0], 3, None])
def test_an_action_outside_the_space_changes_nothing(action):
    env = gym.make("DBS/Fleet-Village-v0").unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match="outside MultiDiscrete"):
        env.step(action)
    assert env.solution().flown == 0
