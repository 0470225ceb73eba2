"""`dbs solve` with masts, no-fly zones and a ceiling."""

import contextlib
import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely

import dbs_env

# Six users in the west, and four about 880 m to the east of them.
USERS = [(f"u{i}", -37.81, round(144.96 + 0.01 * (i >= 6) + 1e-4 * i, 4)) for i in range(10)]
EAST = shapely.box(144.9700, -37.8105, 144.9715, -37.8095)


@pytest.fixture
def solve(dbs):
    """Runs the command on USERS with --json, and returns its exit code, object and stderr."""
    Path("users.csv").write_text("id,lat,lon\n" + "".join("{},{},{}\n".format(*u) for u in USERS))
    Path("masts.csv").write_text("id,lat,lon\nwest,-37.81,144.96\n")
    Path("east.geojson").write_text(shapely.to_geojson(EAST))
    Path("wide.geojson").write_text(shapely.to_geojson(EAST.buffer(0.003, join_style="mitre")))

    def run(words):
        code, out, err = dbs("solve", "users.csv", "--json", *words.split())
        return code, out and json.loads(out), err

    return run


def rows_of(path, kind):
    rows = csv.DictReader(Path(path).read_text("utf-8-sig").splitlines())
    return [row for row in rows if row["kind"] == kind]


def test_masts_count_toward_the_coverage_and_every_file_gives_each(solve, dbs):
    masts = "--masts masts.csv --mast-range 100 --mast-load 4"
    code, facts, err = solve(f"{masts} --out plan map.svg")
    keys = "status", "drones", "quota", "served", "served_by_masts", "served_by_drones"
    assert (code, err, [facts[key] for key in keys]) == (0, "", ["optimal", 1, 8, 8, 4, 4])
    users = rows_of("plan/plan.csv", "user")
    assert [row["mast"] for row in users] == ["west"] * 4 + [""] * 6
    assert [row["status"] for row in users] == ["served"] * 4 + ["unserved"] * 2 + ["served"] * 4
    assert [(row["id"], row["load"]) for row in rows_of("plan/plan.csv", "mast")] == [("west", "4")]
    last = json.loads(Path("plan/plan.geojson").read_text())["features"][-1]
    assert (last["properties"]["kind"], last["geometry"]["coordinates"]) == (
        "mast",
        [144.96, -37.81],
    )
    assert "4 by masts and 4 by drones" in Path("map.svg").read_text()
    text = dbs("solve", "users.csv", *masts.split(), "--out", "plan.csv")[1]
    assert re.search(r"Read 1 mast.*by masts +4\n +by drones +4\n", text, re.DOTALL)


@pytest.mark.parametrize("flags", ["", "--anywhere", "--drones 2"])
def test_masts_that_are_enough_take_no_drone(solve, dbs, flags):
    Path("masts.csv").write_text("lat,lon,range km,load\n-37.81,144.96,2,10\n")
    code, facts, err = solve(f"--masts masts.csv {flags} --curve c.svg --out a.html a.csv a.svg")
    assert (code, err, facts["status"], facts["drones"], facts["served"]) == (
        0,
        "",
        "optimal",
        0,
        10,
    )
    assert "The masts alone serve 10 of 10 users" in Path("a.html").read_text()
    assert dbs("solve", "users.csv", "--masts", "masts.csv", "--out", "a.json")[0] == 0


def test_a_row_of_many_users_is_split_between_a_mast_and_a_drone(solve):
    Path("users.csv").write_text("lat,lon,people\n-37.81,144.96,50\n")
    solve("--count-column people --masts masts.csv --mast-range 9 --mast-load 5 --out a.csv")
    shares = [(r["mast"], r["count"], r["served"]) for r in rows_of("a.csv", "user")]
    assert shares == [("", "45", "40"), ("west", "5", "5")]


@pytest.mark.parametrize("flags", ["", "--anywhere", "--solver greedy", "--anywhere --drones 2"])
def test_no_drone_hovers_in_a_zone(solve, flags):
    def in_the_zone():
        drones = rows_of("a.csv", "drone")
        return any(EAST.intersects(shapely.Point(float(r["lon"]), float(r["lat"]))) for r in drones)

    solve(f"{flags} --spacing 30 --solver exact --anywhere --out a.csv")
    assert in_the_zone()
    code, facts, _ = solve(f"{flags} --spacing 30 --no-fly east.geojson --out a.csv")
    assert (code, facts["status"], facts["served"], in_the_zone()) == (0, "optimal", 10, False)


@pytest.mark.parametrize("flags", ["", "--anywhere"])
def test_zones_that_rule_a_plan_out_are_named_and_each_remedy_works(solve, flags):
    words = f"{flags} --no-fly wide.geojson --masts masts.csv --mast-range 20"
    code, facts, _ = solve(f"{words} --out a.html")
    assert (code, facts["out_of_reach"], facts["objective"]) == (3, 4, None)
    assert re.match(r"only 60% of users \(6\) have a mast .* no-fly .*\(8 of 10\)", facts["reason"])
    assert facts["reason"] in Path("a.html").read_text()
    assert facts["would_work"]["coverage"] == 0.6
    for name, value in facts["would_work"].items():
        assert solve(f"{words} --{name.replace('_', '-')} {value}")[0] == 0


def test_a_saved_plan_is_solved_again_with_its_masts_and_zones(solve, dbs):
    before = solve("--masts masts.csv --mast-range 20 --no-fly east.geojson --out a.json")[1]
    after = json.loads(dbs("solve", "a.json", "--json")[1])
    keys = "drones", "served", "served_by_masts", "closed_sites", "status"
    assert [after[key] for key in keys] == [before[key] for key in keys]
    assert after["closed_sites"] > 0 < after["served_by_masts"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--masts masts.csv", "give --mast-range"),
        ("--mast-load 3", "need --masts"),
        ("--no-fly masts.csv", "has no polygon"),
        ("--masts masts.csv --mast-range 9 --out masts.csv", "is an input"),
        ("--no-fly east.geojson --out east.geojson", "is an input"),
        ("--no-fly east.geojson --save-scenario a.json", "cannot keep masts or no-fly zones"),
        ("--altitude 130 --max-altitude 120", "--altitude 130 is above --max-altitude 120"),
        ("--max-path-loss 100 --max-altitude 0", "max_altitude must be"),
    ],
)
def test_mistakes_are_named(solve, flags, cause):
    code, _, err = solve(flags)
    assert (code, cause in err) == (2, True), err


def test_a_high_plan_gets_a_warning_and_a_ceiling_keeps_the_path_loss(solve):
    _, facts, err = solve("--max-path-loss 100")
    assert round(facts["altitude"]) == 646
    assert "above 120 m" in err
    assert "--max-altitude 120" in err
    _, facts, err = solve("--max-path-loss 100 --max-altitude 120")
    assert (facts["altitude"], err) == (120, "")
    assert facts["max_distance"] == dbs_env.Channel().max_distance(100, 120)


def test_below_a_ceiling_the_best_altitude_may_be_lower_still():
    channel = dbs_env.Channel("high-rise")
    heights = np.arange(1.0, 41)
    ranges = [np.sqrt(channel.max_distance(110, h) ** 2 - h**2) for h in heights]
    assert channel.best_altitude(110, 40) == pytest.approx(heights[np.argmax(ranges)], abs=1)
    assert channel.best_altitude(110, 40) < 39 < 40 < channel.best_altitude(110)


def test_every_output_gives_the_altitude(solve, dbs):
    facts = solve("--max-altitude 77 --out plan map.svg --curve curve.svg")[1]
    assert facts["altitude"] == dbs_env.load("plan/plan.json").instance.altitude == 77
    assert {row["altitude_m"] for row in rows_of("plan/plan.csv", "drone")} == {"77.0"}
    drone = json.loads(Path("plan/plan.geojson").read_text())["features"][0]
    assert drone["properties"]["altitude_m"] == 77
    assert all(" 77 m" in Path(f).read_text() for f in ("plan/report.html", "map.svg", "curve.svg"))
    assert (
        "altitude 60 m" in dbs("solve", "plan/plan.json", "--max-altitude", 60, "--out", "b.csv")[1]
    )


def test_a_weak_signal_gets_a_warning_whose_remedy_works(solve):
    crowded = "--anywhere --max-load 2 --coverage 1"
    assert "more --channels than 1" in solve(f"{crowded} --min-sinr 5 --channels 1")[2]
    assert solve(f"{crowded} --min-sinr 5")[2] == ""
    assert "raise --power" in solve("--power -30")[2]
    assert solve("--power 0")[2] == ""


def test_each_step_of_a_run_shows_its_progress(solve, dbs, monkeypatch):
    shown = []

    def ticking(label, limit, show):
        shown.extend([label] * show)
        return contextlib.nullcontext()

    monkeypatch.setattr("dbs_cli.solve_command.ticking", ticking)
    solve("")
    assert shown == []
    dbs("solve", "users.csv", "--out", "a.csv")
    assert shown == ["reading", "exact", "polishing", "choosing channels", "writing"]
