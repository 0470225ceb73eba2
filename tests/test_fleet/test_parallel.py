"""The PettingZoo environment."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from dbs_env import fleet
from tests.test_fleet import oracle

checks = pytest.importorskip("pettingzoo.test")


@pytest.mark.parametrize("reward", ["team", "difference"])
def test_passes_pettingzoos_own_tests(reward):
    from pettingzoo.utils import parallel_to_aec

    checks.parallel_api_test(fleet.parallel_env("Village", reward=reward), num_cycles=100)
    checks.parallel_seed_test(lambda: fleet.parallel_env("Village", reward=reward))
    checks.api_test(parallel_to_aec(fleet.parallel_env("Village", reward=reward)), 100)


@pytest.mark.parametrize("per_drone", [False, True])
def test_passes_them_with_velocities_a_radio_and_closed_sites(per_drone):
    options = {"drones": 2, "steps": 5, "radio": fleet.Radio(), "closed": (1, 4)}
    scenario = fleet.Scenario("Mine", fleet.RandomWaypoint(20), 3, 3, **options)
    env = fleet.parallel_env(scenario, reward="fair", per_drone=per_drone, actions="velocity")
    checks.parallel_api_test(env, num_cycles=10)
    assert env.reset(seed=0)[0]["drone_0"] in env.observation_space("drone_0")


def test_it_plays_the_single_environments_episode():
    single, team = gym.make("DBS/Fleet-Village-v0"), fleet.parallel_env("Village", radius=1)
    own = fleet.parallel_env("Village", reward="difference")
    for env in (single, team, own):
        env.reset(seed=4)
    team, instance = pickle.loads(pickle.dumps(team)), own.instance
    for frame, actions in enumerate(np.random.default_rng(0).integers(10, size=(30, 3)), start=1):
        seen, reward, ended, _, info = single.step(actions)
        named = dict(zip(team.agents, actions, strict=True))
        (views, rewards, endings, _, infos), differences = team.step(named), own.step(named)[1]
        sites = own.solution().routes[frame - 1]
        for k, agent in enumerate(named):
            assert views[agent] in team.observation_space(agent)
            assert (rewards[agent], endings[agent]) == (reward, ended)
            without = oracle.served(instance, frame, np.delete(sites, k))
            assert differences[agent] == pytest.approx(reward - without / 60)
            x, y = (seen["drones"][k, :2] * 6).astype(int)
            padded = np.pad(
                np.concatenate([seen["map"], np.ones((1, 6, 6))]), [(0, 0), (1, 1), (1, 1)]
            )
            assert np.array_equal(views[agent]["observation"], padded[:, y : y + 3, x : x + 3])
            assert np.array_equal(views[agent]["action_mask"], seen["action_mask"][10 * k :][:10])
        assert team.state() in team.state_space
        assert np.array_equal(team.state()[:216], seen["map"].ravel())
    assert (team.agents, infos["drone_0"]["objective"]) == ([], info["objective"])


def test_a_missing_action_is_named():
    env = fleet.parallel_env("Village")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="drone_2"):
        env.step({"drone_0": 0, "drone_1": 0})
