import dataclasses
import json
import pickle
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from stable_baselines3.common.utils import set_random_seed

import agents
import dbs_env
from agents.placement.actor import GraphActor
from agents.placement.actor_critic import GraphActorCritic
from agents.placement.network import _NeighbourSum
from agents.placement.player import GraphPlayer
from agents.placement.rollouts import play_episodes
from agents.shipped import agent_folder
from agents.training.checkpoint import Design, read_description, read_weights
from agents.training.modules import network_of, new_network, weights_of
from dbs_env.placement.solution import rank
from tests import oracle

SHIPPED_GRAPHS = ["place", "place-assign"]


@pytest.mark.parametrize("name", SHIPPED_GRAPHS)
@settings(max_examples=30)
@given(oracle.instances(most_users=40))
def test_an_agent_plays_any_size_within_the_rules(name, instance):
    agent = agents.load(name)
    single, sampled = agent.solve(instance), agent.solve(instance, samples=4)
    assert {*single.slack.violated, *sampled.slack.violated} <= {"coverage"}
    assert rank(sampled) <= rank(single)


@pytest.mark.parametrize("name", SHIPPED_GRAPHS)
def test_shipped_agents_beat_greedy_and_say_how_they_were_trained(name):
    results = agents.evaluate([name, "greedy"], ["Paper5x5-N200-B80", "District"], count=15)
    for scenario in results.scenarios:
        assert results.summary(name, scenario).feasible == 15
        assert results.compare(name, "greedy", scenario).difference < 0
    training = agents.load(name).training
    assert training["command"].startswith("dbs train")
    assert "City" not in training["command"]
    assert training["seconds"] > 0


@pytest.mark.parametrize("name", SHIPPED_GRAPHS)
def test_acting_on_observations_gives_the_plan_of_solve(name):
    agent = agents.load(name)
    env = gym.make(f"DBS/{agent.task}-Paper4x4-N100-B80-v0")
    observation, done = env.reset(seed=0)[0], False
    while not done:
        observation, _, done, *_ = env.step(agent.act(observation))
    assert env.unwrapped.solution() == agent.solve(env.unwrapped.instance)


def test_the_order_of_sites_and_users_does_not_matter():
    instance, agent = dbs_env.get_scenario("Paper5x5-N200-B80").instance(1), agents.load("place")
    mirrored = dataclasses.replace(instance, users=instance.users[::-1], sites=instance.sites[::-1])
    assert agent.solve(mirrored).placed[::-1].tolist() == agent.solve(instance).placed.tolist()


def test_the_sparse_product_has_the_dense_gradient():
    dense = torch.tensor([[0, 2.0, 0], [2, 0, 3], [0, 3, 0]], dtype=torch.float64)
    graph = torch.tensor([0, 1, 3, 4]), dense.nonzero()[:, 1], dense[dense > 0]
    values = torch.tensor(np.random.default_rng(0).random((3, 4)), requires_grad=True)
    assert torch.allclose(_NeighbourSum.apply(values, graph), dense @ values)
    assert torch.autograd.gradcheck(lambda v: _NeighbourSum.apply(v, graph), values)


def test_learning_sees_the_probabilities_that_were_played():
    actor = GraphActor(network_of(shipped_weights("place")))
    env, rng = agents.make_vec_env("DBS/PlaceAssign-v0", 8), np.random.default_rng(0)
    batches = play_episodes(actor, env, agents.TrainOptions(), rng)[0]
    again = actor.evaluate([batch.choice for batch in batches])[0].detach().numpy()
    assert again == pytest.approx(np.concatenate([each.log_prob for each in batches]), abs=1e-3)


def shipped_weights(name):
    folder = agent_folder(name)
    return read_weights(folder / "best.safetensors", read_description(folder)[0])[0]


def random_weights(width, layers):
    design = Design("PlaceAssign", "graph", width, layers)
    weights, rng = weights_of(design, new_network(design, 0)), np.random.default_rng(0)
    for array in weights.arrays.values():
        array += rng.normal(0, 0.1, array.shape).astype("f4")
    return weights


def midway(env_id):
    """Observations of 12 episodes of random play, each at another step."""
    env, rng, taken = gym.make_vec(env_id, 12), np.random.default_rng(0), []
    observations = env.reset(seed=0)[0]
    for index in range(12):
        taken.append({key: value[index] for key, value in observations.items()})
        observations = env.step(dbs_env.random_actions(observations["action_mask"], rng))[0]
    return {key: np.stack([each[key] for each in taken]) for key in observations}


@pytest.mark.parametrize("task", ["Place", "PlaceAssign"])
@pytest.mark.parametrize("size", [*SHIPPED_GRAPHS, (2, 0), (5, 2), (50, 5)], ids=str)
def test_the_kernels_give_torchs_probabilities(size, task):
    weights = shipped_weights(size) if size in SHIPPED_GRAPHS else random_weights(*size)
    env, observations = gym.make(f"DBS/{task}-Hotspots-v0"), midway(f"DBS/{task}-Hotspots-v0")
    module = GraphActorCritic(env.observation_space, env.action_space, weights.design.width)
    module.actor = network_of(weights)
    logits = module({key: torch.tensor(value) for key, value in observations.items()})[0].detach()
    player = GraphPlayer(weights, "cpu")
    for lean in np.eye(3)[:2]:  # towards placing, then towards assigning
        scores = torch.tensor(player.score(observations, np.tile(1e3 * lean, (12, 1)))[0])
        rows = scores.isfinite().any(1)
        theirs = logits.masked_fill(scores.isinf(), -torch.inf).log_softmax(1)[rows]
        assert rows.sum() > 6
        assert torch.allclose(scores[rows].log_softmax(1), theirs, atol=1e-3, rtol=1e-4)
    module.distribution.proba_distribution(logits)
    assert player.act(observations, None).tolist() == module.distribution.mode().tolist()


def test_playing_imports_no_torch():
    script = (
        "import sys, gymnasium, agents\n"
        "agent, env = agents.load('place'), gymnasium.make('DBS/Place-v0')\n"
        "agent.act(env.reset()[0]), agent.predict(env.reset()[0])\n"
        "print(agent.solve(env.unwrapped.instance, samples=2).feasible, 'torch' in sys.modules)"
    )
    assert oracle.python("-c", script).communicate() == ("True False\n", "")


def test_predict_samples_within_the_masks_unless_it_is_deterministic():
    agent, observations = agents.load("place-assign"), midway("DBS/PlaceAssign-v0")
    set_random_seed(0)
    drawn = np.array([agent.predict(observations)[0] for _ in range(20)])
    assert observations["action_mask"][np.arange(12), drawn].all()
    assert len(np.unique(drawn, axis=0)) > 1
    likeliest, state = agent.predict(observations, "kept", deterministic=True)
    assert (likeliest.tolist(), state) == (agent.act(observations).tolist(), "kept")
    first = {key: value[0] for key, value in observations.items()}
    assert agent.predict(first, action_masks=np.arange(226) == 7)[0] == 7
    with pytest.raises(ValueError, match="not normalised"):
        agent.predict(first | {"sites": first["sites"] - 0.5})


class Explosive:
    def __reduce__(self):
        return pytest.fail, ("the weights were unpickled",)


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("best.safetensors", lambda data: data[:-99], "truncated"),
        ("best.safetensors", lambda data: pickle.dumps(Explosive()), "not a safetensors"),
        (
            "best.safetensors",
            lambda data: data.replace(b'version\\": 1', b'version\\": 9'),
            "upgrade",
        ),
        ("agent.json", lambda data: data[:40], "truncated"),
        ("agent.json", lambda data: b'{"name": "other"}', "is not a dbs-env agent"),
        ("agent.json", lambda data: data.replace(b'_version": 1', b'_version": 9'), "upgrade"),
        ("agent.json", lambda d: json.dumps(json.loads(d) | {"width": 10**9}).encode(), "width"),
    ],
)
def test_a_damaged_agent_gets_one_line_that_names_the_file(tmp_path, file, damage, message):
    folder = shutil.copytree(agent_folder("place"), tmp_path / "copy")
    (folder / file).write_bytes(damage((folder / file).read_bytes()))
    with pytest.raises(ValueError, match=rf"\A[^\n]*{file}: [^\n]*{message}[^\n]*\Z"):
        agents.load(folder)


@pytest.mark.parametrize("change", [{"width": 16}, {"layers": 7}, {"layers": 9}])
def test_weights_of_another_size_are_refused(tmp_path, change):
    path = shutil.copytree(agent_folder("place"), tmp_path / "copy") / "agent.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match="does not fit the network"):
        agents.load(path.parent)
