"""Several training runs are scored as the seeds of one method."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import mannwhitneyu, trim_mean

import agents
import baselines
from baselines.evaluation.reporting.intervals import (
    interquartile_interval,
    mean_interval,
    probability_interval,
)
from tests.oracle import ROOT

SMALL = "Paper3x3-N50-B80"
TEMPLATE = baselines.load_results(ROOT / "tests/stored/v1/results.json").rows[0]


def results_of(**gaps):
    """Results with these (seeds, instances) gaps for each method. NaN is an infeasible plan."""
    rows = [
        dataclasses.replace(
            TEMPLATE, method=method, run=str(run), instance=instance, reference=1.0,
            **dict.fromkeys(("gap", "gap_to_bound"), None if np.isnan(gap) else float(gap)),
            objective=None if np.isnan(gap) else 1 + float(gap), feasible=not np.isnan(gap),
        )
        for method, values in gaps.items()
        for (run, instance), gap in np.ndenumerate(values)
    ]  # fmt: skip
    return baselines.Results(tuple(rows), {})


def test_the_statistics_are_those_of_agarwal_et_al():
    rng = np.random.default_rng(0)
    a, b = rng.integers(9, size=(3, 7)) / 100, rng.integers(12, size=(5, 7)) / 100
    results = results_of(a=a, b=b)
    summary, comparison = results.summary("a"), results.compare("a", "b")
    assert (summary.seeds, summary.instances, summary.feasible) == (3, 7, 21)
    assert (summary.gap, summary.iqm) == pytest.approx((a.mean(), trim_mean(a.ravel(), 0.25)))
    assert summary.seed_gaps == pytest.approx(a.mean(axis=1))
    assert summary.iqm_interval[0] < summary.iqm < summary.iqm_interval[1]
    assert comparison.probability == pytest.approx(mannwhitneyu(b, a).statistic.mean() / 15)
    assert comparison.difference == pytest.approx(a.mean() - b.mean())
    assert results.compare("b", "a").probability == pytest.approx(1 - comparison.probability)
    assert "over 3 × 5 seeds" in str(comparison)
    assert {"seeds", "IQM", "21/21", "35/35"} < set(str(results).split())


def test_more_instances_do_not_hide_the_spread_of_the_seeds():
    gaps = np.array([[0.04], [0.05], [0.06]]) + np.linspace(0, 0.001, 200)
    low, high = results_of(a=gaps).summary("a").gap_interval
    assert low < 0.04 < 0.06 < high


def test_copies_of_one_run_do_not_narrow_the_interval():
    gaps = np.random.default_rng(0).exponential(0.05, (1, 10))
    results = results_of(one=gaps, five=gaps.repeat(5, axis=0))
    assert results.summary("five").gap_interval == pytest.approx(
        results.summary("one").gap_interval
    )


@pytest.mark.filterwarnings("error")
def test_a_seed_without_feasible_plans_is_counted_and_loses():
    results = results_of(a=[[np.nan] * 3, [0.1, 0.2, np.nan]], b=[[0.3, 0.4, 0.5]])
    summary = results.summary("a")
    assert (summary.gap, summary.seed_gaps[0]) == (pytest.approx(0.15), None)
    assert results.compare("a", "b").probability == pytest.approx(2 / 6)
    assert "a: its gap leaves out 4 without a feasible plan" in str(results)


@pytest.mark.parametrize("seeds", [3, 5, 10])
def test_the_intervals_cover_with_few_seeds(seeds):
    rng, samples = np.random.default_rng(seeds), 150

    def draw(samples, seeds, size):
        instances = rng.lognormal(0, 0.1, (samples, 1, size))
        by_seed = rng.lognormal(0, 0.4, (2, samples, seeds, 1))
        gaps = by_seed * instances * rng.lognormal(0, 0.1, (2, samples, seeds, size))
        return gaps[0], 1.5 * gaps[1]

    a, b = (each.ravel() for each in draw(200_000, 1, 1))
    true = np.array([a.mean(), trim_mean(a, 0.25), (a - b).mean(), (a < b).mean()])
    low, high = np.transpose(
        [
            [
                mean_interval(a, 0, draws=400),
                interquartile_interval(a, 0, draws=400),
                mean_interval(a[:, None] - b, draws=400),
                probability_interval(a[:, None] < b, draws=400),
            ]
            for a, b in zip(*draw(samples, seeds, 20), strict=True)
        ],
        (2, 0, 1),
    )
    assert np.mean((low <= true) & (true <= high), axis=0).min() >= 0.93
    assert np.median(high - low, axis=0)[0] < {3: 4, 5: 2, 10: 1}[seeds]


def test_a_list_holds_the_seeds_of_one_method(tmp_path):
    results = baselines.evaluate({"mix": ["exact", "greedy"], "greedy": "greedy"}, SMALL, count=3)
    assert [row.run for row in results.rows[:3]] == ["exact", "greedy", ""]
    assert results.summary("mix").seed_gaps == (0, results.summary("greedy").gap)
    for name in ("rows.csv", "rows.json"):
        results.save(tmp_path / name)
        assert baselines.load_results(tmp_path / name) == results
    for seeds, message in (([], "at least one seed"), (["greedy"] * 2, "given twice")):
        with pytest.raises(ValueError, match=f"mine: .*{message}"):
            baselines.evaluate({"mine": seeds}, SMALL)


@pytest.fixture
def study(dbs):
    for seed in (2, 10):
        shutil.copytree(ROOT / "tests/stored/v1/run", f"lr=0.1/seed-{seed}")
    return "lr=0.1"


def test_a_folder_of_seeds_is_one_method(study):
    Path(study, "seed-11").mkdir()
    with pytest.warns(UserWarning, match="seed-11: holds no trained agent"):
        results = agents.evaluate([Path(study), f"{study}@samples=2", "greedy"], SMALL, count=1)
    assert [row.run for row in results.rows] == ["seed-2", "seed-10"] * 2 + [""]
    alone = agents.evaluate(f"{study}/seed-2", SMALL, count=1).rows[0]
    assert results.rows[0].objective == alone.objective


def test_the_command_names_methods_and_their_seeds(dbs, study):
    words = [study, f"ours={study}/seed-*", "both=greedy,local-search@time_limit=0.01", "G=greedy"]
    code, out, _ = dbs("evaluate", *words, "--scenario", SMALL, "--count", 2, "--out", "rows.csv")
    results = baselines.load_results("rows.csv")
    seeds = {method: results.summary(method).seeds for method in results.methods}
    assert (code, seeds) == (0, {study: 2, "ours": 2, "both": 2, "G": 1})
    assert "the chance that ours beats G is" in out
    assert "none/*.zip: matches no file" in dbs("evaluate", "a=none/*.zip")[2]
    assert "is an input" in dbs("evaluate", study, "--out", f"{study}/seed-2/agent.json")[2]
    assert "name one of them" in dbs("evaluate", f"a={study},greedy")[2]
