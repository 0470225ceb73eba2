import csv
import json
from pathlib import Path

import pytest

import dbs_env

USERS = "name,x,y\n" + "".join(f"u{i},{900 * (i >= 6) + i},0\n" for i in range(10))


@pytest.fixture
def users(dbs):
    Path("users.csv").write_text(USERS)
    return "users.csv"


@pytest.mark.parametrize(
    ("files", "limits", "optimum"),
    [
        (("melbourne-users", "melbourne-sites"), "--min-load 5 --max-load 60", (16, 654)),
        (("la-sensors", "la-sensors"), "--altitude 120 --max-distance 8000", (10, 217)),
    ],
)
def test_reaches_the_proven_optima_of_the_public_files(dbs, shared, files, limits, optimum):
    users, sites = (shared / "data" / f"{name}.csv" for name in files)
    code, out, _ = dbs("solve", users, "--sites", sites, *limits.split(), "--json")
    facts = json.loads(out)
    assert (code, facts["status"], facts["drones"], facts["served"]) == (0, "optimal", *optimum)


def test_one_command_prints_the_plan_and_writes_every_file(dbs, users):
    code, out, _ = dbs("solve", users)
    assert code == 0
    assert all(word in out for word in ("optimal", "gap to bound", "SINR", "path loss", "(14)"))
    rows = list(csv.DictReader(Path("runs/plan-1/plan.csv").read_text().splitlines()))
    assert [row["id"] for row in rows if row["kind"] == "user"] == [f"u{i}" for i in range(10)]
    assert dbs_env.load("runs/plan-1/plan.json").drones == 2
    assert len(list(Path("runs/plan-1").iterdir())) == 5
    assert json.loads(dbs("solve", "runs/plan-1/plan.json", "--json")[1])["served"] == 10


@pytest.mark.parametrize("solver", ["greedy", "place", "place-assign@samples=4"])
def test_any_solver_gets_a_bound_on_a_built_in_scenario(dbs, solver):
    code, out, err = dbs("solve", "--solver", solver, "--json")
    facts = json.loads(out)
    assert (code, err, facts["users"]) == (0, "", 200)
    assert 0.8 * facts["objective"] < facts["bound"] <= facts["objective"]


def test_a_path_loss_budget_sets_the_range(dbs, users):
    facts = json.loads(
        dbs("solve", users, "--max-path-loss", 90, "--terrain", "suburban", "--json")[1]
    )
    assert facts["altitude"] == pytest.approx(dbs_env.Channel("suburban").best_altitude(90))
    assert facts["path_loss_db"]["max"] <= 90


def test_no_plan_has_its_own_exit_code_and_a_reason(dbs, users):
    Path("sites.csv").write_text("x,y\n0,0\n")
    code, out, _ = dbs("solve", users, "--sites", "sites.csv", "--solver", "greedy")
    assert code == 3
    assert "only 60% of users (6) are in reach of any site; coverage asks for 80%" in out
    assert not Path("runs").exists()
    assert dbs("solve", "--scenario", "Hotspots", "--solver", "random")[0] == 4


def test_an_input_is_never_written_over(dbs, users):
    code, _, err = dbs("solve", users, "--out", "./users.csv")
    assert (code, err) == (2, "error: users.csv: is an input, and will not be overwritten\n")
    assert Path(users).read_text() == USERS


def test_a_stray_point_gets_a_warning(dbs):
    Path("a.csv").write_text("lat,lon\n" + "-37.81,144.96\n" * 9 + "0,0\n")
    code, out, err = dbs("solve", "a.csv", "--json", "--out", "map.png")
    assert (code, json.loads(out)["users"]) == (0, 10)
    assert err.startswith("warning: a.csv, row 11: a stray point")


def test_ones_own_area_becomes_a_scenario_to_train_and_evaluate_on(dbs, users):
    assert dbs("solve", users, "--save-scenario", "mine.json", "--json")[0] == 0
    tiny = ["--steps", 200, "--validation-size", 2, "--validations", 1, "--count", 2]
    assert dbs("train", "--scenarios", "mine.json", *tiny)[0] == 0
    code, out, _ = dbs("evaluate", "runs/first", "--scenario", "mine.json", "--count", 3)
    assert code == 0
    assert "mine: 3 instances, 3 with a proven optimum" in out


def test_a_grid_run_mentions_anywhere_whose_plan_loads_back(dbs):
    Path("a.csv").write_text("x,y\n0,0\n340,0\n1000,7\n1010,7\n")
    assert "--anywhere" in dbs("solve", "a.csv", "--coverage", 0.5, "--out", "grid.json")[1]
    assert isinstance(dbs_env.load("grid.json"), dbs_env.Solution)
    code, out, _ = dbs("solve", "a.csv", "--anywhere", "--out", "free.json")
    assert (code, "a.csv" in out, "grid" in out) == (0, True, False)
    plan = dbs_env.load("free.json")
    assert plan.status == "optimal"
    assert sorted(plan.positions.round(6).tolist()) == [[170, 0], [1005, 7]]


def test_a_number_of_drones_has_no_quota_unless_one_is_given(dbs, users):
    code, out, _ = dbs("solve", users, "--drones", 1, "--json")
    facts = json.loads(out)
    assert (code, facts["status"], facts["served"], facts["served_bound"]) == (0, "optimal", 6, 6)
    assert dbs("solve", users, "--drones", 1, "--coverage", 0.8)[0] == 3
    facts = json.loads(dbs("solve", users, "--drones", 5, "--curve", "c.png", "--json")[1])
    assert [(point["drones"], point["served"]) for point in facts["curve"]] == [(1, 6), (2, 10)]
    assert facts["files"] == ["c.png"]


def test_counts_cost_and_nearest_drones_in_the_shared_inputs(dbs, shared):
    def solve(*words):
        return json.loads(dbs("solve", *words, "--json", "--out", "plan.csv")[1])

    inputs = shared / "inputs"
    facts = solve(inputs / "weights/a.csv", "--count-column", "devices")
    assert (facts["drones"], facts["served"], facts["users"]) == (2, 17, 20)
    for solver in ("exact", "greedy"):
        sites = "--sites", inputs / "cost/a_sites.csv", "--coverage", 1, "--solver", solver
        assert solve(inputs / "a_clean.csv", *sites)["cost"] == 300
    solve(inputs / "nearest/a.csv", "--sites", inputs / "nearest/a_sites.csv", "--coverage", 1)
    drones = {
        row["id"]: row["drone"] for row in csv.DictReader(Path("plan.csv").read_text().splitlines())
    }
    assert (drones["t5"], drones["t6"], drones["t7"]) == ("east", "east", "west")


@pytest.mark.parametrize("sites", [["--sites", "sites.csv"], [], ["--anywhere"]])
def test_each_remedy_that_is_offered_works(dbs, users, sites):
    Path("sites.csv").write_text("x,y\n0,0\n")
    words = "solve", users, *sites, "--min-load", 5, "--json"
    code, out, _ = dbs(*words)
    assert code == 3
    for name, value in json.loads(out)["would_work"].items():
        assert dbs(*words, f"--{name.replace('_', '-')}", value)[0] == 0


def test_where_no_plan_exists_only_a_map_is_written(dbs, users):
    Path("sites.csv").write_text("x,y\n0,0\n")
    code, out, _ = dbs("solve", users, "--sites", "sites.csv", "--out", "plan.csv", "map.svg")
    assert (code, Path("plan.csv").exists()) == (3, False)
    assert "4 users: 'u6', 'u7', 'u8', 'u9'" in out
    assert "out of reach" in Path("map.svg").read_text()


def test_channels_reach_the_report_and_the_table(dbs, users):
    facts = json.loads(dbs("solve", users, "--min-sinr", 35, "--json", "--out", "plan.csv")[1])
    rows = csv.DictReader(Path("plan.csv").read_text().splitlines())
    assert {row["channel"] for row in rows} == {"1", "2"}
    assert (facts["channels"], facts["sinr_threshold_db"]) == (2, 35)


@pytest.mark.parametrize(
    "flags", ["--anywhere", "--drones 2", "--anywhere --drones 9 --coverage 0.51"]
)
def test_a_saved_plan_is_solved_again_as_the_same_problem(dbs, flags):
    first = dbs(*f"solve --scenario Paper3x3-N50-B80 {flags} --json --out a.json".split())
    before, after = (json.loads(run[1]) for run in (first, dbs("solve", "a.json", "--json")))
    keys = ("anywhere", "max_drones", "quota", "drones", "served", "status")
    assert [after[key] for key in keys] == [before[key] for key in keys]


def test_an_earlier_plans_file_is_named_where_no_new_one_replaces_it(dbs, tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n0,0\n10,0\n900,0\n")
    assert dbs("solve", "a.csv", "--coverage", 0.5, "--out", "plan.csv")[0] == 0
    code, _, said = dbs("solve", "a.csv", "--coverage", 1, "--out", "plan.csv")
    assert (code, said) == (3, "warning: no plan, so these are from before: plan.csv\n")
