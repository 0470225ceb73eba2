"""The one evaluation serves the fleet problem too."""

import dataclasses
import math
import types

import numpy as np
import pytest

import baselines
import dbs_env
from baselines import Policy, evaluate
from dbs_env import fleet
from tests.oracle import ROOT

SMALL = "Paper3x3-N50-B80"
FAIR = fleet.Scenario(
    "Fair", fleet.Crowds(12, 1, [[300, 300], [1200, 800]]), 3, 2, drones=2, steps=5, battery=3,
    swap=1, max_load=4,
)  # fmt: skip


def first_allowed(observation):
    return observation["action_mask"].reshape(-1, 10).argmax(axis=1)


def copy_greedy(instance):
    return baselines.solve(instance, "greedy")


def test_rows_hold_what_the_checker_says_and_gaps_are_to_the_optimum():
    (row,) = evaluate("random", FAIR, count=1, seed=3).rows
    instance = FAIR.instance(0, "suite")
    plan, best = baselines.solve(instance, "random", seed=3), baselines.solve(instance, "exact")
    assert row.gap == pytest.approx(best.served / plan.served - 1)
    assert (row.drones, row.objective) == (2, 2 * 5 / plan.served)
    assert row.served_share == plan.served / instance.active[1:].sum()
    assert (row.fairness, row.reference_status) == (plan.fairness, "optimal")


def test_whoever_is_handed_the_instance_is_marked_as_in_hindsight():
    online = ["greedy", first_allowed, Policy(first_allowed), lambda o: first_allowed(o)]
    online.append(f"{__name__}:first_allowed")
    hindsight = ["exact", copy_greedy, lambda x: copy_greedy(x), f"{__name__}:copy_greedy"]
    results = evaluate(online + hindsight, FAIR, count=1)
    assert [(row.hindsight, row.error) for row in results.rows] == [(False, "")] * 5 + [
        (True, "")
    ] * 4
    heading, *lines = str(results).splitlines()[1:]
    assert {"share", "fairness"} < set(heading.split())
    assert ["in hindsight" in line for line in lines] == [False] * 5 + [True] * 4


def test_a_claimed_plan_is_checked():
    def never_lands(instance):
        return types.SimpleNamespace(routes=np.zeros((5, 2), int), feasible=True, served=10**6)

    (row,) = evaluate(never_lands, FAIR, count=1).rows
    assert (row.feasible, row.violated, row.gap) == (False, "battery", None)


def test_a_plan_that_serves_nobody_is_not_left_out_of_the_gap(tmp_path):
    first = FAIR.instance(0, "suite")

    def gives_up(instance):
        if instance == first:
            return fleet.Plan(instance, np.full((5, 2), -1))
        return baselines.solve(instance, "exact")

    results = evaluate([gives_up, "exact"], FAIR, count=3)
    assert (results.summary("gives_up").gap, results.summary("gives_up").gap_interval) == (
        math.inf,
        None,
    )
    assert results.compare("gives_up", "exact").losses == 1
    results.plot(tmp_path / "plot.png")
    results.save(tmp_path / "rows.json")
    assert baselines.load_results(tmp_path / "rows.json") == results


def test_files_objects_and_instances_give_the_same_rows(tmp_path):
    instances = [FAIR.instance(index, "suite") for index in range(2)]
    dbs_env.save(FAIR, tmp_path / "fair.json")
    forms = [FAIR, tmp_path / "fair.json", instances, fleet.Scenario.from_instances(instances)]
    gaps = [[row.gap for row in evaluate(first_allowed, on, count=2).rows] for on in forms]
    assert gaps == [gaps[0]] * 4
    assert None not in gaps[0]
    windows = fleet.Scenario.from_instances(instances, steps=3)
    rows = evaluate("greedy", windows, count=3).rows
    assert [row.checksum for row in rows] == [
        windows.instance(i, "suite").checksum() for i in range(3)
    ]


def test_the_problems_mix_where_the_methods_exist_for_both(tmp_path):
    results = evaluate(["greedy", "exact"], [SMALL, FAIR], count=1)
    assert [row.hindsight for row in results.rows] == [None, None, False, True]
    assert ["fairness" in table for table in str(results).split("\n\n")] == [False, True]
    results.save(tmp_path / "rows.csv")
    assert baselines.load_results(tmp_path / "rows.csv") == results


def test_a_users_scenario_is_not_taken_for_the_suite_of_its_name():
    own = dataclasses.replace(FAIR, name="Village")
    assert evaluate("greedy", own, count=1).rows[0].checksum == own.instance(0, "suite").checksum()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("replan", "replan is for fleet scenarios"),
        (f"paper-heuristic --scenario {SMALL} Town", "paper-heuristic is for static scenarios"),
        ("place --scenario Town", "place is for static scenarios"),
        ("greedy --scenario Town --task Place", "the task Place is for static scenarios"),
        ("replna --scenario Town", "did you mean 'replan'"),
    ],
)
def test_a_method_of_the_other_problem_is_one_error(dbs, words, message):
    code, out, err = dbs("evaluate", *words.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_fleet_suite_is_built_and_read_back(dbs):
    assert dbs("references", "--scenario", "Town", "--count", 1, "--time-limit", 0.2)[0] == 0
    (plan,) = baselines.load_suite("Town", "runs/references")
    assert plan.instance == fleet.get_scenario("Town").instance(0, "suite")
    assert plan.status == "feasible"


def test_version_2_results_open():
    as_json, as_csv = (
        baselines.load_results(ROOT / f"tests/stored/v2/results.{kind}") for kind in ("json", "csv")
    )
    assert as_json == as_csv
    exact = as_json.summary("exact", "Fair")
    assert (exact.gap, exact.hindsight) == (0, True)
    assert 0 < exact.served_share <= 1


def asleep(instance):
    return dataclasses.replace(instance, active=np.zeros_like(instance.active))


@pytest.mark.filterwarnings("error")
def test_windows_in_which_nobody_is_awake_are_counted_and_left_out(tmp_path):
    busy, methods = [FAIR.instance(index, "suite") for index in range(2)], ["greedy", "exact"]
    alone, mixed = evaluate(methods, busy), evaluate(methods, [*busy, *map(asleep, busy)])
    expected = dataclasses.replace(alone.summary("greedy"), instances=4, empty=2, seconds=0)
    assert dataclasses.replace(mixed.summary("greedy"), seconds=0) == expected
    assert mixed.compare(*methods) == alone.compare(*methods)
    assert (mixed.rows[-1].served_share, mixed.rows[-1].fairness) == (None, None)
    heading, *lines = str(mixed).splitlines()
    assert heading.endswith("2 with a proven optimum, 2 left out, since there is nobody to serve")
    assert len(lines) == 3
    mixed.save(tmp_path / "rows.csv")
    assert baselines.load_results(tmp_path / "rows.csv") == mixed

    # Version 2 of the format had no `active`, and stored a share and a fairness of 0.
    zeros = {"served_share": 0.0, "fairness": 0.0}
    old = [
        dataclasses.replace(row, active=None, **zeros if row.nobody_awake else {})
        for row in mixed.rows
    ]
    assert str(baselines.Results(tuple(old), {})) == str(mixed)


def test_a_night_alone_has_no_scores(tmp_path):
    results = evaluate(["greedy", "hover"], [asleep(FAIR.instance(0))])
    summary, comparison = results.summary("greedy"), results.compare("greedy", "hover")
    assert (summary.gap, summary.served_share, comparison.probability) == (None, None, None)
    assert "nobody to serve" in results.to_markdown()
    results.plot(tmp_path / "plot.png")


def test_users_out_of_every_drones_reach_count_as_unserved():
    instance = FAIR.instance(0)
    results = evaluate("greedy", [dataclasses.replace(instance, users=instance.users + 10**4)])
    assert (results.summary("greedy").empty, results.summary("greedy").served_share) == (0, 0)
    assert str(results).splitlines()[0].endswith("1 with no gap, since the optimum serves nobody")
    assert "no reference" not in str(results)


def test_a_function_is_online_only_if_it_was_never_handed_the_instance():
    kept, handed = [], []

    def peeks(x):
        if isinstance(x, fleet.Instance):
            return kept.append(x)
        return first_allowed(x) if kept else 1 / 0

    def would_peek(x):
        handed.append(type(x))
        return first_allowed(x)

    results = evaluate([peeks, would_peek, lambda x: None, lambda observation: None], FAIR, count=2)
    assert [row.hindsight for row in results.rows] == [True, False, True, False] * 2
    assert [bool(row.error) for row in results.rows] == [False, False, True, True] * 2
    assert set(handed) == {dict}


def test_a_radio_adds_the_rates_of_the_served_users():
    scenario = dataclasses.replace(FAIR, radio=fleet.Radio())
    instances = [scenario.instance(index) for index in range(2)]
    results = evaluate("hover", instances, reference_time=0.2)
    plans = [baselines.solve(each, "hover", seed=seed) for seed, each in enumerate(instances)]
    rates = [plan.rate[plan.rate > 0] for plan in plans]
    summary, lowest = results.summary("hover"), [np.percentile(each, 5) for each in rates]
    assert summary.mean_rate == pytest.approx(np.concatenate(rates).mean())
    assert [row.fifth_percentile_rate for row in results.rows] == pytest.approx(lowest)
    assert min(lowest) <= summary.fifth_percentile_rate <= max(lowest)
    for table in (str(results), results.to_markdown(), results.to_latex()):
        assert (table.count("Mbit/s"), f" {summary.mean_rate / 1e6:.2f} " in table) == (2, True)
    assert "Mbit/s" not in str(evaluate("hover", FAIR, count=1))


def test_version_3_results_open():
    as_json, as_csv = (
        baselines.load_results(ROOT / f"tests/stored/v3/results.{kind}") for kind in ("json", "csv")
    )
    assert as_json == as_csv
    summary = as_json.summary("mixed")
    assert (summary.seeds, summary.instances, summary.empty) == (2, 2, 1)
    assert 0 < summary.fifth_percentile_rate < summary.mean_rate
