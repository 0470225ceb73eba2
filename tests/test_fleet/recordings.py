"""Small invented recordings, for the tests of plans over them."""

import csv
from pathlib import Path

import numpy as np

from dbs_env import fleet

EAST, NORTH = 3_000, 5_000  # far from any longitude and latitude


def at(x, y):
    return EAST + x, NORTH + y


def standing(places, minutes=10):
    """Rows for a device at each (x, y), which stands there from 08:00 on."""
    return [
        {"id": f"d{device:03}", "time": f"2026-05-01 08:{minute:02}", "x": x, "y": y}
        for device, (x, y) in enumerate(at(*place) for place in places)
        for minute in (0, minutes)
    ]


def masts_at(*places, **columns):
    x, y = zip(*(at(*place) for place in places), strict=True)
    return {"x": list(x), "y": list(y), **columns}


def plan_of(traces, *routes):
    """A plan from each drone's sites."""
    return fleet.Plan(traces.instance, np.transpose(routes))


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))
