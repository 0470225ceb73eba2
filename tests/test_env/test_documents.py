import csv
import json
import os

import pytest

import baselines
import dbs_env

INSTANCE = dbs_env.get_scenario("Hotspots").instance(0)


@pytest.mark.parametrize("name", ["a.json", "a.json.gz"])
def test_instances_and_plans_come_back_equal(tmp_path, name):
    plan = baselines.solve(dbs_env.get_scenario("Paper3x3-N50-B80").instance(), "exact")
    for value in (INSTANCE, plan):
        dbs_env.save(value, tmp_path / name)
        assert dbs_env.load(tmp_path / name) == value


@pytest.mark.parametrize(
    "scenario",
    [
        dbs_env.get_scenario("Hotspots"),
        dbs_env.get_scenario("District"),
        dbs_env.Scenario.around(INSTANCE, 50, jitter=3),
        dbs_env.Scenario.from_instances([INSTANCE]),
    ],
)
def test_a_loaded_scenario_draws_the_same_instances(tmp_path, scenario):
    dbs_env.save(scenario, tmp_path / "s.json")
    assert dbs_env.load(tmp_path / "s.json").instance(3) == scenario.instance(3)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "truncated"),
        (lambda text: "[1, 2]", "is not a dbs-env"),
        (lambda text: text.replace('"format_version":1', '"format_version":2'), "upgrade"),
        (lambda text: text.replace('"min_load"', '"other"'), "'min_load' is missing"),
        (lambda text: text.replace('"coverage":0.8', '"coverage":8'), "coverage"),
    ],
)
def test_a_damaged_file_gets_one_line_that_names_it(tmp_path, damage, message):
    dbs_env.save(baselines.solve(INSTANCE, "greedy"), path := tmp_path / "plan.json")
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=rf"\A[^\n]*plan.json: .*{message}[^\n]*\Z"):
        dbs_env.load(path)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "a.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="No space left"):
        dbs_env.save(INSTANCE, path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.json", "old")]


def test_exports_keep_ids_as_text_and_never_replace_an_input(tmp_path):
    users = tmp_path / "users.csv"
    users.write_text("id,lat,lon\n=1+1,-37.81,144.96\n$x^$,-37.8101,144.9601\n007,-37.82,144.97\n")
    area = dbs_env.read_area(users, users, coverage=0.5, min_load=0)
    plan = dbs_env.Solution(area.instance, [1, 1, -1])
    area.save_plan(plan, *(tmp_path / f"plan.{suffix}" for suffix in ("csv", "geojson", "svg")))
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert [(row["kind"], row["id"], row["lat"], row["drone"]) for row in rows] == [
        ("drone", "$x^$", "-37.8101", ""),
        ("user", "'=1+1", "-37.81", "$x^$"),
        ("user", "$x^$", "-37.8101", "$x^$"),
        ("user", "007", "-37.82", ""),
    ]
    feature = json.loads((tmp_path / "plan.geojson").read_text())["features"][1]
    assert feature["properties"]["id"] == "=1+1"
    assert feature["geometry"]["coordinates"] == [144.96, -37.81]
    assert "$x^$" in (tmp_path / "plan.svg").read_text()
    (tmp_path / "link.csv").symlink_to(users)
    with pytest.raises(ValueError, match="is an input"):
        area.save_plan(plan, tmp_path / "link.csv")
