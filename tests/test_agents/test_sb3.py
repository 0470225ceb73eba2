"""Stock Stable-Baselines3 on these environments."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

import agents
import dbs_env
from agents.training import ppo
from agents.vec_env import NativeVecEnv
from dbs_env import fleet
from dbs_env.env import PlaceEnv
from tests.oracle import allowed_actions

SMALL = "Paper3x3-N50-B80"
IDS = [f"dbs_env:DBS/{task}-{SMALL}-v0" for task in ("PlaceAssign", "Place")]
BRIEF = dataclasses.replace(fleet.get_scenario("Village"), name="Brief", steps=3)
SCENARIOS = dict.fromkeys(IDS, SMALL) | {"dbs_env:DBS/Fleet-Village-v0": BRIEF}


@pytest.mark.parametrize("env_id", SCENARIOS)
@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_stock_algorithms_train_unwrapped_and_can_be_scored(env_id, algorithm):
    model = algorithm("MultiInputPolicy", gym.make(env_id), n_steps=64, n_epochs=1, seed=0)
    before = model.policy.parameters_to_vector()
    assert not np.array_equal(model.learn(128).policy.parameters_to_vector(), before)
    summary = agents.evaluate({"model": model}, SCENARIOS[env_id], count=2).summary("model")
    assert summary.errors == 0
    assert algorithm is PPO or summary.served > 0  # an untrained model needs its masks for that


@pytest.mark.parametrize("env_id", SCENARIOS)
def test_the_native_vec_env_plays_as_subprocesses_do(env_id):
    native = agents.make_vec_env(env_id, 2, seed=3)
    stock = SubprocVecEnv([lambda: gym.make(env_id)] * 2, start_method="fork")
    stock.seed(3)
    assert data_equivalence(native.reset(), dict(stock.reset()), exact=True)
    rng, episodes = np.random.default_rng(0), 0
    for _ in range(150):
        masks = get_action_masks(native)
        assert np.array_equal(masks, get_action_masks(stock))
        actions = allowed_actions(masks, (2, *native.action_space.shape), rng)
        ours, theirs = native.step(actions), stock.step(actions)
        assert data_equivalence(ours[0], dict(theirs[0]), exact=True)
        assert ours[1] == pytest.approx(theirs[1])
        assert ours[2].tolist() == theirs[2].tolist()
        assert data_equivalence(ours[3], list(theirs[3]), exact=True)
        episodes += ours[2].sum()
    stock.close()
    assert episodes > 2


class Taxed(PlaceEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - 1, *rest


PLACE, CLIPPED = "dbs_env.env:PlaceEnv", gym.wrappers.ClipReward.wrapper_spec(max_reward=0.1)


@pytest.mark.parametrize(
    ("registered", "arguments", "native"),
    [
        ({"entry_point": Taxed}, {}, False),
        ({"entry_point": lambda **given: Taxed(dense=True, **given)}, {}, False),
        ({"entry_point": PLACE, "additional_wrappers": (CLIPPED,)}, {}, False),
        ({"entry_point": PLACE, "kwargs": {"reward": "objective", "dense": True}}, {}, True),
        ({"entry_point": PlaceEnv, "kwargs": {"dense": True}}, {"dense": False}, True),
        ({"entry_point": PLACE, "max_episode_steps": 2}, {"disable_env_checker": True}, True),
        ({"entry_point": PLACE, "max_episode_steps": 2}, {"max_episode_steps": -1}, True),
        ({"entry_point": PLACE}, {"max_episode_steps": 3, "max_reach": 9}, True),
        ({"entry_point": PLACE}, {"render_mode": "ansi"}, False),
    ],
)
def test_make_vec_env_plays_what_gym_make_plays(monkeypatch, registered, arguments, native):
    monkeypatch.setitem(
        gym.registry, "DBS/Place-Mine-v0", EnvSpec("DBS/Place-Mine-v0", **registered)
    )
    arguments = {"scenario": SMALL} | arguments
    ours = agents.make_vec_env("DBS/Place-Mine-v0", 2, seed=3, **arguments)
    stock = DummyVecEnv([lambda: gym.make("DBS/Place-Mine-v0", **arguments)] * 2)
    stock.seed(3)
    assert isinstance(ours, NativeVecEnv) == native
    assert data_equivalence(dict(ours.reset()), dict(stock.reset()), exact=True)
    rng = np.random.default_rng(0)
    for _ in range(20):
        actions = dbs_env.random_actions(ours.action_masks(), rng)
        mine, theirs = ours.step(actions), stock.step(actions)
        assert data_equivalence((dict(mine[0]), *mine[1:3]), (dict(theirs[0]), *theirs[1:3]), True)
        cut = [[info["TimeLimit.truncated"] for info in step[3]] for step in (mine, theirs)]
        assert cut[0] == cut[1]


@pytest.mark.parametrize(
    ("env_id", "message"), [("CartPole-v1", "not an environment of"), ("DBS/Plaice-v0", "Place-v0")]
)
def test_make_vec_env_refuses_other_ids(env_id, message):
    with pytest.raises(ValueError, match=message):
        agents.make_vec_env(env_id)


def test_maskable_ppo_trains_on_the_native_vec_env():
    env = VecMonitor(agents.make_vec_env(IDS[1], 8, seed=0))
    model = MaskablePPO("MultiInputPolicy", env, n_steps=16, n_epochs=1, seed=0).learn(128)
    assert np.mean([episode["r"] for episode in model.ep_info_buffer]) > 0


@pytest.mark.parametrize("env_id", IDS)
def test_the_graph_policy_learns_saves_loads_and_is_scored_in_a_stock_script(env_id, tmp_path):
    env = VecMonitor(agents.make_vec_env(env_id, 8))
    size = {"width": 8, "layers": 2}
    model = MaskablePPO(agents.GraphPolicy, env, n_steps=8, n_epochs=2, policy_kwargs=size, seed=0)
    embed = model.policy.features_extractor.network.actor.embed.weight
    before = embed.detach().clone()
    model.learn(128).save(tmp_path / "model.zip")
    assert not np.array_equal(embed.detach(), before)
    loaded = MaskablePPO.load(tmp_path / "model.zip")
    assert np.array_equal(loaded.policy.parameters_to_vector(), model.policy.parameters_to_vector())
    assert evaluate_policy(loaded, env, 8)[0] > 0
    summary = agents.evaluate({"model": loaded}, SMALL, count=3).summary("model")
    assert (summary.feasible, summary.gap < 0.1) == (3, True)


def test_the_graph_policy_refuses_what_it_would_misread():
    env = agents.make_vec_env(IDS[1], 4)
    with pytest.raises(ValueError, match="norm_obs=False"):
        MaskablePPO(agents.GraphPolicy, VecNormalize(env, norm_obs_keys=["sites"])).learn(1)
    with pytest.raises(ValueError, match="unflattened"):
        MaskablePPO(agents.GraphPolicy, gym.wrappers.FlattenObservation(gym.make(IDS[1])))
    with pytest.raises(ValueError, match="net_arch"):
        MaskablePPO(agents.GraphPolicy, env, policy_kwargs={"net_arch": [64]})


def test_evaluate_policy_takes_an_agent():
    env = VecMonitor(agents.make_vec_env(IDS[1], 1, seed=0))
    env.reset()
    plan = agents.load("place").solve(env.get_attr("instance")[0])
    env.seed(0)
    mean = evaluate_policy(agents.load("place"), env, 1)[0]
    assert mean == pytest.approx(1 / (plan.instance.max_load * plan.objective))


@pytest.mark.parametrize(
    "ours",
    [ppo.EpisodePPO, ppo._EpisodeBuffer, ppo._EpisodePolicy, ppo.ModulePolicy, agents.GraphPolicy],
)
def test_no_private_method_of_sb3_is_overridden(ours):
    private = [name for name in vars(ours) if name[0] == "_" and name[1] != "_"]
    assert [n for n in private if callable(getattr(ours.__base__, n, None))] == []
