"""Writes a fleet's routes and users as CSV and GeoJSON, in a recording's times and coordinates."""

import datetime as dt
import itertools
import math
from typing import Any

import numpy as np

from dbs_env.files import storage
from dbs_env.files.spreadsheet import columns_as_csv
from dbs_env.files.storage import Document, PathLike
from dbs_env.files.traces.routes import NOTICE, Routes
from dbs_env.support.arrays import Array

Columns = dict[str, list[Any]]


def _stops(routes: Routes) -> tuple[Columns, Array]:
    """Columns with a row for each drone and frame, and where that drone is in metres."""
    instance = routes.plan.instance
    drones, frames = np.indices(routes.sites.T.shape).reshape(2, -1)
    metres = instance.sites[routes.sites[frames, drones]]
    details = {
        "state": routes.states,
        "battery_minutes": routes.battery,
        "served": routes.loads,
        "altitude_m": routes.flying * instance.altitude,
    }
    columns = {
        "drone": drones.tolist(),
        "step": frames.tolist(),
        "time": routes.times * instance.drones,
        **routes.setting.own(metres),
        **{name: values[frames, drones].tolist() for name, values in details.items()},
    }
    if instance.radio:
        columns["channel"] = (drones % instance.radio.channels).tolist()
    return columns, metres


def _save_csv(columns: Columns, path: PathLike) -> None:
    count = len(columns["time"])
    columns = columns | {name: [value] * count for name, value in storage.stamp("export").items()}
    storage.write_atomically(path, columns_as_csv(list(columns), [columns.values()]))


def save_routes_csv(routes: Routes, path: PathLike) -> None:
    _save_csv(_stops(routes)[0], path)


def save_users_csv(routes: Routes, path: PathLike) -> None:
    """A row for each user that is awake after a step, with its drone or mast if it has one."""
    plan, setting = routes.plan, routes.setting
    steps, users = np.nonzero(routes.awake[1:])
    drones = plan.assignment[steps, users].tolist()
    columns: Columns = {
        "id": [setting.user_ids[user] for user in users.tolist()],
        "step": (steps + 1).tolist(),
        "time": [setting.times[step + 1] for step in steps.tolist()],
        **setting.own(plan.instance.users[steps + 1, users]),
        "drone": [None if drone < 0 else drone for drone in drones],
        "drone_altitude_m": [None if drone < 0 else plan.instance.altitude for drone in drones],
    }
    if setting.masts:
        ids = [*setting.masts.ids, None]
        columns["mast"] = [ids[mast] for mast in routes.mast_of[steps + 1, users].tolist()]
    _save_csv(columns, path)


def _cut_at_antimeridian(places: list[Any], times: list[str]) -> list[list[tuple[Any, str]]]:
    """A line's places and times, in parts that do not cross 180°, as RFC 7946 asks."""
    parts = [[(places[0], times[0])]]
    for (lon, lat), time in zip(places[1:], times[1:], strict=True):
        (last_lon, last_lat), last_time = parts[-1][-1]
        near = lon + 360 * round((last_lon - lon) / 360)  # the same meridian, the short way round
        if abs(near) > 180:
            edge = math.copysign(180, near)
            share = (edge - last_lon) / (near - last_lon)
            before, after = map(dt.datetime.fromisoformat, (last_time, time))
            when = (before + share * (after - before)).isoformat()
            where = round(last_lat + share * (lat - last_lat), 8)
            parts[-1] += [([edge, where], when)] * (share > 0)
            parts.append([([-edge, where], when)])
        parts[-1].append(([lon if abs(near) > 180 else near, lat], time))
    return [part for part in parts if len(part) > 1]


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> Document:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _flight(rows: list[dict[str, Any]], places: list[Any], in_degrees: bool) -> Document:
    """The line of one flight, from its row on the ground to its last in the air, over a depot."""
    times = [row["time"] for row in rows]
    facts = {"kind": "flight", "drone": rows[0]["drone"], "start": times[0], "end": times[-1]}
    facts |= {"served": sum(row["served"] for row in rows), "altitude_m": rows[-1]["altitude_m"]}
    if not in_degrees:
        return _feature("LineString", places, facts | {"times": times})
    parts = _cut_at_antimeridian(places, times)
    lines, moments = ([[stop[i] for stop in part] for part in parts] for i in (0, 1))
    if len(parts) == 1:
        return _feature("LineString", lines[0], facts | {"times": moments[0]})
    return _feature("MultiLineString", lines, facts | {"times": moments})


def save_geojson(routes: Routes, path: PathLike) -> None:
    """A line for each flight, from depot to depot, and then a point for each drone and frame."""
    (columns, metres), frame = _stops(routes), routes.setting.frame
    metres = metres + routes.setting.corner
    degrees = frame.to_wgs84(metres)
    places = (frame.to_own(metres) if degrees is None else degrees).tolist()
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    features = []
    for flying, run in itertools.groupby(range(len(rows)), lambda i: rows[i]["state"] == "flying"):
        if flying:
            indices = list(run)
            flight = slice(indices[0] - 1, indices[-1] + 1)
            features.append(_flight(rows[flight], places[flight], degrees is not None))
    for row, place in zip(rows, places, strict=True):
        features.append(_feature("Point", place, {"kind": "drone"} | row))
    document = {
        "type": "FeatureCollection",
        "coordinates_in": frame.units if degrees is None else "CRS84",
        "notice": NOTICE,
        "features": features,
    }
    storage.write_document(path, "export", document)
