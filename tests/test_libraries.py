"""Other RL libraries train on the environments, through the scripts in examples/libraries."""

import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile

import pytest
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import agents
import baselines
from dbs_env import fleet
from tests.oracle import PYTHONPATH, ROOT, python

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "examples" / "libraries"
# The scripts that run as they are, with the modules that each needs. The others have a test each.
NEEDS = {
    "multi_agent_torchrl.py": ["torchrl", "pettingzoo"],
    "tianshou_dqn.py": ["tianshou.algorithm"],
    "torchrl_ppo.py": ["torchrl"],
}
SCRIPTS = sorted({p.name for p in EXAMPLES.glob("*.py")} - {"rllib_ppo.py", "rl_zoo_config.py"})


def assert_played_only_allowed_actions(output):
    counts = re.findall(r"(\d+) masked actions", output)
    assert set(counts) == {"0"}, output


@pytest.mark.parametrize("script", SCRIPTS)
def test_a_library_trains_with_the_mask(script, tmp_path):
    for module in NEEDS[script]:
        pytest.importorskip(module)
    process = python(EXAMPLES / script, 1, cwd=tmp_path)
    out, err = process.communicate()
    assert process.returncode == 0, err[-3000:]
    assert_played_only_allowed_actions(out)
    assert "multi_agent" not in script or re.search(r"^shared +online ", out, re.MULTILINE), out


@pytest.mark.filterwarnings("error:the model is scored")
@pytest.mark.parametrize("view", [{"per_drone": True}, {"radius": 1}], ids=["gains", "local"])
def test_a_model_trained_through_supersuit_is_scored_as_it_plays(view, tmp_path):
    supersuit = pytest.importorskip("supersuit")
    rows = supersuit.pettingzoo_env_to_vec_env_v1(fleet.parallel_env("Village", **view))
    rows = supersuit.concat_vec_envs_v1(rows, 2, base_class="stable_baselines3")
    set_random_seed(0)  # SuperSuit's environments cannot take PPO's `seed`
    rows.venv.reset(seed=0)
    model = PPO("MultiInputPolicy", rows, n_steps=32, batch_size=96, n_epochs=1).learn(192)
    model.save(tmp_path / "model.zip")

    env, instance = fleet.parallel_env("Village", **view), fleet.get_scenario("Village").instance()
    views, _ = env.reset(options={"instance": instance})
    while env.agents:
        actions = {name: model.predict(seen, deterministic=True)[0] for name, seen in views.items()}
        views, *_ = env.step(actions)
    methods = {"model": model, "file": tmp_path / "model.zip"}
    scored = agents.evaluate(methods, [instance], reference_time=0.05).rows
    assert [(row.served, row.hindsight) for row in scored] == [(env.solution().served, False)] * 2
    assert env.solution().served > 0


def test_supersuits_wrappers_are_never_left_out_silently():
    supersuit = pytest.importorskip("supersuit")

    def score(change, change_space):
        env = fleet.parallel_env("Village", per_drone=True)
        env = supersuit.observation_lambda_v0(env, change, change_space)
        env = supersuit.pettingzoo_env_to_vec_env_v1(env)
        model = PPO("MlpPolicy", supersuit.concat_vec_envs_v1(env, 1, 0, "stable_baselines3"))
        agents.evaluate([model], "Village", count=1)

    with pytest.warns(UserWarning, match="scored without the wrappers"):
        score(lambda seen, _: -seen["observation"], lambda space: space["observation"])
    with pytest.raises(ValueError, match="changed a drone's spaces"):
        score(lambda seen, space: spaces.flatten(space, seen), spaces.flatten_space)


def test_rllib_trains_with_the_mask(tmp_path):
    pytest.importorskip("ray.rllib")
    # Ray listens on every interface, so it gets a network with nothing but loopback. Its own
    # process namespace ends every one of its processes with the test.
    isolate = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
    if not shutil.which("unshare") or subprocess.run([*isolate, "true"]).returncode:
        assert not os.environ.get("CI"), "CI must be able to run Ray"
        pytest.skip("cannot make a network namespace")
    env = os.environ | {"PYTHONPATH": PYTHONPATH, "RAY_USAGE_STATS_ENABLED": "0"}
    env |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    command = [*isolate, sys.executable, "-m", __name__]
    done = subprocess.run(
        command, env=env | {"HOME": str(tmp_path)}, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert_played_only_allowed_actions(done.stdout)


@pytest.mark.parametrize(
    ("task", "scenario"),
    [("Place", "Paper3x3-N50-B80"), ("PlaceAssign", "Paper3x3-N50-B80"), ("Fleet", "Village")],
)
def test_rl_zoo_trains_a_model_that_the_command_scores(task, scenario, dbs, tmp_path):
    pytest.importorskip("rl_zoo3")
    name = f"{task}-{scenario}-v0"
    flags = f"--algo ppo --env DBS/{name} --gym-packages dbs_env -n 128 --seed 0 --eval-freq 128"
    flags += " --eval-episodes 1 --hyperparams n_envs:2 batch_size:64 --conf-file"
    process = python("-m", "rl_zoo3.train", *flags.split(), EXAMPLES / "rl_zoo_config.py")
    _, err = process.communicate()
    assert process.returncode == 0, err[-3000:]

    model = f"logs/ppo/DBS-{name}_1/DBS-{name}.zip"
    code, _, err = dbs("evaluate", model, "--scenario", scenario, "--count", 2, "--out", "a.json")
    assert code == 0, err
    rows = baselines.load_results(tmp_path / "a.json").rows
    assert [row.served > 0 for row in rows] == [True, True]


def run_rllib_on_a_private_cluster():
    """What the RLlib test runs inside its namespace."""
    from tests.test_baselines.on_ray import ADDRESS, start_ray

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        start_ray(folder)
        script = [sys.executable, EXAMPLES / "rllib_ppo.py", "1"]
        subprocess.run(script, env=os.environ | {"RAY_ADDRESS": ADDRESS}, cwd=folder, check=True)


if __name__ == "__main__":
    run_rllib_on_a_private_cluster()
