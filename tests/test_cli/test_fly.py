import json
from pathlib import Path

import pytest
from PIL import Image

import baselines
import dbs_env
from dbs_env.support import printing
from tests.test_fleet.recordings import rows_of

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
    flags = "--area -37.82 144.95 -37.80 144.965 --solver hover --time-limit 0.2 --json"
    read = json.loads(dbs("fly", traces, *flags.split())[1])["read"]
    assert (read["left_out"]["outside_area"], read["centre"]["lon"]) == (2, pytest.approx(144.9615))


def test_a_policy_of_ones_own_is_set_beside_the_best_plan(dbs, traces):
    Path("idle.py").write_text("def stay(observation):\n    return [9]\n")
    flags = "--drones 1 --battery 1 --swap 1 --max-load 1 --solver idle:stay --json"
    facts = json.loads(dbs("fly", traces, *flags.split())[1])
    assert (facts["chosen"]["hindsight"], facts["best"]["served"], facts["files"]) == (False, 2, [])
    assert (facts["chosen"]["served"], facts["chosen"]["gap"]) == (0, None)


def test_the_planners_flags_reach_the_plan_and_the_outputs(dbs, traces):
    Path("masts.csv").write_text("lat,lon\n-37.81,144.9615\n")
    Path("zone.wkt").write_text(
        "POLYGON((144.96 -37.81,144.961 -37.81,144.961 -37.8101,144.96 -37.81))"
    )
    flags = (
        "--masts masts.csv --mast-range 300 --mast-load 5 --no-fly zone.wkt --max-altitude 100 "
        "--reserve 4 --channels 2 --min-sinr 3 --coverage 0.9 --depot -37.81 144.97 --json "
        "--save-scenario mine.json --out plan.json r.csv curve.svg"
    )
    code, out, err = dbs("fly", traces, *flags.split())
    facts, instance = json.loads(out), dbs_env.load("plan.json").instance
    assert (code, err, facts["drones"], facts["altitude"]) == (0, "", 1, 100)
    assert (facts["served_by_masts"], facts["served_by_drones"]) == (3, 3)
    assert [point["served_share"] for point in facts["curve"]] == [0.5, 1]
    assert (facts["chosen"]["served_share"], facts["best"]["served_share"]) == (1, 1)
    assert (instance.radio, instance.battery) == (dbs_env.fleet.Radio(3, 2), 16)
    assert len(instance.closed) == facts["read"]["closed_sites"] > 0
    assert dbs_env.load("mine.json").drones == 1
    last = rows_of("r.csv")[-1]
    assert (last["lat"], last["lon"], last["channel"]) == ("-37.81", "144.97", "0")
    assert "<svg" in Path("curve.svg").read_text()


def test_no_fleet_is_an_answer_with_its_own_exit_code(dbs, traces):
    flags = "--coverage 1 --drones 1 --max-load 1 --solver greedy --out r.csv"
    code, out, _ = dbs("fly", traces, *flags.split())
    assert (code, Path("r.csv").exists()) == (3, True)
    assert "No fleet of up to 1 drone served 100%. At best 1 drone at 120 m serves 50.0%" in out
    assert all(text in out for text in ("top speed", "shared sites", "study of capacity"))


def test_masts_that_serve_everybody_leave_the_drones_nothing(dbs, traces):
    Path("masts.csv").write_text("lat,lon,range\n-37.81,144.96,5000\n")
    for flags, drones in ((["--drones", 2], 2), (["--coverage", 1], 0)):
        facts = json.loads(dbs("fly", traces, "--masts", "masts.csv", "--json", *flags)[1])
        assert (facts["drones"], facts["served_share"], facts["served_by_drones"]) == (drones, 1, 0)


def test_an_online_method_counts_its_steps_and_flies_as_in_python(dbs, traces, monkeypatch):
    def at_once(**options):
        return printing.progress_bar(**options | {"delay": 0, "mininterval": 0, "miniters": 1})

    monkeypatch.setattr("dbs_cli.fly_progress.progress_bar", at_once)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    flags = "--solver random --seed 5 --drones 2 --out plan.json"
    assert "step 3 of 3" in dbs("fly", traces, *flags.split())[2]
    plan = dbs_env.load("plan.json")
    assert (plan.routes == baselines.solve(plan.instance, "random", seed=5).routes).all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out traces.csv", "is an input"),
        ("--out a.png", "must end in"),
        ("--coverage 90", "coverage"),
        ("--reserve 20", "less the reserve"),
        ("--channels 0", "channels"),
        ("--altitude 120 --max-altitude 100", "above --max-altitude"),
        ("--mast-range 100", "need --masts"),
        ("--no-fly zones.geojson", "zones.geojson"),
        ("--masts m.csv --mast-range 9 --out m.csv", "m.csv"),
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
