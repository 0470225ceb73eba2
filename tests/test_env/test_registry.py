"""What every registered id must do."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

import dbs_env
from tests.oracle import allowed_actions

IDS = [name for name in gym.registry if name.startswith("DBS/")]
BOTH = [f"DBS/{task}-Paper3x3-N50-B80-v0" for task in ("PlaceAssign", "Place")]
FLEET = "DBS/Fleet-Village-v0"


def play(env, observation, steps):
    rng, trace = np.random.default_rng(0), []
    for _ in range(steps):
        trace.append(
            env.step(allowed_actions(observation["action_mask"], env.action_space.shape, rng))
        )
        observation = env.reset()[0] if trace[-1][2] else trace[-1][0]
    return trace


def test_each_task_has_an_id_for_each_scenario_and_a_general_one():
    assert len(IDS) == 2 * (24 + 3 + 20 + 1) + (6 + 1)
    assert gym.make("dbs_env:DBS/Place-v0", scenario="District").action_space.n == 101


@pytest.mark.parametrize("env_id", IDS)
def test_passes_both_checkers(env_id):
    from stable_baselines3.common import env_checker

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped, skip_render_check=env_id not in [*BOTH, FLEET])
    env_checker.check_env(gym.make(env_id), warn=False)
    assert EnvSpec.from_json(gym.spec(env_id).to_json()) == gym.spec(env_id)


@pytest.mark.parametrize("env_id", IDS)
def test_a_seed_fixes_the_episodes_and_no_seed_varies_them(env_id):
    first, second = gym.make(env_id), gym.make(env_id)
    starts = [env.reset()[0]["users"] for env in (first, first, second)]
    assert len({start.tobytes() for start in starts}) == 3
    traces = [play(env, env.reset(seed=5)[0], 40) for env in (first, second)]
    assert data_equivalence(*traces, exact=True)
    assert all(step[0] in first.observation_space for step in traces[0])


@pytest.mark.parametrize("env_id", IDS)
def test_copies_made_mid_episode_carry_on_alike(env_id):
    env = gym.make(env_id)
    env.reset(seed=1)
    if play(env, env.reset()[0], 1)[0][2]:
        env.reset()
    observation = {"action_mask": env.unwrapped.action_masks()}
    clones = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    trace = play(env, observation, 30)
    for clone in clones:
        assert data_equivalence(play(clone, observation, 30), trace, exact=True)


@pytest.mark.parametrize("env_id", [*BOTH, FLEET])
def test_later_steps_leave_returned_observations_alone(env_id):
    env = gym.make(env_id)
    observation, _ = env.reset(seed=0)
    kept = copy.deepcopy(observation)
    play(env, observation, 60)
    assert data_equivalence(observation, kept, exact=True)


@pytest.mark.parametrize("env_id", BOTH)
def test_render_modes(env_id):
    frames = {}
    for mode in ("rgb_array", "ansi", "human"):
        env = gym.make(env_id, render_mode=mode)
        env.reset(seed=0)
        before = env.render()
        env.step(4)
        frames[mode] = before, env.render()
        env.close()
    assert frames["human"] == (None, None)
    assert frames["ansi"][1].startswith("1 drone, ")
    assert frames["rgb_array"][0].shape == frames["rgb_array"][1].shape == (608, 560, 3)
    assert not np.array_equal(*frames["rgb_array"])


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_fleet_renders_each_step(mode):
    env = gym.make(FLEET, render_mode=mode)
    env.reset(seed=0)
    before = env.render()
    env.step([1, 3, 5])
    assert np.shape(before) == np.shape(env.render())
    assert not np.array_equal(before, env.render())


def test_a_scenario_of_ones_own_gets_ids_once(monkeypatch):
    monkeypatch.setattr("dbs_env.tasks.PLACEMENT.registry.by_name", dbs_env.scenarios())
    farm = dbs_env.Scenario("Farm", dbs_env.Uniform(30, 400, 200), dbs_env.grid_sites(2, 1, 200))
    dbs_env.register(farm)
    try:
        assert gym.make("DBS/PlaceAssign-Farm-v0").action_space.n == 33
        with pytest.raises(ValueError, match="already registered"):
            dbs_env.register(farm)
    finally:
        del gym.registry["DBS/PlaceAssign-Farm-v0"], gym.registry["DBS/Place-Farm-v0"]


def test_a_misspelt_scenario_gets_the_nearest():
    with pytest.raises(ValueError, match="did you mean 'District'"):
        gym.make("DBS/Place-v0", scenario="distrct")
