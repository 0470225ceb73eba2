"""Every player refuses observations that it would misread, and obeys a caller's masks."""

import dataclasses
import functools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents.problems import TRAINING, imported
from agents.training.run import untrained
from dbs_env import fleet
from dbs_env.tasks import play_instance
from tests import oracle
from tests.test_agents import own_code
from tests.test_fleet import oracle as fleet_oracle

STATIC, FLEET = "DBS/PlaceAssign-Hotspots-v0", "DBS/Fleet-Village-v0"


def own(network):
    return lambda env_id: untrained(agents.TrainOptions(env=env_id, network=network))


def stock(env_id):
    return MaskablePPO(agents.GraphPolicy, agents.make_vec_env(env_id, 2), n_steps=32, seed=0)


PLAYERS = {
    "place-assign": (STATIC, lambda _: agents.load("place-assign")),
    "own static": (STATIC, own(own_code.Linear)),
    "static GraphPolicy": (STATIC, stock),
    "fleet": (FLEET, lambda _: agents.load("fleet")),
    "fleet-planner": (FLEET, lambda _: agents.load("fleet-planner")),
    "own fleet": (FLEET, own(own_code.SameForAll)),
    "fleet GraphPolicy": (FLEET, stock),
}
FLEET_PLAYERS = [name for name in PLAYERS if "fleet" in name]


@functools.cache
def player(name):
    env_id, make = PLAYERS[name]
    return make(env_id)


def after_a_few_steps(env):
    """The fleet has flown north, away from its depot."""
    observations = env.reset()
    for _ in range(3):
        first_allowed = env.action_masks().argmax(axis=1)
        observations = env.step(np.full((2, 3), 3) if "map" in observations else first_allowed)[0]
    return observations


def observations_for(name):
    return after_a_few_steps(agents.make_vec_env(PLAYERS[name][0], 2, seed=0))


@pytest.mark.parametrize("name", PLAYERS)
def test_any_normalised_key_is_refused_by_name(name):
    env = agents.make_vec_env(PLAYERS[name][0], 2, seed=0)
    player(name).predict(after_a_few_steps(VecNormalize(env, norm_obs=False)))
    for key in env.observation_space.keys() - {"action_mask"}:
        normalised = VecNormalize(env, norm_obs_keys=[key])
        for observations in (normalised.reset(), after_a_few_steps(normalised)):
            with pytest.raises(ValueError, match=f"'{key}'.*norm_obs=False"):
                player(name).predict(observations)


@pytest.mark.parametrize("name", PLAYERS)
@pytest.mark.parametrize(
    ("scale", "shift"), [(0.5, 0), (0.45, 0.5), (2, -1), (255, 0), (np.nan, 0)]
)
def test_any_rescaled_key_is_refused_even_within_its_bounds(name, scale, shift):
    observations = observations_for(name)
    for key, value in observations.items():
        # 2t − 1 is the true time of another step, and a mask of ones stays as it is.
        if scale == 2 and (key == "time" or (value == 1).all()):
            continue
        with pytest.raises(ValueError, match=f"'{key}'.*rescaled"):
            player(name).predict(observations | {key: value.astype("f4") * scale + shift})


@pytest.mark.parametrize("name", ["fleet", "fleet-planner", "own fleet"])
def test_a_radios_keys_are_taken_as_they_come_and_refused_once_normalised(name):
    env = agents.make_vec_env("DBS/Fleet-VillageSINR-v0", 2, seed=0)
    assert player(name).act(after_a_few_steps(env)).shape == (2, 3)
    for key in ("sinr", "interference", "radio"):
        with pytest.raises(ValueError, match=f"'{key}'.*norm_obs=False"):
            player(name).act(after_a_few_steps(VecNormalize(env, norm_obs_keys=[key])))


@pytest.mark.parametrize("name", ["place-assign", "fleet", "fleet-planner"])
def test_a_missing_or_reshaped_key_is_refused_and_a_further_one_is_ignored(name):
    agent, observations = player(name), observations_for(name)
    with pytest.raises(ValueError, match="lacks users"):
        agent.act({key: value for key, value in observations.items() if key != "users"})
    with pytest.raises(ValueError, match="reshaped"):
        agent.act(observations | {"users": observations["users"][..., :2]})
    more = observations | {"mine": np.full((2, 4), -7.5)}
    assert np.array_equal(agent.act(more), agent.act(observations))


def check_an_episode(task, instance):
    batch, rng = play_instance(task, instance), np.random.default_rng(0)
    check = imported(TRAINING[task].check_observations)
    while not batch.ended().all():
        check(batch.observe())
        shape = (1, *batch.action_space.shape)
        batch.step(oracle.allowed_actions(batch.masks, shape, rng), autoreset=False)
    check(batch.observe())


@settings(max_examples=40)
@given(oracle.instances(most_users=40), fleet_oracle.instances())
def test_no_observation_of_an_environment_is_refused(static, moving):
    check_an_episode("Place", static)
    check_an_episode("PlaceAssign", static)
    check_an_episode("Fleet", moving)


@pytest.mark.parametrize("limit", [499, 501, 9_999])
def test_limits_too_large_for_float32_are_not_refused(limit):
    instance = fleet.get_scenario("Village").instance()
    check_an_episode(
        "Fleet", dataclasses.replace(instance, battery=limit, swap=limit, max_load=limit)
    )


@pytest.mark.parametrize("name", FLEET_PLAYERS)
@pytest.mark.parametrize("deterministic", [True, False])
def test_every_drone_obeys_the_callers_mask(name, deterministic):
    observations, rng = observations_for(name), np.random.default_rng(0)
    allowed = observations["action_mask"].reshape(2, 3, 10) > 0
    assert allowed.all()
    only_one = [np.broadcast_to(np.arange(10) == action, allowed.shape) for action in range(10)]
    for mask in (*only_one, *(each | (rng.random(allowed.shape) < 0.2) for each in only_one)):
        how = {"deterministic": deterministic, "action_masks": mask.reshape(2, -1)}
        actions = player(name).predict(observations, **how)[0]
        assert np.take_along_axis(mask, actions[..., None], axis=2).all()


@pytest.mark.parametrize("name", PLAYERS)
def test_a_mask_that_leaves_no_action_or_has_another_size_is_refused(name):
    observations = observations_for(name)
    mask = observations["action_mask"].copy()
    with pytest.raises(ValueError, match="must have the shape"):
        player(name).predict(observations, action_masks=mask[:, 1:])
    mask[1, slice(20, 30) if name in FLEET_PLAYERS else slice(None)] = 0
    message = "for drone 2" if name in FLEET_PLAYERS else "leaves none"
    with pytest.raises(ValueError, match=message):
        player(name).predict(observations, action_masks=mask)


class Halved(gym.ObservationWrapper):
    def observation(self, observation):
        return observation | {"limits": observation["limits"] / 2}


@pytest.mark.parametrize("env_id", [STATIC, FLEET])
def test_training_refuses_a_wrapper_that_rescales(env_id, tmp_path):
    with pytest.raises(ValueError, match="rescaled"):
        agents.train(tmp_path, agents.TrainOptions(env=env_id, wrapper=Halved, num_envs=8, steps=1))
