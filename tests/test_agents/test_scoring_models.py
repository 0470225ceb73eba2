"""A Stable-Baselines3 model is scored on the observations that it was trained on."""

import dataclasses
import pickle

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import agents
import baselines
import dbs_env
from baselines.evaluation.methods import as_method, run_method
from dbs_env.files.documents import find_scenario
from tests.test_baselines.test_fleet_evaluation import FAIR

SMALL = "Paper3x3-N50-B80"
ID = f"DBS/Place-{SMALL}-v0"
COUNT = 4


def trained(env, algorithm=MaskablePPO, **options):
    policy = (
        "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    )
    small = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "policy_kwargs": {"net_arch": [16]}}
    return algorithm(policy, env, seed=0, **small, **options).learn(8)


def by_hand(model, venv, scenario=SMALL, count=COUNT):
    """Each plan's objective, played as Stable-Baselines3 documents it."""
    objectives = []
    for index in range(count):
        venv.set_options({"instance": find_scenario(scenario).instance(index, "suite")})
        observation, done = venv.reset(), [False]
        while not done[0]:
            masks = (
                {"action_masks": get_action_masks(venv)} if isinstance(model, MaskablePPO) else {}
            )
            action, _ = model.predict(observation, deterministic=True, **masks)
            observation, _, done, infos = venv.step(action)
        objectives.append(infos[0]["objective"])
    return objectives


def scored(model, on=SMALL, count=COUNT, **options):
    rows = agents.evaluate({"model": model}, on, count=count, **options).rows
    assert [row.error for row in rows] == [""] * len(rows)
    return [row.objective for row in rows]


def plain():
    return DummyVecEnv([lambda: gym.make(ID)])


@pytest.fixture(scope="module")
def normalised(tmp_path_factory):
    """A model under VecNormalize, its folder of saved files, and its true objectives."""
    folder = tmp_path_factory.mktemp("model")
    venv = VecNormalize(
        agents.make_vec_env(ID, 2, seed=0), norm_obs_keys=["sites", "users", "reach"]
    )
    model = trained(venv, tensorboard_log=str(folder))
    model.save(folder / "model.zip")
    venv.save(folder / "statistics.pkl")
    frozen = VecNormalize.load(folder / "statistics.pkl", plain())
    frozen.training = False
    truth = by_hand(model, frozen)
    assert truth != by_hand(model, plain())
    return model, folder, truth


def test_a_normalised_model_keeps_its_statistics_and_leaves_them_alone(normalised):
    model, _, truth = normalised
    seen = model.get_env().obs_rms["sites"].count
    assert scored(model) == truth
    assert model.get_env().obs_rms["sites"].count == seen


def test_a_model_with_a_tensorboard_log_can_go_to_a_worker(normalised):
    model, _, truth = normalised
    sent = pickle.loads(cloudpickle.dumps(as_method(model, None, "Place")))
    assert run_method(sent, baselines.load_suite(SMALL)[0].instance, 0)[0].objective == truth[0]


def test_a_saved_model_is_scored_with_its_statistics_or_not_at_all(normalised):
    _, folder, truth = normalised
    assert scored(f"{folder}/model.zip@normalize={folder}/statistics.pkl") == truth
    for without in (folder / "model.zip", MaskablePPO.load(folder / "model.zip")):
        with pytest.raises(ValueError, match="trained under VecNormalize"):
            scored(without)
    (folder / "photos.zip").write_text("not a model")
    with pytest.raises(ValueError, match=r"photos\.zip: cannot be read as a Stable"):
        scored(folder / "photos.zip")


@pytest.mark.filterwarnings("error:the model")
def test_an_off_policy_model_is_not_mistaken_for_a_normalised_one(tmp_path):
    model = DQN("MultiInputPolicy", plain(), buffer_size=9, seed=0).learn(4)
    model.save(path := tmp_path / "model.zip")
    assert (
        scored(path, count=1) == scored(DQN.load(path, plain()), count=1) == scored(model, count=1)
    )


class Inverted(gym.Wrapper):
    """Changes the observations within their space."""

    passes_options = True

    def reset(self, seed=None, options=None):
        observation, info = self.env.reset(
            seed=seed, options=options if self.passes_options else None
        )
        return observation | {"sites": 1 - observation["sites"]}, info

    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation | {"sites": 1 - observation["sites"]}, *rest


def flat(env):
    return wrappers.FlattenObservation(wrappers.FilterObservation(env, ["sites", "slack"]))


def test_gymnasium_wrappers_are_played_behind(tmp_path):
    log = tmp_path / "monitor.csv"
    venv = DummyVecEnv([lambda: flat(Monitor(Inverted(gym.make(ID)), str(log)))])
    model = trained(venv)
    truth, logged = by_hand(model, venv), log.read_text()
    assert truth != by_hand(model, DummyVecEnv([lambda: flat(gym.make(ID))]))
    venv.envs[0].set_wrapper_attr("passes_options", False)
    assert scored(model) == truth
    assert log.read_text() == logged
    model.save(tmp_path / "model.zip")
    (row,) = agents.evaluate(tmp_path / "model.zip", SMALL, count=1).rows
    assert "load it with env=" in row.error


def test_stacked_frames_are_played_behind():
    def stacked(size):
        return VecFrameStack(DummyVecEnv([lambda: flat(gym.make(ID))] * size), 3)

    model = trained(stacked(2))
    assert scored(model) == by_hand(model, stacked(1))


def test_wrappers_in_other_processes_are_inferred_or_refused():
    def in_a_process(wrap):
        return SubprocVecEnv([lambda: wrap(gym.make(ID))], start_method="fork")

    model = trained(venv := in_a_process(wrappers.FlattenObservation))
    assert scored(model) == by_hand(model, venv)
    venv.close()
    venv = in_a_process(lambda env: wrappers.NormalizeObservation(wrappers.FlattenObservation(env)))
    with pytest.raises(ValueError, match=r"\(NormalizeObservation\) cannot be copied"):
        scored(trained(venv))
    venv.close()


@pytest.mark.parametrize("make", [plain, lambda: agents.make_vec_env(ID, 1)])
def test_held_out_instances_may_have_a_wider_reach(make):
    model, scenario = trained(venv := make()), dbs_env.get_scenario(SMALL)
    assert scored(model, [scenario.instance(i, "suite") for i in range(COUNT)]) == by_hand(
        model, venv
    )
    wide = dataclasses.replace(scenario, name=SMALL, max_distance=330)
    with pytest.warns(UserWarning, match="'reach' observation lists only"):
        truth = by_hand(model, venv, wide, 2)
    with pytest.warns(UserWarning, match="more sites in reach than the"):
        assert scored(model, wide, 2) == truth


@pytest.mark.filterwarnings("error:running")
def test_a_model_trained_further_is_not_taken_from_the_journal(tmp_path):
    model, journal = trained(venv := plain()), tmp_path / "journal"
    first = scored(model, journal=journal)
    assert scored(model, journal=journal) == first
    assert len(journal.read_text().splitlines()) == COUNT
    model.policy.action_net.weight.data *= -1
    assert scored(model, journal=journal) == by_hand(model, venv) != first


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_a_fleet_model_is_online_and_of_its_own_problem(algorithm, tmp_path):
    model = trained(
        venv := DummyVecEnv([lambda: gym.make("DBS/Fleet-v0", scenario=FAIR)]), algorithm
    )
    model.save(tmp_path / "model.zip")
    rows = agents.evaluate([model, tmp_path / "model.zip"], FAIR, count=2).rows
    assert [row.objective for row in rows] == np.repeat(by_hand(model, venv, FAIR, 2), 2).tolist()
    assert {row.hindsight for row in rows} == {False}
    with pytest.raises(ValueError, match="PPO is for fleet scenarios"):
        agents.evaluate(model, SMALL)


@pytest.mark.parametrize("flatten", [False, True])
def test_a_filtered_model_plays_wherever_what_it_sees_has_the_same_sizes(flatten):
    def behind_filter(scenario, keys):
        wrap = wrappers.FlattenObservation if flatten else lambda env: env
        env = wrappers.FilterObservation(gym.make(f"DBS/Place-{scenario}-v0"), keys)
        return DummyVecEnv([lambda: wrap(env)])

    larger = "Paper3x3-N100-B80"
    model = trained(behind_filter(SMALL, ["sites"]))
    assert scored(model, larger) == by_hand(model, behind_filter(larger, ["sites"]), larger)
    (row,) = agents.evaluate(trained(behind_filter(SMALL, ["users"])), larger, count=1).rows
    assert "trained on other sizes" in row.error


def test_a_refusal_names_the_one_model_that_it_is_about(normalised):
    folder = normalised[1]
    good = f"{folder}/model.zip@normalize={folder}/statistics.pkl"
    with pytest.raises(ValueError, match=r"model\.zip: the model was trained under VecNormalize"):
        agents.evaluate([good, folder / "model.zip"], SMALL)
    with pytest.raises(ValueError, match=r"^PPO \(1\): the model was trained under VecNormalize"):
        agents.evaluate({"PPO": [good, MaskablePPO.load(folder / "model.zip")]}, SMALL)
