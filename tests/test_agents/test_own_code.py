"""Training with a network, a reward or users of one's own."""

import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

import agents
import dbs_env
from agents import TrainOptions
from dbs_env import Generated
from tests.test_agents import own_code
from tests.test_agents.test_training import log, same_tensors

QUICK = TrainOptions(
    env=f"DBS/Place-{own_code.SMALL}-v0", steps=200, num_envs=16, validation_size=8, validations=1
)


pytestmark = pytest.mark.usefixtures("no_curve")


def train(folder, **changes):
    return agents.train(folder, dataclasses.replace(QUICK, **changes))


def test_ones_own_network_trains_repeatably_and_resumes(tmp_path):
    agent = train(tmp_path / "a", network=own_code.Linear, steps=600)
    assert "--network tests.test_agents.own_code:Linear" in agent.training["command"]
    instance = dbs_env.get_scenario("District").instance(0)
    assert pickle.loads(pickle.dumps(agent)).solve(instance, samples=2).feasible
    train(tmp_path / "b", network=own_code.Linear, steps=600)
    assert same_tensors(tmp_path / "a", tmp_path / "b")
    longer = TrainOptions(**agent.training["options"] | {"steps": 800})
    assert agents.train(tmp_path / "a", longer, resume=True).training["steps"] >= 800


def test_a_runs_code_is_imported_only_with_leave(tmp_path, monkeypatch):
    train(tmp_path / "run", network=own_code.Linear)
    path = tmp_path / "run" / "agent.json"
    path.write_text(path.read_text().replace(own_code.__name__, "a_strangers"))
    (tmp_path / "a_strangers.py").write_text(
        f"open('ran', 'w').close()\nfrom {own_code.__name__} import Linear"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for use in (lambda: agents.load("run"), lambda: agents.train("run", resume=True)):
        with pytest.raises(ValueError, match="DBS_TRUST=a_strangers"):
            use()
    assert not (tmp_path / "ran").exists()
    monkeypatch.setenv("DBS_TRUST", "a_strangers")
    assert agents.load("run").task == "Place"
    assert json.loads(path.read_text())["format_version"] == 3


@pytest.mark.parametrize(
    "how", [{"wrapper": own_code.PayPerDrone}, {"env": "Wasteful-v0"}], ids=str
)
def test_ones_own_reward_is_what_is_learnt_and_kept(tmp_path, how):
    agent = train(tmp_path, network=own_code.Linear, steps=1000, **how)
    first, last = log(tmp_path)
    assert float(last["mean_return"]) > 3  # drones; the environment's own return is below 1
    assert float(last["validation_gap"]) > float(first["validation_gap"])
    instances = [dbs_env.get_scenario(own_code.SMALL).instance(i) for i in range(5)]
    latest = agents.load(tmp_path, "last")
    assert list(map(agent.solve, instances)) == list(map(latest.solve, instances))


@pytest.mark.filterwarnings("ignore:no validation")
@pytest.mark.parametrize("how", [{"reward": "objective"}, {"env": "Objective-v0"}], ids=str)
def test_the_reward_of_the_option_or_the_id_is_paid_in_both_stages(tmp_path, how):
    train(tmp_path, layers=0, steps=400, place_share=0.3, validations=4, **how)
    returns = [float(row["mean_return"]) for row in log(tmp_path)[1:]]
    assert len(returns) > 1
    assert max(returns) < 0  # −drones / served; efficiency is positive


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"network": "grahp"}, "did you mean 'graph'"),
        ({"network": "json:dumps"}, "must be a subclass of torch"),
        ({"network": "torch.nn:ReLU"}, r"made from \(width, layers\)"),
        ({"network": own_code.Short}, "a score for each action"),
        ({"network": own_code.Linear, "init": "place"}, "has the network 'graph'"),
        ({"wrapper": lambda env: env}, "top level of a module"),
        ({"wrapper": gym.wrappers.FlattenObservation}, "changes the observations"),
        ({"reward": "profit"}, "unknown reward"),
    ],
)
def test_code_that_does_not_fit_is_named_and_costs_no_run(tmp_path, bad, message):
    (tmp_path / "best.safetensors").write_text("an earlier run")
    with pytest.raises(ValueError, match=message):
        agents.train(tmp_path, dataclasses.replace(QUICK, **bad), overwrite=True)
    assert (tmp_path / "best.safetensors").read_text() == "an earlier run"


def corner(rng):
    return rng.beta(2, 5, (30, 2)) * 600


CORNER = dbs_env.Scenario("Corner", Generated(30, 600, 600, corner), dbs_env.grid_sites(3, 3, 200))


def test_a_function_draws_each_episode_afresh_and_apart_from_the_numbered_instances():
    env = gym.make("DBS/Place-v0", scenario=CORNER)
    vector = gym.make_vec("DBS/Place-v0", 2, scenario=CORNER)
    played = []
    for seed in (0, None, None):
        env.reset(seed=seed)
        played.append(env.unwrapped.instance)
    numbered = [CORNER.instance(i, stream) for i in (0, 1) for stream in ("validation", "suite")]
    assert len({*played, *numbered}) == 7
    assert numbered[0] == CORNER.instance(0)
    assert 120 < np.mean([each.users for each in played]) < 220

    observations, seen = vector.reset(seed=0)[0], {}
    while len(seen) < 3:
        seen[vector.solution(0).instance] = True
        observations = vector.step(observations["action_mask"].argmax(axis=1))[0]
    assert list(seen) == played


def test_a_functions_scenario_trains_and_is_evaluated(tmp_path, monkeypatch):
    monkeypatch.setitem(dbs_env.tasks.PLACEMENT.registry.by_name, "Corner", CORNER)
    agent = train(tmp_path, scenarios=["Corner"], layers=0)
    assert agents.evaluate({"agent": agent}, CORNER, count=2).summary("agent").feasible == 2


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rng: corner(rng)[1:], "must be count"),
        (lambda rng: corner(rng) - 100, "must lie in"),
        (lambda rng: corner(rng).T, "shape"),
        (lambda rng: corner(np.random.default_rng()), "only from the generator"),
    ],
)
def test_a_function_that_does_not_fit_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        Generated(30, 600, 600, function)
