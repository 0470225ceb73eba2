"""Plans and tables for other programs: CSV and GeoJSON."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dbs_env.channel import Channel
from dbs_env.files.positions import Positions
from dbs_env.files.storage import Document
from dbs_env.solution import Solution

_FORMULA = re.compile(r"'*(?!-\d+(\.\d+)?\Z)[=+\-@\t\r]")


def unguard(cell: str) -> str:
    """The text that `as_csv` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """CSV that is safe to open: text that a spreadsheet would run gets an apostrophe in front."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    for row in rows:
        cells = row.values()
        writer.writerow(f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in cells)
    content = text.getvalue()  # Excel reads UTF-8 only behind a byte-order mark
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", errors="replace")


def plan_records(
    solution: Solution, users: Positions, sites: Positions, channel: Channel
) -> list[dict[str, Any]]:
    """One record for each drone, then one for each user, served or not."""
    instance, assignment = solution.instance, solution.assignment
    ground = np.hypot(*(instance.users - instance.sites[assignment]).T)
    links = {
        "distance_m": np.hypot(ground, instance.altitude),
        "path_loss_db": channel.user_path_loss(solution),
        "sinr_db": channel.sinr(solution),
    }
    loads = np.bincount(assignment[assignment >= 0], minlength=instance.n_sites)
    blank = dict.fromkeys(["drone", "load", "cost", *links])

    def record(kind: str, positions: Positions, index: int, **fields: Any) -> dict[str, Any]:
        first, second = positions.coordinates[index].tolist()
        place = {"lat": second, "lon": first} if positions.in_degrees else {"x": first, "y": second}
        return {"kind": kind, "id": positions.ids[index]} | place | blank | fields

    records = [
        record("drone", sites, site, load=int(loads[site]), cost=float(instance.costs[site]))
        for site in np.flatnonzero(solution.placed).tolist()
    ]
    for user, site in enumerate(assignment.tolist()):
        link = {name: round(float(values[user]), 2) for name, values in links.items()}
        served = {"drone": sites.ids[site], **link} if site >= 0 else {}
        records.append(record("user", users, user, **served))
    return records


def as_geojson(records: Sequence[Mapping[str, Any]], solution: Solution) -> Document:
    in_degrees = "lat" in records[0]
    axes = ("lon", "lat") if in_degrees else ("x", "y")
    features = []
    for record in records:
        first, second = (record[axis] for axis in axes)
        first = first - 360 if in_degrees and first > 180 else first
        features.append(
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [first, second]},
                "properties": {key: value for key, value in record.items() if key not in axes},
            }
        )
    return {
        "type": "FeatureCollection",
        "coordinates_in": "CRS84" if in_degrees else "metres",
        "plan": plan_summary(solution),
        "features": features,
    }


def finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return value if value is not None and math.isfinite(value) else None


def plan_summary(solution: Solution) -> Document:
    bound, instance = solution.bound, solution.instance
    return {
        "status": solution.status,
        "drones": solution.drones,
        "served": solution.served,
        "objective": finite(solution.objective),
        "bound": bound,
        "gap_to_bound": solution.objective / bound - 1 if bound and solution.feasible else None,
        "users": instance.n_users,
        "sites": instance.n_sites,
        "quota": instance.quota,
        "altitude": instance.altitude,
        "max_distance": instance.max_distance,
    }
