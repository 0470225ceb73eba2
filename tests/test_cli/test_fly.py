import json
from pathlib import Path

import pytest
from PIL import Image

import dbs_env

ROWS = [f"{n},2026-03-14 08:0{t},-37.81,144.9{6 + n}{t}\n" for n in range(2) for t in (0, 3)]


@pytest.fixture
def traces(dbs):
    Path("traces.csv").write_text("id,time,lat,lon\n" + "".join(ROWS))
    return "traces.csv"


def test_one_command_compares_writes_and_saves_a_scenario(dbs, traces):
    flags = "--drones 2 --depot -37.81 144.965 --save-scenario mine.json"
    code, out, _ = dbs("fly", traces, *flags.split())
    assert code == 0
    assert all(text in out for text in ("4 samples of 2 devices", "replan", "proven optimal"))
    assert len(list(Path("runs/flight-1").iterdir())) == 6
    stops = Path("runs/flight-1/routes.csv").read_text().splitlines()[1:]
    assert Image.open("runs/flight-1/routes.gif").n_frames == len(stops) / 2
    assert dbs_env.load("runs/flight-1/plan.json").served == 6
    assert dbs_env.load("mine.json").instance(0).steps == 2


def test_an_area_crops_the_recording(dbs, traces):
    flags = "--area -37.82 144.95 -37.80 144.965 --solver hover --json"
    read = json.loads(dbs("fly", traces, *flags.split())[1])["read"]
    assert (read["left_out"]["outside_area"], read["centre"]["lon"]) == (2, pytest.approx(144.9615))


def test_a_policy_of_ones_own_is_set_beside_the_best_plan(dbs, traces):
    Path("idle.py").write_text("def stay(observation):\n    return [9]\n")
    flags = "--drones 1 --battery 1 --swap 1 --max-load 1 --solver idle:stay --json"
    facts = json.loads(dbs("fly", traces, *flags.split())[1])
    assert (facts["chosen"]["hindsight"], facts["best"]["served"], facts["files"]) == (False, 2, [])
    assert (facts["chosen"]["served"], facts["chosen"]["gap"]) == (0, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out traces.csv", "is an input"),
        ("--out a.png", "must end in"),
        ("--solver paper-heuristic", "paper-heuristic"),
        ("--depot 144.96 -37.81", "latitude, then longitude"),
    ],
)
def test_a_mistake_is_one_line(dbs, traces, flags, message):
    code, out, err = dbs("fly", traces, *flags.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_bicycles_of_san_francisco_are_read_as_they_are(dbs, shared):
    path = shared / "data" / "sf-bikes.csv"
    code, out, err = dbs(
        "fly", path, "--minutes", 20, "--solver", "hover", "--time-limit", 0.3, "--json"
    )
    facts = json.loads(out)
    assert (code, err, facts["read"]["devices"]) == (0, "", 333)
    chosen, best = facts["chosen"], facts["best"]
    assert chosen["gap"] == pytest.approx(chosen["objective"] / best["objective"] - 1)
    assert best["bound"] <= best["objective"] <= chosen["objective"]
