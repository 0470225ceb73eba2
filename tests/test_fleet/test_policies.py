"""`baselines.policy`: the online solvers as functions of observations."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import baselines
from dbs_env import fleet, random_actions
from dbs_env.env import make_env

SCENARIO = dataclasses.replace(fleet.get_scenario("VillageSINR"), steps=8, closed=(8, 9))


def finish(env, observation, act):
    """Play to the end of the episode, and return its plan."""
    ended = False
    while not ended:
        observation, _, ended, _, _ = env.step(act(observation))
    return env.unwrapped.solution()


@pytest.mark.parametrize("name", ["replan", "replan-blind", "greedy", "hover", "random"])
def test_each_episode_is_played_as_by_solve_with_the_next_seed(name):
    env, policy = make_env("Fleet", SCENARIO), baselines.policy(name, seed=4)
    for episode in range(2):
        plan = finish(env, env.reset(seed=episode)[0], policy)
        solved = baselines.solve(plan.instance, name, seed=4 + episode)
        assert np.array_equal(plan.routes, solved.routes)


def test_an_episode_that_is_cut_short_does_not_leak_into_the_next():
    env, policy = make_env("Fleet", SCENARIO), baselines.policy("hover")
    policy(env.reset(seed=0)[0])
    observation = env.step(policy(env.reset(seed=0)[0]))[0]
    assert np.array_equal(policy(observation), policy(observation))
    plan = finish(env, env.reset(seed=1)[0], policy)
    assert np.array_equal(plan.routes, baselines.solve(plan.instance, "hover").routes)


def test_each_row_of_a_batch_is_followed_through_its_resets():
    envs, together = gym.make_vec("DBS/Fleet-Village-v0", 2), baselines.policy("hover")
    observation, apart = envs.reset(seed=0)[0], [baselines.policy("hover") for _ in range(2)]
    for _ in range(40):
        actions = together(observation)
        for row, policy in enumerate(apart):
            own = {key: value[row] for key, value in observation.items()}
            assert np.array_equal(actions[row], policy(own))
        observation = envs.step(actions)[0]


@pytest.mark.parametrize("name", ["replan", "greedy", "hover"])
def test_its_advice_is_allowed_when_the_drones_do_something_else(name):
    env = make_env("Fleet", dataclasses.replace(SCENARIO, steps=30, battery=5))
    policy, rng = baselines.policy(name), np.random.default_rng(0)

    def wander(observation):
        allowed = observation["action_mask"].reshape(3, 10)
        assert allowed[range(3), policy(observation)].all()
        return random_actions(allowed, rng)

    assert finish(env, env.reset(seed=0)[0], wander).feasible


def test_mistakes_are_named():
    with pytest.raises(ValueError, match=r"name.*'exact'"):
        baselines.policy("exact")
    with pytest.raises(ValueError, match="seed"):
        baselines.policy("greedy", seed=-1)
    for observation in (np.zeros(140), gym.make("DBS/Place-v0").reset(seed=0)[0]):
        with pytest.raises(ValueError, match="dictionary that a Fleet environment gives"):
            baselines.policy("greedy")(observation)
