"""A command's files appear together or not at all."""

import os
import signal
from pathlib import Path

import pytest

from dbs_env.files import storage


def contents(folder):
    return {str(p.relative_to(folder)): p.is_dir() or p.read_bytes() for p in folder.rglob("*")}


def write_three(folder):
    for name in ("old", "new", "inner/last"):
        storage.write_atomically(folder / name, "after")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "old").write_text("before")
    return tmp_path


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ValueError])
def test_a_failed_block_leaves_everything_as_it_was(folder, fault):
    @storage.together()
    def run():
        with storage.together():
            write_three(folder)
        raise fault

    with pytest.raises(fault):
        run()
    assert contents(folder) == {"old": b"before"}


def test_a_rename_that_fails_brings_the_earlier_files_back(folder):
    @storage.together()
    def run():
        write_three(folder)
        (folder / "inner/last").mkdir()

    with pytest.raises(ValueError, match="last: cannot be written"):
        run()
    assert contents(folder) == {"old": b"before", "inner": True, "inner/last": True}


def test_ctrl_c_between_two_renames_waits_for_the_last(folder, monkeypatch):
    replace, handler = os.replace, signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(os, "replace", lambda *p: (replace(*p), signal.raise_signal(signal.SIGINT)))
    with pytest.raises(KeyboardInterrupt), storage.together():
        write_three(folder)
    signal.signal(signal.SIGINT, handler)
    assert contents(folder) == dict.fromkeys(["old", "new", "inner/last"], b"after") | {"inner": 1}


def test_files_that_are_not_held_back_are_written_at_once(folder):
    with storage.together([folder / "old"]):
        write_three(folder)
        assert [(folder / name).read_text() for name in ("old", "new")] == ["before", "after"]
    assert (folder / "old").read_text() == "after"


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "fly in.csv --solver hover --save-scenario out/s.json --out out/a.csv out/a.json",
        "solve in.csv --solver greedy --save-scenario out/s.json --out out/a.csv out/a.json",
        "evaluate greedy --count 1 --out out/a.csv out/a.json",
    ],
)
def test_ctrl_c_at_a_commands_last_file_keeps_the_earlier_run(dbs, monkeypatch, command):
    Path("in.csv").write_text("id,time,x,y\na,0,500,0\na,120,600,0\nb,0,900,0\nb,120,700,0\n")
    storage.write_atomically("out/a.csv", "before")
    write = storage.write_atomically

    def interrupted(path, content):
        if Path(path).name == "a.json":
            raise KeyboardInterrupt
        write(path, content)

    monkeypatch.setattr(storage, "write_atomically", interrupted)
    assert dbs(*command.split())[0] == 130
    assert contents(Path("out")) == {"a.csv": b"before"}
