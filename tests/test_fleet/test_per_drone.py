"""The gain maps, and the view and the reward that each drone gets as a row of its own."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
from dbs_env import fleet
from dbs_env.fleet.grid import EAST, HOME, NORTH
from dbs_env.fleet.views.columns import GAIN_HERE
from dbs_env.fleet.views.features import inputs_of
from dbs_env.fleet.views.next_gains import next_gains
from dbs_env.fleet.views.observed import observed
from dbs_env.fleet.views.per_drone import drone_views, view_space
from tests.test_fleet import oracle
from tests.test_fleet.test_rules import start


def batched(observation):
    return {key: value[None] for key, value in observation.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radio", "error"), [(None, 0.5), (fleet.Radio(6), 0.5), (fleet.Radio(10, channels=2), 4)]
)
def test_a_gain_is_what_the_drone_adds_to_the_others(radio, error):
    """Users stand still, and closed sites pin the three drones to their depots."""
    rng, errors, gains = np.random.default_rng(0), [], []
    for _ in range(100):
        depots = rng.choice([0, 2, 4, 10, 12, 14], 3, replace=False)
        users = np.tile(rng.uniform(0, (1500, 900), (60, 2)), (3, 1, 1))
        closed = np.setdiff1d(range(15), depots)
        instance = fleet.Instance(
            users, np.ones((3, 60)), 5, 3, 300, depots, 3, max_load=22, radio=radio, closed=closed
        )
        seen = start(instance)[0].step([0, 0, 0])[0]
        shown = inputs_of(observed(batched(seen))).drones[0, :, GAIN_HERE] * 22
        others = [np.where(np.arange(3) == k, -1, depots) for k in range(3)]
        true = [oracle.served(instance, 1, depots) - oracle.served(instance, 1, o) for o in others]
        if min(true) >= 0:  # a drone that does harm announces no site, so the others ignore it
            errors += list(abs(shown - true))
            gains += true
    assert len(gains) > 30
    assert np.std(gains) > 2
    assert np.mean(errors) < error < np.mean(gains)  # on two channels, a gain is an estimate


@pytest.mark.parametrize("radio", [None, fleet.Radio(6)])
def test_a_next_gain_is_what_the_move_adds_to_the_moves_that_others_intend(radio):
    rng, errors, gains = np.random.default_rng(0), [], []
    for _ in range(12):
        depots = rng.choice([6, 7, 8, 11, 12, 13], 3, replace=False)
        users = np.tile(rng.uniform(0, (2500, 2000), (80, 2)), (3, 1, 1))
        instance = fleet.Instance(
            users, np.ones((3, 80)), 5, 4, 500, depots, 3, max_load=80, radio=radio
        )
        seen = observed(batched(start(instance)[0].step([0, 0, 0])[0]))
        intended = rng.choice([1, 4, 6, HOME], 3)
        sites = np.where(intended == HOME, -1, depots + (EAST + 5 * NORTH)[intended % HOME])
        for k, shown in zip(
            (0, 2),
            next_gains(seen._replace(intended=intended[None]), np.array([0, 2]))[0],
            strict=True,
        ):
            without, *with_move = (
                oracle.served(instance, 1, np.where(np.arange(3) == k, site, sites))
                for site in (-1, *depots[k] + (EAST + 5 * NORTH)[:HOME])
            )
            gains += [each - without for each in with_move]
            errors += list(abs(80 * shown[:HOME] - gains[-HOME:]))
    assert np.std(gains) > 3
    assert np.mean(errors) < (0.3 if radio else 1e-4)  # signals come from rounded tables


@settings(max_examples=40)
@given(oracle.instances(), st.integers(0, 99))
def test_views_fit_one_space_and_hold_no_future(instance, seed):
    rng = np.random.default_rng(seed)
    frame = rng.integers(instance.steps)
    envs = [start(each)[0] for each in (instance, oracle.with_other_future(instance, frame, rng))]
    for actions in rng.integers(10, size=(frame, instance.drones)):
        views, again = (drone_views(batched(env.step(actions)[0]))[0] for env in envs)
        assert np.array_equal(views, again)
        assert all(view in view_space() for view in views)


@pytest.mark.parametrize("scenario", ["Village", "VillageSINR"])
def test_rows_are_the_drones_of_the_single_and_the_pettingzoo_environments(scenario):
    pytest.importorskip("pettingzoo")
    env_id = f"DBS/Fleet-{scenario}-v0"
    rows = agents.make_vec_env(env_id, 2, seed=5, per_drone=True)
    single, team = gym.make(env_id), fleet.parallel_env(scenario, per_drone=True)
    assert (rows.num_envs, rows.action_space) == (6, gym.spaces.Discrete(10))
    rows.reset(), single.reset(seed=8), team.reset(seed=8)  # the second episode begins at row 3
    instance = single.unwrapped.instance
    for frame, actions in enumerate(np.random.default_rng(0).integers(10, size=(30, 6)), start=1):
        views, rewards, dones, infos = rows.step(actions)
        seen, reward, ended, _, info = single.step(actions[3:])
        own, paid, *_ = team.step(dict(zip(team.agents, actions[3:], strict=True)))
        sites = single.unwrapped.solution().routes[frame - 1]
        without = [
            oracle.served(instance, frame, np.where(np.arange(3) == k, -1, sites)) for k in range(3)
        ]
        expected = 0.7 * (60 * reward - np.array(without)) / 20 + 0.3 * reward
        assert rewards[3:] == pytest.approx(expected, abs=1e-6)
        assert list(paid.values()) == pytest.approx(expected)
        assert dones.tolist() == [ended] * 6
        shown = [each["terminal_observation"] for each in infos[3:]] if ended else views[3:]
        assert np.array_equal(shown, [each["observation"] for each in own.values()])
        assert ended or np.array_equal(rows.action_masks()[3:].ravel(), seen["action_mask"])
    assert infos[4]["objective"] == info["objective"] != infos[2]["objective"]


def test_a_drones_share_of_the_sum_rate_is_what_would_go_without_it():
    rows = agents.make_vec_env(
        "DBS/Fleet-VillageSINR-v0", 1, seed=1, per_drone=True, reward="rate", actions="velocity"
    )
    rows.reset()
    for _ in range(3):
        rewards = rows.step(np.array([[0, 1, 0], [1, 1, 0], [-1, 1, 0]]))[1]
    plan = rows.env_method("solution", indices=0)[0]
    rates = []
    for grounded in (None, 0, 1, 2):
        routes = plan.routes.copy()
        routes[2] = np.where(np.arange(3) == grounded, -1, routes[2])
        rates.append(fleet.Plan(plan.instance, routes).rate[2].sum() / 10e6)
    assert rewards == pytest.approx(
        0.7 * (rates[0] - np.array(rates[1:])) + 0.1 * rates[0], abs=1e-5
    )


def test_the_local_view_adds_the_interference_on_the_drones_own_channel():
    pytest.importorskip("pettingzoo")
    scenario = dataclasses.replace(fleet.get_scenario("Village"), radio=fleet.Radio(channels=2))
    team = fleet.parallel_env(scenario, radius=0, actions="velocity")
    team.reset(seed=0)
    views = team.step({"drone_0": [0, 0, 1], "drone_1": [0, 0, 0], "drone_2": [0, 0, 1]})[0]
    assert all(views[agent] in team.observation_space(agent) for agent in views)
    assert [view["observation"][7, 0, 0] > 0.9 for view in views.values()] == [False, True, False]


def test_per_drone_is_refused_where_it_cannot_work():
    with pytest.raises(ValueError, match="per_drone needs a Fleet id"):
        agents.make_vec_env("DBS/Place-v0", per_drone=True)
    rows = agents.make_vec_env("DBS/Fleet-Village-v0", 2, per_drone=True)
    rows.reset()
    with pytest.raises(ValueError, match=r"actions must have shape \(6,\)"):
        rows.step(np.zeros((2, 3), int))
