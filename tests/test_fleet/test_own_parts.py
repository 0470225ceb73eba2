"""Users' own movement, rewards and continuous actions, in every kind of environment."""

import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st

import dbs_env
from dbs_env import fleet
from tests.test_fleet import oracle


def drifting(rng):
    users = rng.uniform(0, 1500, (20, 2)) + 30.0 * np.arange(6)[:, None, None]
    return users, rng.random((6, 20)) < 0.8


MODELS = [fleet.Generated(20, drifting), fleet.RandomWaypoint(20), fleet.GaussMarkov(20)]


def moving(users, **settings):
    return fleet.Scenario("Mine", users, 4, 3, drones=2, **{"steps": 5} | settings)


@pytest.mark.parametrize("users", MODELS, ids=lambda users: type(users).__name__)
@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_each_episode_has_new_users_in_the_native_batch_as_in_single_environments(users, mode):
    scenario = moving(users)
    native = gym.make_vec("DBS/Fleet-v0", 2, scenario=scenario, autoreset_mode=mode)
    singles = gym.make_vec("DBS/Fleet-v0", 2, "sync", {"autoreset_mode": mode}, scenario=scenario)
    assert data_equivalence(native.reset(seed=3), singles.reset(seed=3))
    played = {scenario.instance(0), scenario.instance(0, "suite")}
    for actions in np.random.default_rng(0).integers(10, size=(14, 2, 2)):
        played |= set(native.get_attr("instance"))
        ours, theirs = native.step(actions), singles.step(actions)
        assert data_equivalence(ours[:4], theirs[:4])
        if mode is gym.vector.AutoresetMode.DISABLED and ours[2].all():
            assert data_equivalence(native.reset(), singles.reset())
    assert len(played) == 2 + 2 * 3
    assert scenario.instance(0) in played


def test_random_waypoint_keeps_its_speeds_and_pauses_and_gathers_in_the_middle():
    model = fleet.RandomWaypoint(2000, speed=(100, 100), pause=(4, 4))
    users = moving(model, steps=60).instance(0).users
    moves = np.linalg.norm(np.diff(users, axis=0), axis=2)
    assert moves.max() == pytest.approx(100)
    # The mean leg in 2 km by 1.5 km is 916 m, which takes 9.7 steps, and then come 4 of rest.
    assert (moves < 1e-9).mean() == pytest.approx(4 / 13.7, abs=0.02)
    assert ((users >= 0) & (users <= [2000, 1500])).all()
    assert users[0, :, 0].std() < 0.93 * 2000 / 12**0.5


def test_gauss_markov_keeps_its_speed_and_memory_and_stays_on_the_grid():
    model = fleet.GaussMarkov(2000, speed=10, memory=0.7, speed_deviation=2)
    users = moving(model, steps=40, spacing=50_000).instance(0).users
    speeds = np.linalg.norm(np.diff(users, axis=0), axis=2)
    assert (speeds.mean(), speeds.std()) == pytest.approx((10, 2), abs=0.1)
    assert np.corrcoef(speeds[1:].ravel(), speeds[:-1].ravel())[0, 1] == pytest.approx(
        0.7, abs=0.03
    )
    fast = moving(fleet.GaussMarkov(50, speed=900), steps=40).instance(0).users
    assert ((fast >= 0) & (fast <= [2000, 1500])).all()


def test_the_usual_models_are_saved_and_a_function_sets_the_steps(tmp_path):
    for users in (fleet.RandomWaypoint(9, (1, 2), (3, 4)), fleet.GaussMarkov(9, 1, 0.2, 3, 4)):
        dbs_env.save(moving(users), tmp_path / "scenario.json")
        assert dbs_env.load(tmp_path / "scenario.json").instance(1) == moving(users).instance(1)
    assert fleet.Scenario("Mine", MODELS[0], 4, 3).steps == 5
    with pytest.raises(ValueError, match="cannot be saved"):
        dbs_env.save(moving(MODELS[0]), tmp_path / "scenario.json")


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: fleet.Generated(21, drifting), r"count \(21\) users, got 20"),
        (lambda: fleet.Generated(20, lambda rng: drifting(rng)[0]), r"\(users, active\)"),
        (lambda: fleet.Generated(20, lambda rng: drifting(np.random.default_rng())), "only from"),
        (lambda: fleet.Generated(1, lambda rng: ([[[0, np.nan]]] * 2, [[1]] * 2)), "finite"),
        (lambda: moving(MODELS[0], steps=60), "steps is 60"),
        (lambda: fleet.RandomWaypoint(5, speed=(3, 2)), "speed"),
        (lambda: fleet.GaussMarkov(5, memory=1.1), "memory"),
        (lambda: gym.make("DBS/Fleet-Town-v0", reward="rate"), "needs a scenario with a radio"),
        (lambda: gym.make("DBS/Fleet-TownSINR-v0", reward="rates"), "did you mean 'rate'"),
        (lambda: gym.make("DBS/Fleet-Town-v0", actions="continuous"), "unknown actions"),
    ],
)
def test_a_bad_part_is_named(make, named):
    with pytest.raises(ValueError, match=named):
        make()


@settings(max_examples=40)
@given(oracle.instances().filter(lambda each: each.radio), st.integers(0, 99))
def test_rewards_and_the_steps_record_agree_with_the_plan(instance, seed):
    records, scenario = [], fleet.Scenario.from_instances([instance])
    rewards = "rate", "fair", lambda step: records.append(step) or step.number
    envs = [gym.make("DBS/Fleet-v0", scenario=scenario, reward=r).unwrapped for r in rewards]
    actions = np.random.default_rng(seed).integers(10, size=(instance.steps, instance.drones))
    for env in envs:
        env.reset()
    paid = [[env.step(each)[1] for each in actions] for env in envs]
    plan, drones = envs[0].solution(), instance.drones
    assert paid[0] == pytest.approx(plan.rate.sum(axis=1) / (drones * 10e6))
    fair = np.log(1 + plan.rate / 1e6).sum(axis=1)
    assert paid[1] == pytest.approx(fair / (drones * instance.max_load))
    assert paid[2] == list(range(1, instance.steps + 1))
    expected = {"sites": plan.routes, "users": instance.users[1:], "active": instance.active[1:]}
    expected |= {name: getattr(plan, name) for name in ("assignment", "sinr", "rate")}
    for name, values in expected.items():
        np.testing.assert_allclose([getattr(step, name) for step in records], values, atol=1e-6)


def test_a_reward_that_is_no_number_is_refused():
    env = gym.make("DBS/Fleet-Village-v0", reward=lambda step: math.nan)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="the result of reward must be a finite number"):
        env.step([0, 0, 0])


@pytest.mark.parametrize("reward", ["rate", lambda step: step.load.max() - step.charge.sum()])
def test_the_native_batch_pays_and_rounds_as_single_environments_do(reward):
    options = {"scenario": moving(MODELS[1], radio=fleet.Radio()), "reward": reward}
    native, singles = (
        gym.make_vec("DBS/Fleet-v0", 3, mode, actions="velocity", **options)
        for mode in (None, "sync")
    )
    native.reset(seed=0), singles.reset(seed=0), native.action_space.seed(0)
    for actions in (native.action_space.sample() for _ in range(14)):
        assert data_equivalence(native.step(actions)[:4], singles.step(actions)[:4])


def test_velocities_are_rounded_to_moves_and_home():
    grid, velocity = (gym.make("DBS/Fleet-Village-v0", actions=a) for a in ("grid", "velocity"))
    assert velocity.action_space == gym.spaces.Box(-1, 1, (9,), np.float32)
    grid.reset(seed=0), velocity.reset(seed=0)
    steps = [
        ([0.49, -0.3, 0.5, 0.6, 7.0, -1, -0.9, 0.2, 0], [0, 2, 5]),
        ([1, 1, 0.51, 0, -0.6, 0, -1, 1, 0], [9, 7, 4]),
    ]
    for numbers, actions in steps:
        assert data_equivalence(velocity.step(np.array(numbers)), grid.step(actions))
    for wrong in ([0, 1, 2], [np.nan] * 9):
        with pytest.raises(ValueError, match="actions must be"):
            velocity.step(wrong)


def test_an_episode_with_nobody_awake_has_no_share_and_no_fairness():
    instance = fleet.Instance(np.zeros((2, 1, 2)), np.zeros((2, 1)), 1, 1, drones=1)
    env = gym.make("DBS/Fleet-v0", scenario=fleet.Scenario.from_instances([instance]))
    env.reset()
    info, plan = env.step([0])[4], env.unwrapped.solution()
    assert np.isnan(
        [info["served_share"], info["fairness"], plan.served_share, plan.fairness]
    ).all()
