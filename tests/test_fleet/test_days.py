"""Training on a recording's earlier days, and testing on its later ones."""

import dataclasses
import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest

import agents
import baselines
import dbs_env
from agents.fleet import fingerprints
from dbs_env import fleet


def market_days(days=3):
    """On day d, 4 + d walkers are about from 08:00 to 09:00, each day farther to the east."""
    rng, rows = np.random.default_rng(0), []
    for day in range(days):
        for device in range(4 + day):
            way = rng.uniform(0, 900, 2) + rng.normal(0, 60, (13, 2)).cumsum(axis=0)
            for sample, (x, y) in enumerate(way):
                time = dt.datetime(2026, 5, 1 + day, 8) + dt.timedelta(minutes=5 * sample)
                place = {"x": 3000 + 500 * day + x, "y": 5000 + y}
                rows.append({"id": f"d{device}", "time": str(time)} | place)
    return pd.DataFrame(rows)


def windows(scenario):
    return scenario.users.instances


def awake_at_once(scenario):
    return {int(each.active.sum(axis=1).max()) for each in windows(scenario)}


def test_days_share_a_grid_and_no_window_is_an_empty_night():
    traces = fleet.read_traces(market_days(), drones=2)
    training, test = traces.split_by_day(minutes=20)
    assert (awake_at_once(training), awake_at_once(test)) == ({4, 5}, {6})
    own = traces.instance
    for each in (*windows(training), *windows(test)):
        assert (each.columns, each.rows, each.depots) == (own.columns, own.rows, own.depots)
        assert (each.steps, each.n_users) == (20, 6)
        assert (each.users[each.active] // 500 < [own.columns, own.rows]).all()
    assert sum(each.active[1:].sum() for each in windows(test)) <= 6 * 61  # none is scored twice
    assert awake_at_once(traces.split_by_day(2, 20)[1]) == {5, 6}


def test_only_the_days_that_were_asked_for_are_split():
    traces = fleet.read_traces(market_days(), start="2026-05-01 00:00", end="2026-05-03 00:00")
    assert [awake_at_once(each) for each in traces.split_by_day(minutes=20)] == [{4}, {5}]


def test_no_training_window_reaches_past_midnight_into_a_test_window():
    times = pd.date_range("2026-05-01 22:00", "2026-05-02 02:00", freq="min")
    rows = {"id": ["a"] * len(times), "time": times, "x": 3000.0 + np.arange(len(times))}
    training, test = fleet.read_traces(pd.DataFrame(rows).assign(y=5000)).split_by_day()
    assert max(each.users[..., 0].max() for each in windows(training)) < min(
        each.users[..., 0].min() for each in windows(test)
    )


@pytest.mark.parametrize(
    ("days", "given", "cause"),
    [(1, {}, "two days"), (3, {"test_days": 3}, "test_days"), (3, {"minutes": 0.5}, "steps")],
)
def test_a_split_that_cannot_be_made_is_refused(days, given, cause):
    with pytest.raises(ValueError, match=cause):
        fleet.read_traces(market_days(days)).split_by_day(**{"minutes": 20} | given)


def test_instances_with_fewer_users_get_sleepers_and_serve_the_same():
    large = fleet.get_scenario("Village").instance(0)
    small = dataclasses.replace(large, users=large.users[:, :30], active=large.active[:, :30])
    padded, same = windows(fleet.Scenario.from_instances([small, large]))
    plan = baselines.solve(small, "greedy")
    assert (padded.n_users, same) == (large.n_users, large)
    assert fleet.Plan(padded, plan.routes).served == plan.served > 0


def test_a_day_is_recognised_on_another_grid_and_other_days_are_not():
    rows = market_days()
    seen = {*fingerprints.of_scenarios([fleet.read_traces(rows).split_by_day(minutes=20)[0]])}
    for day, expected in ((2, True), (3, False)):
        alone = fleet.read_traces(rows[::-1], start=f"2026-05-0{day} 08:07", minutes=30, depots=2)
        assert bool(seen & fingerprints.of_instance(alone.instance)) == expected


@pytest.mark.filterwarnings("ignore:no validation")
@pytest.mark.parametrize(
    "init",
    ["fleet-planner", *(pytest.param(n, marks=pytest.mark.slow) for n in ("fleet", "scratch"))],
)
def test_the_command_scores_later_days_and_a_score_on_earlier_ones_warns(dbs, init):
    market_days(2).to_csv("days.csv", index=False)
    flags = "--window 12 --drones 1 --minutes 0.002 --reference-time 0.2 --out run"
    code, out, err = dbs("learn", "days.csv", "--init", init, *flags.split())
    assert code == 0
    assert all(words in out for words in ("from 2026-05-01 08:00", "from 2026-05-02", "replan"))
    assert "was trained on" not in err
    assert baselines.load_results("run/results.csv").scenarios == ["Test"]
    with pytest.warns(UserWarning, match="was trained on"):
        agents.evaluate("run", "run/training.json", count=1, reference_time=0.2)
    with warnings.catch_warnings(action="error"):
        agents.load("run").solve(windows(dbs_env.load("run/test.json"))[0])
    code, _, err = dbs("learn", "days.csv", *flags.split())
    assert (code, "exists already" in err) == (2, True)
