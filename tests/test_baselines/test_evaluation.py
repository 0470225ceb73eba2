import dataclasses
import types

import numpy as np
import pytest

import baselines
import dbs_env
from baselines import Policy, evaluate
from baselines.evaluation.reporting.intervals import mean_interval
from baselines.evaluation.reporting.rows import Row
from tests.oracle import ROOT
from tests.test_baselines.test_fleet_evaluation import FAIR

SMALL = "Paper3x3-N50-B80"


def largest_gain(observation):
    return np.argmax(observation["sites"][:, 6] * observation["action_mask"][:-1])


def test_gaps_are_to_the_stored_optimum():
    results = evaluate(["exact", "paper-heuristic"], SMALL, count=12)
    gaps = [
        baselines.solve(best.instance, "paper-heuristic").objective / best.objective - 1
        for best in baselines.load_suite(SMALL)[:12]
    ]
    summary = results.summary("paper-heuristic")
    assert summary.gap == pytest.approx(np.mean(gaps))
    assert 0 < summary.gap_interval[0] < summary.gap < summary.gap_interval[1]
    assert (results.summary("exact").gap, results.summary("exact").optimal) == (0, 12)
    comparison = results.compare("exact", "paper-heuristic")
    assert (comparison.wins, comparison.losses) == (np.count_nonzero(gaps), 0)
    assert comparison.difference == pytest.approx(-summary.gap)


def test_policies_and_solvers_are_told_apart():
    methods = {
        "named": largest_gain,
        "unnamed": lambda o: largest_gain(o),
        "marked": Policy(largest_gain, "Place"),
        "imported": f"{__name__}:largest_gain",
        "solver": lambda x: baselines.solve(x, "greedy"),
    }
    results = evaluate(methods, SMALL, count=4, task="Place")
    assert all(row.feasible for row in results.rows)
    assert len({results.summary(name).gap for name in list(methods)[:4]}) == 1


def test_claims_are_checked_and_failures_cost_one_row():
    doomed = baselines.load_suite(SMALL)[1].instance

    def flaky(instance):
        if instance == doomed:
            raise RuntimeError("no luck")
        return baselines.solve(instance, "greedy")

    def liar(instance):
        everyone = np.zeros(instance.n_users, int)
        return types.SimpleNamespace(assignment=everyone, placed=None, feasible=True, objective=0)

    results = evaluate([flaky, liar], SMALL, count=3)
    assert (results.summary("flaky").feasible, results.summary("flaky").errors) == (2, 1)
    assert (results.summary("liar").feasible, results.summary("liar").gap) == (0, None)
    assert "flaky: its gap leaves out 1 without a feasible plan" in str(results)
    assert "RuntimeError: no luck" in str(results)


def test_scenarios_of_one_name_are_kept_apart():
    instance = dbs_env.get_scenario(SMALL).instance()
    both = [dbs_env.Scenario.around(instance, count) for count in (20, 30)]
    assert evaluate("greedy", both, count=1).scenarios == ["Custom", "Custom #2"]


def test_infeasible_instances_are_counted_in_the_open():
    instance = dbs_env.get_scenario(SMALL).instance()
    results = evaluate("greedy", [instance, dataclasses.replace(instance, budget=1)])
    assert (results.summary("greedy").instances, results.summary("greedy").solvable) == (2, 1)
    assert "1 proven infeasible" in str(results)


@pytest.mark.parametrize("name", ["rows.csv", "rows.json"])
def test_results_come_back_whole_or_not_at_all(tmp_path, name):
    results = evaluate({"=1+1": "greedy", "broken é": lambda instance: 1 / 0}, SMALL, count=2)
    results.save(path := tmp_path / name)
    assert baselines.load_results(path) == results
    assert "numpy" in results.versions
    content = path.read_bytes()
    for cut in (content[: len(content) // 2], b"\n".join(content.splitlines()[:3]), b"a,b\n1,2"):
        path.write_bytes(cut)
        with pytest.raises(ValueError, match=name):
            baselines.load_results(path)


@pytest.mark.slow
def test_processes_give_the_rows_of_one():
    methods, both = ["random", "local-search"], [SMALL, FAIR]
    one, two = (evaluate(methods, both, count=3, jobs=n).rows for n in (1, 2))
    assert [dataclasses.replace(row, seconds=0) for row in one] == [
        dataclasses.replace(row, seconds=0) for row in two
    ]


def row(method, instance, **fields):
    stored = baselines.load_results(ROOT / "tests/stored/v1/results.json").rows[0]
    return dataclasses.replace(stored, method=method, instance=instance, **fields)


def test_every_method_has_the_same_denominator():
    unknown = {"reference": None, "reference_status": "unknown", "gap": None}
    rows = [row(method, 0) for method in "ab"]
    rows += [row("a", 1, **unknown), row("b", 1, feasible=False, **unknown)]
    rows += [row(method, 2, feasible=False, **unknown) for method in "ab"]
    results = baselines.Results(tuple(rows), {})
    assert [results.summary(method).solvable for method in "ab"] == [2, 2]
    assert [line.split()[3:5] for line in str(results).splitlines()[2:4]] == [
        ["100%", "2/2"],
        ["100%", "1/2"],
    ]


def test_comparisons_pair_rows_by_instance_in_any_order():
    rows = [
        row(m, i, objective=i + 1.0, gap=i)
        for m, order in (("a", (0, 1)), ("b", (1, 0)))
        for i in order
    ]
    assert baselines.Results(tuple(rows), {}).compare("a", "b").ties == 2


@pytest.mark.parametrize("count", [3, 5, 20])
def test_the_interval_covers_the_mean_of_skewed_gaps(count):
    samples = np.random.default_rng(1).lognormal(size=(300, count))
    low, high = np.transpose([mean_interval(sample, 0, draws=400) for sample in samples])
    assert np.mean((low <= np.exp(0.5)) & (np.exp(0.5) <= high)) >= 0.93
    assert np.median(high) < {3: 15, 5: 8, 20: 4}[count]


def test_there_is_no_interval_without_a_spread():
    one = evaluate(["greedy", "random-place"], SMALL, count=1)
    assert one.summary("random-place").gap_interval is None
    assert "interval" not in str(one.compare("greedy", "random-place"))
    assert mean_interval([0.0] * 5) is None


def test_a_new_field_of_a_row_leaves_stored_results_alone(tmp_path, monkeypatch):
    later = dataclasses.make_dataclass("Later", [("energy", float, 0.0)], bases=(Row,), frozen=True)
    monkeypatch.setattr("baselines.evaluation.reporting.files.Row", later)
    for name in ("v1/results.csv", "v1/results.json", "v2/results.csv", "v2/results.json"):
        baselines.load_results(ROOT / "tests/stored" / name).save(tmp_path / "again.json")
        assert "energy" not in (tmp_path / "again.json").read_text()


def test_the_environment_is_loaded_before_a_policy_is_timed(monkeypatch):
    events = []
    monkeypatch.setattr("baselines.evaluation.methods.load_environments", events.append)
    evaluate(lambda observation: events.append("played"), SMALL, count=1, task="Place")
    assert events == ["Place", "played"]
