"""Every released name, argument, attribute, id and flag still works, and so do old pickles."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import dbs_env
from tests.oracle import ROOT, python
from tests.surface import surface, values

RELEASES = sorted((ROOT / "tests" / "stored").glob("release-*"))


def takes_every_call(old, new):
    """Whether a function with the arguments `new` takes every call that one with `old` took."""
    by_position = [[a.rstrip("=") for a in each if a[0] != "*"] for each in (old, new)]
    optional = [{a.strip("*="): a.endswith("=") for a in each} for each in (old, new)]
    takes_any = [any(a.startswith("**") for a in each) for each in (old, new)]
    return (
        by_position[1][: len(by_position[0])] == by_position[0]
        and (takes_any[1] or optional[0].keys() <= optional[1].keys())
        and all(now or optional[0].get(name) is False for name, now in optional[1].items())
        and takes_any[0] <= takes_any[1]
    )


@pytest.mark.parametrize(
    ("new", "works"),
    [
        ("a b= c= *d=", True),
        ("a= b=", True),
        ("a c= b=", False),
        ("a *b=", False),
        ("a b", False),
        ("a b= *c", False),
        ("a", False),
    ],
)
def test_the_comparison_of_arguments_can_fail(new, works):
    assert takes_every_call(["a", "b="], new.split()) == works


def test_nothing_released_has_gone():
    today, broken = surface(), []
    lines = [line for each in RELEASES for line in (each / "surface.txt").read_text().splitlines()]
    for line in lines:
        label, _, words = line.rpartition(":")
        kind, name = label.split(" ", 1)
        old, new = words.split(), today[kind].get(name)
        if new is None or not (takes_every_call(old, new) if kind == "calls" else {*old} <= {*new}):
            broken.append(f"{line} is now {new}")
    assert len(lines) > 300
    assert not broken


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_released_pickles_load_whole(release):
    old, new = pickle.loads((release / "values.pickle").read_bytes()), values()
    assert all(type(old[name]) is type(new[name]) for name in old)
    assert all(map(repr, old.values()))
    for name in ("Instance", "Solution", "Slack", "Channel", "FileOptions"):
        assert old[name] == new[name]
    for name in (name for name in old if name.startswith("Scenario")):
        assert old[name].instance(5) == new[name].instance(5)
    assert np.array_equal(*(v["Channel"].sinr(v["Solution"]) for v in (old, new)), equal_nan=True)
    assert old["Results"].summary("greedy").gap == old["Summary"].gap == new["Summary"].gap
    assert "paper-heuristic" in str(old["Results"])


def test_pickles_of_fleets_and_deployments_load_whole():
    old, new = pickle.loads((RELEASES[1] / "values.pickle").read_bytes()), values()
    for name in ("fleet.Instance", "fleet.Violation"):
        assert old[name] == new[name]
    for name in ("fleet.Scenario", "fleet.Scenario.from_instances"):
        assert old[name].instance(5) == new[name].instance(5)
        assert gym.make("DBS/Fleet-v0", scenario=old[name]).reset(seed=0)
    plan = old["fleet.Plan"]
    assert (plan.status, plan.served) == ("optimal", new["fleet.Plan"].served)
    assert old["fleet.Traces"].instance == new["fleet.Traces"].instance
    assert "36 samples of 4 devices" in old["fleet.Traces"].describe()
    assert old["fleet.Results"].summary("hover").served_share > 0
    assert old["Area"].instance == new["Area"].instance
    assert (old["Deployment"].status, old["Deployment"].served) == ("optimal", 12)
    assert old["ChannelPlan"].rate.shape == (12,)


def test_an_old_pickle_loads_before_anything_is_imported():
    script = "import pickle; print(pickle.loads(b'cdbs_env.instance\\nInstance\\n.').__name__)"
    assert python("-c", script).communicate() == ("Instance\n", "")


def test_a_new_optional_field_would_leave_checksums_alone():
    @dataclasses.dataclass(frozen=True, eq=False, init=False)
    class Later(dbs_env.Instance):
        weights: object = None

    assert Later([[0, 0]], [[1, 2]]).checksum() == "b66a6da83618981e"
