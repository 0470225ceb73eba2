import csv
import dataclasses
import json
import os

import pytest

import baselines
import dbs_env
from dbs_env import fleet
from dbs_env.placement.deployment import Deployment
from tests.oracle import ROOT

INSTANCE = dbs_env.get_scenario("Hotspots").instance(0)


@pytest.mark.parametrize("name", ["a.json", "a.json.gz"])
def test_instances_and_plans_come_back_equal(tmp_path, name):
    plan = baselines.solve(dbs_env.get_scenario("Paper3x3-N50-B80").instance(), "exact")
    for value in (INSTANCE, plan):
        dbs_env.save(value, tmp_path / name)
        assert dbs_env.load(tmp_path / name) == value


def test_a_deployment_on_the_sites_comes_back_as_a_deployment(tmp_path):
    solution = dbs_env.Solution(dbs_env.Instance([[0, 0], [50, 0]], [[900, 0], [10, 0]]), [1, 1])
    dbs_env.save(Deployment.of(solution), tmp_path / "deployment.json")
    dbs_env.save(solution, tmp_path / "solution.json")
    assert dbs_env.load(tmp_path / "deployment.json").positions.tolist() == [[10, 0]]
    for name in ("deployment.json", "solution.json"):
        assert dbs_env.load(tmp_path / name, dbs_env.Solution) == solution
        assert dbs_env.load(tmp_path / name, Deployment) == Deployment.of(solution)


def test_load_checks_the_expected_class(tmp_path):
    dbs_env.save(INSTANCE, path := tmp_path / "a.json")
    assert dbs_env.load(path, dbs_env.Instance) == INSTANCE
    with pytest.raises(ValueError, match=r"a dbs_env\.Instance, not a dbs_env\.fleet\.Instance"):
        dbs_env.load(path, fleet.Instance)
    with pytest.raises(ValueError, match=r"expected must be one of .*got 'plan'"):
        dbs_env.load(path, "plan")
    with pytest.raises(ValueError, match=r"a dbs_env\.Deployment, not a dbs_env\.Solution"):
        dbs_env.load(ROOT / "tests/stored/v2/deployment.json", dbs_env.Solution)


def test_a_map_refuses_too_few_site_names(tmp_path):
    solution = dbs_env.Solution(dbs_env.Instance([[0, 0], [50, 0]], [[900, 0], [10, 0]]), [1, 1])
    with pytest.raises(ValueError, match="site_names must name all 2 sites, got 1"):
        dbs_env.save_map(solution, tmp_path / "map.png", ["north"])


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
        (lambda text: text.replace('"format_version":2', '"format_version":3'), "upgrade"),
        (lambda text: text.replace('"min_load"', '"other"'), "'min_load' is missing"),
        (lambda text: text.replace('"coverage":0.8', '"coverage":8'), "coverage"),
    ],
)
def test_a_damaged_file_gets_one_line_that_names_it(tmp_path, damage, message):
    dbs_env.save(baselines.solve(INSTANCE, "greedy"), path := tmp_path / "plan.json")
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=rf"\A[^\n]*plan.json: .*{message}[^\n]*\Z"):
        dbs_env.load(path)


def proven_plans():
    static = dbs_env.load(ROOT / "tests/stored/v1/plan.json")
    moving = fleet.Instance([[[0, 0]]] * 3, [[1]] * 3, columns=2, rows=1, drones=1)
    return {
        "static": static,
        "infeasible": baselines.solve(dataclasses.replace(static.instance, budget=1), "exact"),
        "deployment": dataclasses.replace(Deployment.of(static), max_drones=2, served_bound=11),
        "fleet": fleet.Plan(moving, [[0], [0]], bound=1, proven=True),
    }


def edited(source, target, changes):
    document = json.loads(source.read_text())
    for key, value in changes.items():
        (document["instance"] if key in document["instance"] else document)[key] = value
    target.write_text(json.dumps(document, indent=1, sort_keys=True))
    return target


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("static", {"max_distance": 900}),
        ("static", {"assignment": [1, 0, 1, 1, 0, 1, 1, 1, 1, 1, -1, -1]}),
        ("static", {"bound": 0.1}),
        ("static", {"checksum": None}),
        ("infeasible", {"budget": 9}),
        ("deployment", {"max_drones": 3}),
        ("fleet", {"battery": 9}),
        ("fleet", {"routes": [[0], [-1]]}),
    ],
)
def test_an_edited_plan_opens_without_its_claims(tmp_path, recwarn, name, changes):
    plan = proven_plans()[name]
    dbs_env.save(plan, path := tmp_path / "plan.json")
    laid_out_anew = dbs_env.load(edited(path, path, {"altitude": int(plan.instance.altitude)}))
    assert (laid_out_anew.proven, laid_out_anew.bound, len(recwarn)) == (True, plan.bound, 0)
    with pytest.warns(UserWarning, match="plan.json: has been edited"):
        opened = dbs_env.load(edited(path, path, changes))
    assert (opened.proven, opened.bound, getattr(opened, "served_bound", None)) == (0, None, None)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"budget": 1}, "unknown"),
        ({"assignment": [1, 0, 1, 1, 0, 1, 1, 1, 1, 1, -1, -1]}, "feasible"),
    ],
)
def test_a_version_1_plan_that_contradicts_its_claims_loses_them(tmp_path, changes, status):
    path = edited(ROOT / "tests/stored/v1/plan.json", tmp_path / "plan.json", changes)
    with pytest.warns(UserWarning, match="has been edited"):
        plan = dbs_env.load(path)
    assert (plan.status, plan.bound) == (status, None)


def test_a_new_optional_field_would_leave_stored_files_alone(tmp_path):
    @dataclasses.dataclass(frozen=True, eq=False)
    class Later(dbs_env.Scenario):
        weights: object = None

    stored = ROOT / "tests/stored/v1/scenario.json"
    dbs_env.save(Later(**vars(dbs_env.load(stored))), tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == stored.read_text()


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
