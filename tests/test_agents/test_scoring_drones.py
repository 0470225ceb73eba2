"""A model or a function for one drone is scored online, on the view that it was trained on."""

import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

import agents
import baselines
from dbs_env import fleet

VILLAGE = fleet.get_scenario("Village")
INSTANCE = VILLAGE.instance(0)


def small():
    return {"seed": 0, "policy_kwargs": {"net_arch": [16]}}


def rows(**options):
    return agents.make_vec_env("DBS/Fleet-Village-v0", 1, per_drone=True, **options)


def served(method, instance=INSTANCE):
    (row,) = agents.evaluate({"it": method}, [instance], reference_time=0.05).rows
    assert (row.error, row.hindsight) == ("", False)
    return row.served


def served_in(env, model):
    """As Stable-Baselines3 documents it."""
    env.set_options({"instance": INSTANCE})
    observation = env.reset()
    for _ in range(INSTANCE.steps):
        masks = {"action_masks": env.action_masks()} if isinstance(model, MaskablePPO) else {}
        observation, _, _, infos = env.step(
            model.predict(observation, deterministic=True, **masks)[0]
        )
    return infos[0]["served"]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [MaskablePPO, DQN, SAC])
def test_a_stock_model_scores_what_it_serves_in_its_own_environment(algorithm, tmp_path):
    env = VecMonitor(rows(actions="velocity" if algorithm is SAC else "grid"))
    model = algorithm("MlpPolicy", env, **small())
    model.save(tmp_path / "model.zip")
    assert served(model) == served(tmp_path / "model.zip") == served_in(env, model)
    elsewhere = fleet.Scenario(
        "Other", fleet.GaussMarkov(9), 3, 2, drones=2, steps=4, radio=fleet.Radio()
    )
    assert served(model, elsewhere.instance(0)) >= 0


def test_normalised_views_are_kept_and_other_wrappers_refused():
    env = VecNormalize(rows())
    model = MaskablePPO("MlpPolicy", env, n_steps=16, batch_size=48, **small()).learn(48)
    env.training = False
    assert served(model) == served_in(env, model) != served_in(rows(), model)
    with pytest.raises(ValueError, match="one drone"):
        served(PPO("MlpPolicy", VecFrameStack(rows(), 2), **small()))


def test_a_model_of_the_whole_fleets_velocities_is_scored():
    env = agents.make_vec_env("DBS/Fleet-Village-v0", 1, actions="velocity")
    model = SAC("MultiInputPolicy", env, buffer_size=10, **small())
    assert served(model) == served_in(env, model) > 0
    assert served(lambda seen: model.predict(seen, deterministic=True)[0]) == served(model)
    with pytest.raises(ValueError, match="a model needs no Policy"):
        baselines.Policy(model)


@pytest.mark.parametrize("view", [{"per_drone": True}, {"radius": 1}])
def test_a_function_sees_what_pettingzoo_shows_a_drone(view):
    pytest.importorskip("pettingzoo")

    def choose(seen):
        allowed = np.flatnonzero(seen["action_mask"])
        return allowed[int(1000 * abs(seen["observation"]).sum()) % len(allowed)]

    env = fleet.parallel_env(VILLAGE, **view)
    views, _ = env.reset(options={"instance": INSTANCE})
    while env.agents:
        views, *_ = env.step({agent: choose(seen) for agent, seen in views.items()})
    assert served(baselines.Policy(choose, **view)) == env.solution().served > 0


@pytest.mark.slow
def test_stock_ppo_beats_greedy_by_far_in_seconds():
    env = agents.make_vec_env("DBS/Fleet-Village-v0", 32, per_drone=True)
    model = MaskablePPO("MlpPolicy", env, 1e-3, 30, 480, 4, gamma=0.9, seed=0)
    instances = [VILLAGE.instance(index) for index in range(12)]

    def total(method):
        return sum(
            row.served for row in agents.evaluate([method], instances, reference_time=0.05).rows
        )

    assert total(model) < total("greedy") < total(model.learn(150_000)) / 1.05
