"""Files of each released format version still open, and what an id does has not changed."""

import hashlib
import shutil

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
import dbs_env
from dbs_env import fleet
from tests.oracle import ROOT

STORED = ROOT / "tests" / "stored" / "v1"
SECOND = STORED.with_name("release-0.2")


def test_version_1_documents_open():
    instance, plan = (dbs_env.load(STORED / f"{name}.json") for name in ("instance", "plan"))
    assert (instance.n_users, instance.budget, instance.costs[0]) == (12, 5, 1.5)
    assert (plan.instance, plan.status) == (instance, "optimal")
    assert dbs_env.load(STORED / "scenario.json").instance(0) == instance
    as_json, as_csv = (
        baselines.load_results(STORED / f"results.{kind}") for kind in ("json", "csv")
    )
    assert as_json == as_csv
    assert as_json.summary("exact").gap == 0


@pytest.mark.filterwarnings("error")
def test_a_version_2_plan_opens_with_its_proof():
    assert dbs_env.load(STORED.parent / "v2" / "plan.json") == dbs_env.load(STORED / "plan.json")


def test_a_version_1_run_plans_as_it_did_and_resumes(tmp_path):
    recorded = dbs_env.load(STORED / "agent-plan.json")
    assert agents.load(STORED / "run").solve(recorded.instance) == recorded
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    training = agents.load(folder).training
    longer = agents.TrainOptions(**training["options"] | {"steps": training["steps"] + 1})
    assert agents.train(folder, longer, resume=True).training["steps"] > training["steps"]


def episodes_digest(env_id):
    env, digest = gym.make(env_id), hashlib.sha256()
    observation, _ = env.reset(seed=0)
    for step in range(300):
        allowed = np.flatnonzero(observation["action_mask"])
        observation, reward, terminated, _, _ = env.step(allowed[step * 7919 % len(allowed)])
        for array in (*(observation[key] for key in sorted(observation)), reward):
            digest.update((np.asarray(array, "<f8") * 4096 + 0.123).astype("<i8").tobytes())
        if terminated:
            observation, _ = env.reset()
    return digest.hexdigest()[:12]


@pytest.mark.parametrize(
    ("env_id", "digest"),
    [
        ("DBS/PlaceAssign-Paper5x5-N200-B80-v0", "940f9dee8e5b"),
        ("DBS/Place-Paper5x5-N200-B80-v0", "a99b4fe73dcc"),
        ("DBS/PlaceAssign-Hotspots-v0", "f92d55cda938"),
        ("DBS/Place-Hotspots-v0", "fbb81b4b5c83"),
    ],
)
def test_a_released_id_plays_the_episodes_that_it_always_has(env_id, digest):
    assert episodes_digest(env_id) == digest


def test_version_1_fleet_documents_open():
    instance, plan, scenario = (
        dbs_env.load(STORED.with_name("v2") / f"fleet-{name}.json")
        for name in ("instance", "plan", "scenario")
    )
    assert (plan.instance, plan.status) == (instance, "optimal")
    assert scenario.instance(0) == instance
    assert plan.served == baselines.solve(instance, "exact").served > 0


def test_version_2_fleet_documents_open():
    instance, plan, walkers, drifters = (
        dbs_env.load(STORED.with_name("v3") / f"fleet-{name}.json")
        for name in ("instance", "plan", "scenario-random-waypoint", "scenario-gauss-markov")
    )
    radio = fleet.Radio(4, 1, dbs_env.Channel("suburban", power_dbm=20), bandwidth=5e6)
    for each in (instance, walkers, drifters):
        assert (each.radio, each.closed) == (radio, (4,))
    assert (plan.instance, plan.status) == (instance, "optimal")
    assert plan.served == baselines.solve(instance, "exact").served > 0
    assert walkers.users == fleet.RandomWaypoint(8, speed=(60, 200), pause=(1, 3))
    assert drifters.users == fleet.GaussMarkov(8, 120, 0.7, 30, 0.5)
    assert walkers.instance(0).users == pytest.approx(instance.users)


def test_a_version_2_deployment_opens_with_its_masts_and_zones():
    plan = dbs_env.load(STORED.with_name("v3") / "deployment.json")
    assert (plan.status, plan.served, len(plan.mast_links)) == ("optimal", 10, 6)
    assert plan.no_fly.cover(plan.instance.users).sum() == 4


def fleet_digest(names):
    """Also returns the means of what a radio adds, whose last bits differ between processors."""
    digest, from_radio = hashlib.sha256(), {"sinr": [], "interference": [], "radio": []}
    for name in names:
        env = gym.make(f"DBS/Fleet-{name}-v0")
        env.reset(seed=0)
        for step in range(70):
            actions = (np.arange(env.action_space.shape[0]) * 3 + step // 4) % 10
            observation, reward, terminated, _, _ = env.step(actions)
            for key in from_radio.keys() & observation.keys():
                values = observation.pop(key).ravel()
                # Unequal weights notice a value that has moved to another place.
                from_radio[key].append(np.average(values, weights=np.arange(len(values)) % 7 + 1))
            for array in (*(observation[key] for key in sorted(observation)), reward):
                digest.update((np.asarray(array, "<f8") * 4096 + 0.123).astype("<i8").tobytes())
            if terminated:
                env.reset()
    return digest.hexdigest()[:12], [float(np.mean(each)) for each in from_radio.values() if each]


def test_the_fleets_ids_play_the_episodes_that_they_always_have():
    assert fleet_digest(["Village", "Town", "Metro"]) == ("d6d40fc6426b", [])


@pytest.mark.parametrize(
    ("name", "digest", "means"),
    [
        ("VillageSINR", "b73964f42b24", [0.079442121, 0.34054877, 0.12785355]),
        ("TownSINR", "adf2d1377b60", [0.034127251, 0.32937443, 0.12785355]),
        ("MetroSINR", "390e10c268e8", [0.062312987, 0.20248399, 0.12796344]),
    ],
)
def test_the_ids_with_a_radio_play_the_episodes_that_they_always_have(name, digest, means):
    assert fleet_digest([name]) == (digest, pytest.approx(means, rel=1e-6))


@pytest.mark.parametrize("reward", ["team", "difference"])
def test_the_parallel_environment_plays_the_episodes_that_it_always_has(reward):
    assert parallel_digest(reward) == {"team": "aaa975ad7686", "difference": "01bcc2399957"}[reward]


def parallel_digest(reward):
    env, digest = fleet.parallel_env("Town", reward=reward), hashlib.sha256()
    env.reset(seed=0)
    for step in range(60):
        seen, rewards, *_ = env.step(
            {a: (k * 3 + step // 4) % 10 for k, a in enumerate(env.agents)}
        )
        arrays = [own[key] for own in seen.values() for key in sorted(own)]
        for array in (*arrays, list(rewards.values()), env.state()):
            digest.update((np.asarray(array, "<f8") * 4096 + 0.123).astype("<i8").tobytes())
    return digest.hexdigest()[:12]


def test_the_second_releases_results_and_recorded_scenario_open():
    as_json, as_csv = (
        baselines.load_results(SECOND / f"fleet-results.{kind}") for kind in ("json", "csv")
    )
    assert as_json == as_csv
    assert 0 < as_json.summary("greedy").served_share < as_json.summary("local-search").served_share
    assert dbs_env.load(SECOND / "recorded-scenario.json").instance(0).steps == 2


@pytest.mark.parametrize("network", ["policy", "forecast"])
def test_a_stored_fleet_agent_plans_as_well_as_it_did(network):
    recorded = dbs_env.load(SECOND / f"{network}-plan.json")
    plan = agents.load(SECOND / f"{network}-run").solve(recorded.instance)
    assert plan.feasible
    # A later release may turn the same forecast into other points, and search routes otherwise.
    # This network is untrained, so that moves its score. test_forecast.py pins its predictions.
    assert plan == recorded if network == "policy" else plan.served >= 0.8 * recorded.served


@pytest.mark.slow
@pytest.mark.parametrize("network", ["policy", "forecast"])
def test_a_stored_fleet_run_resumes(network, tmp_path):
    folder = shutil.copytree(SECOND / f"{network}-run", tmp_path / "run")
    training = agents.load(folder).training
    longer = agents.TrainOptions(**training["options"] | {"steps": training["steps"] + 1})
    assert agents.train(folder, longer, resume=True).training["steps"] > training["steps"]
