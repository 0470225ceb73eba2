"""The fleet's agents: what they may see, how they play, and their training."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import agents
import baselines
from dbs_env import fleet
from dbs_env.fleet.views.features import inputs_of
from tests.test_fleet import oracle

NAMES = ["fleet", "fleet-planner"]
VILLAGE, ID = fleet.get_scenario("Village"), "DBS/Fleet-Village-v0"


@pytest.fixture(scope="module", params=NAMES)
def agent(request):
    return agents.load(request.param)


@settings(max_examples=25)
@given(oracle.instances(), st.integers(0, 99))
def test_it_plays_any_size_and_no_move_depends_on_the_future(agent, instance, seed):
    rng = np.random.default_rng(seed)
    frame = rng.integers(instance.steps)
    plan, other = map(agent.solve, (instance, oracle.with_other_future(instance, frame, rng)))
    assert plan.feasible
    assert np.array_equal(plan.routes[: frame + 1], other.routes[: frame + 1])


def test_acting_on_observations_gives_the_plan_of_solve(agent):
    env, agent = gym.make_vec(ID, 2), pickle.loads(pickle.dumps(agent))
    for seed in (0, 5):  # the second episodes must owe nothing to the first
        observations, _ = env.reset(seed=seed)
        for step in range(VILLAGE.steps):
            if step == 3:
                agent.act(observations)  # asking twice changes nothing
            observations, *_, info = env.step(agent.act(observations))
            assert not info["invalid_action"].any()
    assert env.solution(1) == agent.solve(env.solution(1).instance)


def test_it_is_far_better_than_greedy(agent):
    instances = [VILLAGE.instance(i) for i in range(1000, 1005)]
    ours = sum(agent.solve(each).served for each in instances)
    assert ours > 1.08 * sum(baselines.solve(each, "greedy").served for each in instances)


def test_more_samples_are_never_worse():
    agent, instance = agents.load("fleet"), VILLAGE.instance(0)
    assert agent.solve(instance, samples=16).served > agent.solve(instance).served


def test_a_lone_drones_first_input_is_what_each_move_would_serve():
    users = np.tile([[250, 250]] * 3 + [[1250, 250]] * 9, (3, 1, 1))
    instance = fleet.Instance(users, np.ones((3, 12)), 3, 1, depots=[1], drones=1, max_load=10)
    env = gym.make_vec("DBS/Fleet-v0", 1, scenario=fleet.Scenario.from_instances([instance]))
    inputs = inputs_of(env.reset(seed=0)[0])
    assert inputs.actions[0, 0, [0, 1, 5], 0] == pytest.approx([1.0, 0.9, 0.3])
    assert np.flatnonzero(inputs.allowed[0, 0]).tolist() == [0, 1, 5, 9]


def options(**given):
    small = {"num_envs": 16, "validation_size": 3, "validations": 1, "threads": 1}
    return agents.TrainOptions(env=ID, **small | given)


def test_the_policy_learns_from_reward(tmp_path):
    def late_return(rate):  # on the same episodes for any rate, which cancels their luck
        small = {"steps": 10_000, "minibatches": 8, "epochs": 2, "validation_size": 1}
        agents.train(folder := tmp_path / str(rate), options(learning_rate=rate, **small))
        return np.genfromtxt(folder / "progress.csv", delimiter=",", names=True)["mean_return"][-1]

    assert late_return(0.01) > 1.02 * late_return(1e-9)


def test_the_forecast_learns_from_episodes_and_resumes(tmp_path):
    small = {"network": "forecast", "width": 16, "minibatches": 12, "validation_size": 1}
    agents.train(tmp_path, options(steps=480, **small))
    assert agents.train(tmp_path, options(steps=1920, **small), resume=True).task == "Fleet"
    _, first, last = np.genfromtxt(tmp_path / "progress.csv", delimiter=",", names=True)
    assert last["mean_return"] > first["mean_return"] + 0.2  # the log-likelihood


def test_graph_policy_works_in_a_stock_script(tmp_path):
    from sb3_contrib import MaskablePPO

    model = MaskablePPO(agents.GraphPolicy, agents.make_vec_env(ID, 4), n_steps=32, n_epochs=1)
    before = model.policy.parameters_to_vector()
    model.learn(128).save(tmp_path / "model.zip")
    assert not np.array_equal(model.policy.parameters_to_vector(), before)
    methods = {"model": MaskablePPO.load(tmp_path / "model.zip"), "random": "random"}
    results = agents.evaluate(methods, "Village", count=2)
    assert results.summary("model").gap < results.summary("random").gap / 2


def test_the_command_trains_and_closes_with_a_table(dbs, tmp_path):
    flags = "--steps 200 --num-envs 4 --validation-size 1 --validations 1 --count 2 --threads 1"
    code, out, _ = dbs("train", "--env", ID, *flags.split(), "--out", "run")
    assert code == 0
    assert all(word in out for word in ("agent", "untrained", "replan", "fairness"))
    assert {"plans.png", "learning-curve.png"} <= {
        path.name for path in (tmp_path / "run").iterdir()
    }


@pytest.mark.parametrize("flags", [["--scenario", "Village"], ["--env", ID, "--agent", "replan"]])
def test_the_command_records_an_episode(dbs, flags):
    code, out, _ = dbs("play", *flags, "--frames", 3)
    assert (code, Image.open("episode.gif").n_frames) == (0, 3)
    assert out.startswith("3 drones over 30 steps serve ")


class SameForAll(torch.nn.Module):
    def __init__(self, width, layers):
        super().__init__()
        self.score = torch.nn.Linear(7, 10)

    def forward(self, observation):
        return self.score(observation["drones"]).flatten(1)


class PaidToRest(gym.Wrapper):
    def step(self, action):
        observation, _, *rest = self.env.step(action)
        return observation, 1 - float(observation["drones"][:, 3].mean()), *rest


def test_a_network_and_a_reward_of_ones_own_are_learnt(tmp_path):
    own = {"network": SameForAll, "wrapper": PaidToRest, "num_envs": 8, "validation_size": 1}
    agent = agents.train(tmp_path, options(steps=2400, learning_rate=0.1, **own))
    assert agent.solve(VILLAGE.instance()).flown == 0
