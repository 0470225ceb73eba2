"""Writes a fleet's plan with a recording's times, ids and coordinates."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files import storage
from dbs_env.files.frame import Frame
from dbs_env.files.spreadsheet import columns_as_csv
from dbs_env.files.storage import Document, PathLike
from dbs_env.fleet.solution import Plan
from dbs_env.pictures.animation import save_gif, shown_steps
from dbs_env.pictures.fleet_frames import FLEET_LOOK
from dbs_env.support.arrays import Array

_SUFFIXES = (".csv", ".geojson", ".gif")
_FRAMES = 61


class Setting(NamedTuple):
    """When and where an instance is. `corner` is its origin in the `frame`'s metres."""

    frame: Frame
    corner: Array
    times: Sequence[str]
    minutes: float  # of a step
    user_ids: Sequence[str]

    def own(self, metres: Array) -> dict[str, list[float]]:
        """Columns of the file's own coordinates."""
        first, second = self.frame.to_own(metres + self.corner).T.tolist()
        return {"lat": second, "lon": first} if self.frame.in_degrees else {"x": first, "y": second}


def route_suffix(path: PathLike, others: Sequence[str] = ()) -> str:
    if (suffix := Path(path).suffix.lower()) not in (known := (*_SUFFIXES, *others)):
        raise ValueError(f"{path}: the routes' name must end in one of {', '.join(known)}")
    return suffix


def _stops(plan: Plan, setting: Setting) -> tuple[dict[str, list[Any]], Array]:
    """Columns with a row for each drone and frame, and where that drone is."""
    instance = plan.instance
    columns: dict[str, list[Any]] = {
        name: [] for name in ("drone", "step", "time", "state", "battery_minutes", "served")
    }
    sites = []
    for drone, route in enumerate(plan.routes.T.tolist()):
        site, charge, down = instance.depots[drone % len(instance.depots)], 0, instance.swap
        loads = [0, *(plan.assignment == drone).sum(axis=1).tolist()]
        for step, now in enumerate([-1, *route]):
            site, charge, down = (
                (now, charge - 1, 0) if now >= 0 else (site, instance.battery, down + 1)
            )
            state = "flying" if now >= 0 else "swapping" if down <= instance.swap else "ready"
            left = round(charge * setting.minutes, 6)
            row = drone, step, setting.times[step], state, left, loads[step]
            for cells, value in zip(columns.values(), row, strict=True):
                cells.append(value)
            sites.append(site)
    return columns, instance.sites[sites]


def _as_csv(columns: dict[str, list[Any]]) -> bytes:
    count = len(columns["time"])
    columns = columns | {name: [value] * count for name, value in storage.stamp("export").items()}
    return columns_as_csv(list(columns), [columns.values()])


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> Document:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _as_geojson(columns: dict[str, list[Any]], metres: Array, setting: Setting) -> Document:
    """A line for each flight, from its depot on, and then a point for each drone and frame."""
    degrees = setting.frame.to_wgs84(metres + setting.corner)
    places = (
        setting.frame.to_own(metres + setting.corner) if degrees is None else degrees
    ).tolist()
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    features = []
    for flying, run in itertools.groupby(range(len(rows)), lambda i: rows[i]["state"] == "flying"):
        if flying:
            indices = list(run)
            flight = slice(indices[0] - 1, indices[-1] + 1)
            times = columns["time"][flight]
            facts = {"kind": "flight", "drone": rows[indices[0]]["drone"], "start": times[0]}
            facts |= {"end": times[-1], "served": sum(columns["served"][flight]), "times": times}
            features.append(_feature("LineString", places[flight], facts))
    for row, place in zip(rows, places, strict=True):
        features.append(_feature("Point", place, {"kind": "drone"} | row))
    system = setting.frame.units if degrees is None else "CRS84"
    return {"type": "FeatureCollection", "coordinates_in": system, "features": features}


def save_routes(plan: Plan, setting: Setting, path: PathLike) -> None:
    if (suffix := route_suffix(path)) == ".gif":
        save_gif(FLEET_LOOK, [(plan, t) for t in shown_steps(plan.instance.steps, _FRAMES)], path)
        return
    columns, metres = _stops(plan, setting)
    columns = dict(list(columns.items())[:3]) | setting.own(metres) | columns
    if suffix == ".csv":
        storage.write_atomically(path, _as_csv(columns))
    else:
        storage.write_document(path, "export", _as_geojson(columns, metres, setting))


def save_users(plan: Plan, setting: Setting, path: PathLike) -> None:
    """A row for each user that is awake after a step, with its drone if it has one."""
    steps, users = np.nonzero(plan.instance.active[1:])
    columns: dict[str, list[Any]] = {
        "id": [setting.user_ids[user] for user in users.tolist()],
        "step": (steps + 1).tolist(),
        "time": [setting.times[step + 1] for step in steps.tolist()],
        **setting.own(plan.instance.users[steps + 1, users]),
        "drone": [None if drone < 0 else drone for drone in plan.assignment[steps, users].tolist()],
    }
    storage.write_atomically(path, _as_csv(columns))
