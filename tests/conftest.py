import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("DBS_EXAMPLES", "120")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and public coordinate files, which is not in the repository."""
    if not os.environ.get("DBS_SHARED"):
        pytest.skip("DBS_SHARED is not set")
    return Path(os.environ["DBS_SHARED"])


@pytest.fixture(scope="session")
def cases(shared):
    return json.loads((shared / "cases.json").read_text())


@pytest.fixture
def dbs(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and returns its exit code, stdout and stderr."""
    from dbs_cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "cache")

    def run(*words):
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run
