"""Turns a plan's masts and no-fly zones into the fields of its stored file, and back."""

import math
from typing import Any

import numpy as np

from dbs_env.files.ground.masts import Masts
from dbs_env.files.ground.zones import Zones
from dbs_env.support import validation


def ground_fields(masts: Masts | None, no_fly: Zones | None) -> dict[str, Any]:
    """A plan with neither gets no fields, and so keeps the checksum that it had in version 1."""
    fields: dict[str, Any] = {}
    if masts:
        fields["masts"] = {
            "ids": list(masts.ids),
            "positions": masts.positions.tolist(),
            "ranges": masts.ranges.tolist(),
            "loads": [int(load) if load < math.inf else None for load in masts.loads.tolist()],
        }
    if no_fly:
        fields["no_fly"] = [[ring.tolist() for ring in rings] for rings in no_fly.rings()]
    return fields


def _masts_from(fields: dict[str, Any]) -> Masts:
    ids, ranges = [*map(str, fields["ids"])], validation.floats("ranges", fields["ranges"])
    positions = validation.points("masts", fields["positions"])
    loads = [math.inf if n is None else validation.integer("load", n) for n in fields["loads"]]
    if not len(ids) == len(positions) == len(loads) or ranges.shape != (len(ids),):
        raise ValueError("each mast must have an id, a position, a range and a load")
    return Masts(ids, positions, ranges, np.array(loads, float), {})


def _zones_from(polygons: list[Any]) -> Zones:
    import shapely

    rings = ([validation.points("no_fly", ring) for ring in each] for each in polygons)
    shape = shapely.MultiPolygon([shapely.Polygon(outline, holes) for outline, *holes in rings])
    if shape.is_empty or not shape.is_valid:
        raise ValueError("no_fly must be polygons that do not cross")
    return Zones(shape, {})


def ground_from(fields: dict[str, Any]) -> dict[str, Any]:
    """The arguments `masts` and `no_fly` of the deployment whose stored fields these are."""
    builders: dict[str, Any] = {"masts": _masts_from, "no_fly": _zones_from}
    return {name: build(fields[name]) for name, build in builders.items() if name in fields}
