import functools
import os
import secrets
import shutil
import signal
import subprocess
import sys

import pytest

from baselines.evaluation.running.sweep import Workers, sweep
from tests.oracle import ROOT, python


def square(number, fuse=None):
    """With a `fuse`, kills its own process: once if it can create that file, and else each time."""
    if fuse and not os.path.exists(fuse):
        if os.path.isdir(os.path.dirname(fuse)):
            open(fuse, "w").close()
        os.kill(os.getpid(), signal.SIGKILL)
    return {"value": number**2}


def test_an_interrupted_sweep_resumes_where_it_stopped(tmp_path):
    journal, calls = tmp_path / "journal", []

    def job(number):
        calls.append(number)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return square(number)

    jobs = {str(n): functools.partial(job, n) for n in range(4)}
    with pytest.raises(KeyboardInterrupt):
        sweep(jobs, Workers(), journal)
    journal.write_bytes(journal.read_bytes() + b'{"format": "dbs-e')
    for _ in range(2):
        assert sweep(jobs, Workers(), journal) == {str(n): square(n) for n in range(4)}
    assert calls == [0, 1, 2, 2, 3]


def test_a_foreign_file_is_not_taken_for_a_journal(tmp_path):
    (path := tmp_path / "notes").write_text("my notes")
    with pytest.raises(ValueError, match="notes: is not"):
        sweep({}, Workers(), path)
    assert path.read_text() == "my notes"


@pytest.mark.slow
def test_a_dead_worker_loses_nothing_and_a_killer_costs_one_row(tmp_path):
    fuses = {1: str(tmp_path / "fuse"), 3: str(tmp_path / "missing" / "fuse")}
    jobs = {str(n): functools.partial(square, n, fuses.get(n)) for n in range(6)}
    results = sweep(jobs, Workers(jobs=2))
    assert "died" in results.pop("3")["error"]
    assert results == {str(n): square(n) for n in (0, 1, 2, 4, 5)}
    assert (tmp_path / "fuse").exists()


@pytest.mark.skipif(os.name != "posix", reason="orphans are noticed by their parent's id")
@pytest.mark.slow
def test_workers_leave_with_a_killed_parent():
    script = (
        "import time\n"
        "from baselines.evaluation.running.sweep import Workers, sweep\n"
        "job = lambda: print('working', flush=True) or time.sleep(100)\n"
        "sweep({'only': job}, Workers(jobs=2))"
    )
    parent = python("-c", script)
    assert parent.stdout.readline() == "working\n"
    parent.kill()
    parent.communicate(timeout=40)  # its output stays open while a worker lives, busy or idle


@pytest.mark.slow
def test_on_a_real_ray_cluster(tmp_path):
    pytest.importorskip("ray")
    # Ray listens on every interface, so it gets a network with nothing but loopback. Its own
    # process namespace ends every one of its processes with the test.
    isolate = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
    if not shutil.which("unshare") or subprocess.run([*isolate, "true"]).returncode:
        assert not os.environ.get("CI"), "CI must be able to run Ray"
        pytest.skip("cannot make a network namespace")
    command = [*isolate, sys.executable, "-m", "tests.test_baselines.on_ray", str(tmp_path)]
    env = os.environ | {"PYTHONPATH": str(ROOT), "RAY_USAGE_STATS_ENABLED": "0"}
    env |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    done = subprocess.run(
        command, env=env, cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert done.stdout.endswith("all checks ran\n")
