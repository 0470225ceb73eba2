"""One small recording, and helpers to write it in other forms and to read them."""

import argparse
import datetime as dt
import re
import shlex
import warnings

import pytest

from dbs_cli import file_flags
from dbs_env import fleet

START = dt.datetime(2026, 5, 14, 23, 56)  # it passes an hour and a midnight
SAMPLES = [
    (name, START + dt.timedelta(minutes=2 * i), 52.5 + 0.01 * n + 0.0005 * i, 13.4 + 0.001 * i)
    for i in range(5)
    for n, name in enumerate("ab")
]


def text(header, row, samples=SAMPLES):
    """`row` may use id, t, lat and lon; n counts the rows, s the seconds, and e is the epoch."""
    lines = [
        row.format(
            id=name, t=t, lat=f"{lat:.4f}", lon=f"{lon:.4f}", n=n, s=(t - START).seconds,
            e=int(t.replace(tzinfo=dt.UTC).timestamp()),
        )
        for n, (name, t, lat, lon) in enumerate(samples)
    ]  # fmt: skip
    return "\n".join([header] * bool(header) + lines) + "\n"


def read(source, flags="", warns=None, **arguments):
    """Read with the command's flags, and fail on any warning but those that match `warns`."""
    parser = argparse.ArgumentParser()
    file_flags.configure(parser, "time", "date")
    options = file_flags.options(parser.parse_args(shlex.split(flags)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        traces = fleet.read_traces(source, options=options, **arguments)
    said = [str(each.message) for each in caught]
    assert bool(said) == bool(warns), said
    assert all(re.search(warns, each) for each in said), said
    return traces


def refusal(source, flags="", **arguments):
    with pytest.raises(ValueError, match=r"\w") as caught:
        read(source, flags, **arguments)
    return str(caught.value)


def hint(message, before="", after=""):
    """The flags that a message gives between two pieces of its text."""
    flag = r"--[a-z-]+(?: '[^']+'| (?!skips)[\w%]+)?"
    found = re.search(rf"{before}({flag}(?: {flag})*){after}", message)
    assert found, message
    return found[1]


def assert_right(traces, start=START):
    columns = dict(zip(("id", "time", "lat", "lon"), zip(*SAMPLES, strict=True), strict=True))
    expected = fleet.read_traces(columns).instance
    assert traces.instance.active.tolist() == expected.active.tolist()
    assert traces.instance.users == pytest.approx(expected.users, abs=0.01)
    assert start is None or traces.times[0].replace(tzinfo=None) == start
