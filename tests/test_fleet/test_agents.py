"""The fleet's agents: what they may see, how they play, and their training."""

import pickle
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import agents
import baselines
import dbs_env
from agents.fleet.policy import reader
from agents.fleet.policy.player import log_probs_and_values
from agents.training.validation_set import ValidationSet
from dbs_env import fleet
from dbs_env.fleet.views.columns import BEST_ANYWHERE, PER_HORIZON
from dbs_env.fleet.views.features import inputs_of
from dbs_env.fleet.views.next_gains import next_gains
from dbs_env.fleet.views.observed import observed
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
    agent, instances = agents.load("fleet"), map(VILLAGE.instance, range(4))
    gains = [agent.solve(each, samples=16).served - agent.solve(each).served for each in instances]
    assert min(gains) >= 0 < max(gains)


def test_later_drones_are_shown_the_actions_that_earlier_ones_draw(monkeypatch):
    shown = []

    def recording(seen, drones):
        shown.append(seen.intended)
        return next_gains(seen, drones)

    monkeypatch.setattr(reader, "next_gains", recording)
    network = agents.load("fleet")._player._network
    observations = gym.make_vec("DBS/Fleet-Town-v0", 8).reset(seed=0)[0]
    noise = 30 * np.random.default_rng(0).gumbel(size=(8, 6, 10))
    inputs = network.reader()(observations, noise)
    scores, values = log_probs_and_values(network, inputs)
    drawn = (scores + noise).argmax(axis=-1)
    assert np.array_equal(shown[1][:, ::2], drawn[:, ::2])
    assert not np.array_equal(shown[0][:, ::2], drawn[:, ::2])
    # A critic that saw what follows from the drawn actions would bias the advantages.
    others, same = log_probs_and_values(network, inputs | {"next_gains": 0 * inputs["next_gains"]})
    assert np.array_equal(values, same)
    assert not np.allclose(scores, others)


def test_a_drone_leaves_a_crowd_only_to_one_that_intends_to_get_there():
    """Both drones are two moves west of one crowd, which one of them could serve alone."""
    users = np.tile([[2250, 250]] * 8, (4, 1, 1))
    instance = fleet.Instance(users, np.ones((4, 8)), 5, 1, depots=[2], drones=2, max_distance=200)
    env = gym.make_vec("DBS/Fleet-v0", 2, scenario=fleet.Scenario.from_instances([instance]))
    east, west = 1, 5
    seen = observed(env.reset(seed=0)[0])._replace(intended=np.array([[east, 0], [west, 0]]))
    best_in_two_steps = inputs_of(seen).drones[:, 1, PER_HORIZON + BEST_ANYWHERE]
    assert best_in_two_steps.tolist() == [0, 1]


def test_a_lone_drones_first_input_is_what_each_move_would_serve():
    users = np.tile([[250, 250]] * 3 + [[1250, 250]] * 9, (3, 1, 1))
    instance = fleet.Instance(users, np.ones((3, 12)), 3, 1, depots=[1], drones=1, max_load=10)
    env = gym.make_vec("DBS/Fleet-v0", 1, scenario=fleet.Scenario.from_instances([instance]))
    inputs = inputs_of(observed(env.reset(seed=0)[0]))
    assert inputs.actions[0, 0, [0, 1, 5], 0] == pytest.approx([1.0, 0.9, 0.3])
    assert np.flatnonzero(inputs.allowed[0, 0]).tolist() == [0, 1, 5, 9]


def options(**given):
    small = {"num_envs": 16, "validation_size": 3, "validations": 1, "threads": 1}
    return agents.TrainOptions(env=ID, **small | given)


@pytest.mark.filterwarnings("ignore:no validation")
@pytest.mark.slow
def test_a_forecast_run_resumes(tmp_path):
    small = {"network": "forecast", "width": 16, "minibatches": 2, "validation_size": 1}
    agents.train(tmp_path, options(steps=480, **small))
    agent = agents.train(tmp_path, options(steps=960, **small), resume=True)
    assert (agent.task, agent.training["steps"]) == ("Fleet", 960)


@pytest.mark.filterwarnings("ignore:no validation")
def test_the_policy_trains_on_another_of_the_fleets_rewards(tmp_path):
    brief = {"steps": 100, "num_envs": 4, "validation_size": 1, "minibatches": 1}
    brief["scenarios"] = ["VillageSINR"]
    returns = []
    for reward in ("served", "fair"):
        agents.train(folder := tmp_path / reward, options(reward=reward, **brief))
        log = np.genfromtxt(folder / "progress.csv", delimiter=",", names=True)
        returns.append(log["mean_return"][-1])
    assert returns[0] != pytest.approx(returns[1])


def with_nights(awake_frames):
    """Windows of 4 steps, from a recording of 20 in which users are awake only at the start."""
    active = np.broadcast_to(np.arange(21)[:, None] < awake_frames, (21, 5))
    instance = fleet.Instance(np.full((21, 5, 2), 250.0), active, 2, 2, drones=1)
    return fleet.Scenario.from_instances([instance], steps=4)


def test_validation_leaves_out_windows_in_which_nobody_is_awake():
    scenario = with_nights(9)
    empty = [not scenario.instance(index).active[1:].any() for index in range(8)]
    assert 2 <= sum(empty) <= 6

    def a_quarter_worse(_, instances):
        return np.array([1.25 * baselines.solve(each, "hover").objective for each in instances])

    validation = ValidationSet("Fleet", [scenario], 8)
    assert validation.score(SimpleNamespace(objectives=a_quarter_worse)) == pytest.approx((0.25, 1))
    assert validation.baselines["local-search"] == 0


def test_a_recording_in_which_nobody_is_ever_awake_is_refused():
    with pytest.raises(ValueError, match="nobody is awake"):
        ValidationSet("Fleet", [with_nights(0)], 1)


@pytest.mark.filterwarnings("ignore:no validation")
@pytest.mark.parametrize("network", ["memoryless", "policy", "forecast"])
def test_a_recording_with_empty_windows_trains(network, tmp_path):
    dbs_env.save(with_nights(9), path := tmp_path / "nights.json")
    given = {"scenarios": [path], "network": network, "validation_size": 8, "minibatches": 2}
    agents.train(tmp_path, options(steps=64, **given))
    log = np.genfromtxt(tmp_path / "progress.csv", delimiter=",", names=True)
    assert log["validation_feasible"].tolist() == [1, 1]


def test_graph_policy_works_in_a_stock_script(tmp_path):
    from sb3_contrib import MaskablePPO

    model = MaskablePPO(agents.GraphPolicy, agents.make_vec_env(ID, 4), n_steps=32, n_epochs=1)
    before = model.policy.parameters_to_vector()
    model.learn(128).save(tmp_path / "model.zip")
    assert not np.array_equal(model.policy.parameters_to_vector(), before)
    methods = {"model": MaskablePPO.load(tmp_path / "model.zip"), "random": "random"}
    results = agents.evaluate(methods, "Village", count=2)
    assert results.summary("model").gap < results.summary("random").gap / 2


@pytest.mark.slow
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
