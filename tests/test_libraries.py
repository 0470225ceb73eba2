"""Other RL libraries train on the environments, through the scripts in examples/libraries."""

import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile

import pytest

import baselines
from tests.oracle import ROOT, python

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


def test_rllib_trains_with_the_mask(tmp_path):
    pytest.importorskip("ray.rllib")
    # Ray listens on every interface, so it gets a network with nothing but loopback. Its own
    # process namespace ends every one of its processes with the test.
    isolate = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
    if not shutil.which("unshare") or subprocess.run([*isolate, "true"]).returncode:
        assert not os.environ.get("CI"), "CI must be able to run Ray"
        pytest.skip("cannot make a network namespace")
    env = os.environ | {"PYTHONPATH": str(ROOT), "RAY_USAGE_STATS_ENABLED": "0"}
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
