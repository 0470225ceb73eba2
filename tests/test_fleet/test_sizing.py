"""The search for the smallest fleet."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from baselines import fleet_sizing
from dbs_env import fleet
from tests.test_fleet.recordings import at, masts_at, standing

CROWDS = standing([(x + i, 0) for x in (0, 1500, 3000) for i in range(4)], minutes=18)


class Curve:
    """Stands in for the flights, with a given share for each fleet."""

    def __init__(self, share_of):
        self.share_of, self.shares = share_of, {0: 0.0}

    def capacity(self, drones):
        return float(drones > 0)

    def share(self, drones):
        assert drones not in self.shares
        return self.shares.setdefault(drones, self.share_of(drones))


def test_the_answer_is_the_first_fleet_with_which_the_method_serves_the_share():
    traces = fleet.read_traces(CROWDS, max_load=3)
    size = baselines.size_fleet(traces, 0.8, "hover", seed=3)
    fleets = (dataclasses.replace(traces.instance, drones=k) for k in range(1, size.drones + 1))
    *fewer, enough = (baselines.solve(each, "hover", seed=3) for each in fleets)
    assert max(plan.served_share for plan in fewer) < 0.8 <= enough.served_share
    assert np.array_equal(size.plan.routes, enough.routes)
    assert size.shares[size.drones] == traces.summary(size)["served_share"] == enough.served_share


@given(st.floats(1, 150), st.floats(0.05, 0.95), st.booleans())
def test_a_rising_curve_gives_its_smallest_fleet_in_few_large_trials(scale, coverage, straight):
    curve = Curve(lambda k: min(k / scale, 1) if straight else 1 - np.exp(-k / scale))
    smallest = next(k for k in range(1, 1000) if curve.share_of(k) >= coverage)
    assert fleet_sizing._search(curve, coverage, 1.0, 1000) == smallest
    assert sum(curve.shares) <= 10 * smallest


def test_a_small_fleet_is_found_though_larger_ones_serve_less():
    curve = Curve(lambda k: 0.95 if k == 5 else min(0.1 * k, 0.5))
    assert fleet_sizing._search(curve, 0.9, 1.0, 1000) == 5


def test_the_search_gives_up_when_more_drones_no_longer_help():
    curve = Curve(lambda k: min(0.1 * k, 0.5))
    assert fleet_sizing._search(curve, 0.9, 1.0, 1000) is None
    assert max(curve.shares) < 30


def test_masts_count_toward_the_share_and_may_be_enough():
    traces = fleet.read_traces(CROWDS, masts=masts_at((0, 0), (3000, 0)), mast_range=50)
    assert baselines.size_fleet(traces, 0.9, "greedy").shares == {0: 2 / 3, 1: 1.0}
    facts = traces.summary(baselines.size_fleet(traces, 0.6, "greedy"))
    assert (facts["drones"], facts["flights"]) == (0, 0)
    assert "The masts alone serve 66.7%" in facts["answer"]


def test_users_out_of_reach_are_named_as_the_reason_for_no_fleet():
    with pytest.warns(UserWarning, match="no drone can reach them"):
        traces = fleet.read_traces(CROWDS, depots=[at(0, 0)], battery=2)
    size = baselines.size_fleet(traces, 0.9, "greedy")
    assert (size.drones, size.ceiling) == (None, 1 / 3)
    assert max(size.shares.values()) <= size.ceiling
    assert "No fleet can serve 90%" in traces.summary(size)["answer"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coverage": 90}, "coverage"),
        ({"solver": "exact"}, "plans in hindsight"),
        ({"max_drones": 0}, "max_drones"),
        ({"problem": "traces.csv"}, "problem must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    usual = {"problem": fleet.read_traces(CROWDS), "coverage": 0.9}
    with pytest.raises(ValueError, match=message):
        baselines.size_fleet(**usual | arguments)
