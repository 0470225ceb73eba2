import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import assume, given
from hypothesis import strategies as st

import baselines
import dbs_env
from tests import oracle

TASKS = st.sampled_from(["PlaceAssign", "Place"])
SEEDS = st.integers(0, 99)


def start(task, instance, **options):
    scenario = dbs_env.Scenario.from_instances([instance])
    env = gym.make(f"DBS/{task}-v0", scenario=scenario, **options).unwrapped
    return env, env.reset(seed=0)[0]


def random_steps(env, seed):
    rng, done = np.random.default_rng(seed), False
    while not done:
        step = env.step(rng.choice(np.flatnonzero(env.action_masks())))
        done = step[2] or step[3]
        yield step


@given(
    oracle.instances(), TASKS, st.sampled_from(["efficiency", "objective"]), st.booleans(), SEEDS
)
def test_masked_play_breaks_only_the_quota_and_earns_the_stated_reward(
    instance, task, reward, dense, seed
):
    env, _ = start(task, instance, reward=reward, dense=dense)
    steps = list(random_steps(env, seed))
    plan, info = env.solution(), steps[-1][4]
    assert set(plan.slack.violated) <= {"coverage"}
    assert steps[-1][2]
    assert all(step[0] in env.observation_space for step in steps)
    assert (info["objective"], info["drones"]) == (plan.objective, plan.drones)
    assert (info["served"], info["feasible"]) == (plan.served, plan.feasible)
    assert info["is_success"] == plan.feasible
    if not plan.feasible:
        expected = plan.served / instance.quota - 1 - (reward == "objective")
    elif reward == "objective":
        expected = -plan.objective
    else:
        expected = 1 / (instance.max_load * plan.objective)
    assert sum(step[1] for step in steps) == pytest.approx(expected)
    assert dense or not any(step[1] for step in steps[:-1])


@given(oracle.instances(most_users=70, most_sites=16), SEEDS)
def test_place_has_the_true_gains_and_the_stated_mask(instance, seed):
    env, _ = start("Place", dataclasses.replace(instance, coverage=1))
    capacity = min(instance.max_load, instance.n_users)
    for observation, *_ in random_steps(env, seed):
        plan = env.solution()
        placed = np.flatnonzero(plan.placed).tolist()
        assert plan.served == oracle.most_served(instance, placed)
        for site in np.flatnonzero(~plan.placed):
            sites = [*placed, site]
            gain = oracle.most_served(instance, sites, min_load=0) - plan.served
            settles = oracle.most_served(instance, sites) is not None
            assert round(observation["sites"][site, 6] * capacity) == gain
            allowed = gain > 0 and settles and oracle.affordable(instance, sites)
            assert observation["action_mask"][site] == allowed
        assert observation["action_mask"][-1] == (not observation["action_mask"][:-1].any())


@given(oracle.instances(), SEEDS)
def test_place_assign_has_the_stated_mask(instance, seed):
    env, _ = start("PlaceAssign", instance)
    reach, least = oracle.in_reach(instance), max(instance.min_load, 1)
    for observation, *_ in random_steps(env, seed):
        plan, current = env.solution(), observation["sites"][:, 7].nonzero()[0]
        waiting = reach & (plan.assignment < 0)[:, None]
        load = np.isin(plan.assignment, current).sum()
        settled = not len(current) or load >= least
        placed = np.flatnonzero(plan.placed)
        fits = [oracle.affordable(instance, [*placed, m]) for m in range(instance.n_sites)]
        sites = settled & ~plan.placed & fits & (waiting.sum(axis=0) >= least)
        users = waiting[:, current].any(axis=1) & (load < instance.max_load)
        finish = (settled and plan.served >= instance.quota) or not (sites.any() or users.any())
        assert env.action_masks().tolist() == [*sites, *users, finish]


@given(oracle.instances(), TASKS, SEEDS)
def test_the_observation_agrees_with_the_checker(instance, task, seed):
    env, _ = start(task, instance)
    observation = list(random_steps(env, seed))[-1][0]
    plan, capacity = env.solution(), min(instance.max_load, instance.n_users)
    assume(plan.drones)
    assert observation["assignment"].tolist() == plan.assignment.tolist()
    assert observation["users"][:, 2].tolist() == (plan.assignment >= 0).tolist()
    for listed, row in zip(observation["reach"], oracle.in_reach(instance), strict=True):
        assert set(listed) - {-1} == set(np.flatnonzero(row))
    slack, scale = plan.slack, max(instance.budget or 0, instance.costs.max() or 1)
    expected = [
        slack.coverage / instance.n_users,
        (slack.max_load - instance.max_load + capacity) / capacity,
        slack.min_load / capacity,
        min(slack.budget / scale, 1),
        slack.distance / instance.max_distance,
    ]
    assert observation["slack"] == pytest.approx(expected, abs=1e-6)


@given(oracle.instances(), TASKS, SEEDS)
def test_an_optimal_plan_can_be_played_in_any_order_and_earns_the_optimum(instance, task, seed):
    best = baselines.solve(instance, "exact")
    assume(best.feasible)
    actions = []
    for site in np.random.default_rng(seed).permutation(np.flatnonzero(best.placed)):
        users = instance.n_sites + np.flatnonzero(best.assignment == site)
        actions += [site, *users] if task == "PlaceAssign" else [site]
    actions += [instance.n_sites + instance.n_users] if task == "PlaceAssign" else []
    env, _ = start(task, instance, reward="objective")
    for action in actions:
        assert env.action_masks()[action]
        _, reward, terminated, *_ = env.step(action)
    assert terminated
    assert reward == pytest.approx(-best.objective)


@pytest.mark.parametrize("task", ["PlaceAssign", "Place"])
def test_masked_actions_change_nothing_until_the_step_limit(task):
    env = gym.make(f"DBS/{task}-Paper3x3-N50-B80-v0")
    first, _ = env.reset(seed=0)
    for count in range(1, 2 * env.action_space.n + 201):
        observation, reward, terminated, truncated, info = env.step(env.action_space.n - 1)
        assert (reward, terminated, info["invalid_action"]) == (-0.01, False, True)
        assert truncated == (count == 2 * env.action_space.n + 200)
    assert data_equivalence(observation, first, exact=True)
    assert info["feasible"] is False
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("action", [-1, 26, 1.5, "0", None, [1, 2]])
def test_an_action_outside_the_space_raises(action):
    env = gym.make("DBS/Place-v0").unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match="outside"):
        env.step(action)


def test_a_given_instance_is_played_once_and_looks_as_if_drawn():
    env = gym.make("DBS/Place-Hotspots-v0").unwrapped
    drawn, instance = env.reset(seed=3)[0], env.instance
    env.reset()
    assert data_equivalence(env.reset(options={"instance": instance})[0], drawn, exact=True)
    assert env.instance == instance
    env.reset()
    assert env.instance != instance
    with pytest.raises(ValueError, match="50 users and 9 sites"):
        env.reset(options={"instance": dbs_env.get_scenario("Paper3x3-N50-B20").instance()})


def test_an_instance_with_wider_reach_keeps_exact_rules_and_warns():
    wide = dataclasses.replace(
        dbs_env.get_scenario("Paper3x3-N50-B80").instance(), max_distance=900
    )
    env = gym.make("DBS/Place-Paper3x3-N50-B80-v0")
    with pytest.warns(UserWarning, match="max_reach=9"):
        env.reset(options={"instance": wide})
    assert env.step(8)[4]["served"] == 40
    roomy = gym.make("DBS/Place-Paper3x3-N50-B80-v0", max_reach=9)
    assert roomy.reset(options={"instance": wide})[0]["reach"].min() == 0
