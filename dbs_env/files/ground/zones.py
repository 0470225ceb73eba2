"""No-fly zones: reads polygons from any GIS format, and carries them into an instance's metres."""

import csv
import functools
import json
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dbs_env.files.frame import WGS84, Frame
from dbs_env.files.ground.airspace import Airspace
from dbs_env.files.reading.formats.gis import EVERY_LAYER
from dbs_env.files.reading.formats.opening import is_path, open_sheets
from dbs_env.files.reading.formats.records import json_sheets
from dbs_env.files.reading.formats.sheet import MAX_BYTES, Sheet
from dbs_env.files.reading.guessing import in_range, odds_of_degrees
from dbs_env.files.reading.options import FileOptions
from dbs_env.files.reading.systems import frame_of
from dbs_env.support.arrays import Array

_WKT_START = re.compile(
    r"(?:SRID=(\d+);\s*)?\b((?:MULTI|CURVE)?(?:POLYGON|POINT|LINESTRING|SURFACE)|GEOMETRYCOLLECTION)"
    r"\s*(?:ZM?|M)?\s*\((?=\s*(?:[-+.\d(]|[A-Z]+\s*Z?M?\s*\())",
    re.IGNORECASE,
)
_HEX_WKB = re.compile(r"0[01](?:[0-9a-f]{2}){20,}", re.IGNORECASE)
_NO_NUMBER = "a coordinate is missing, or is not a number"
_LONGEST_EDGE = 200.0  # metres; a change of projection bends so short an edge by a millimetre
_METRES_IN_A_DEGREE = 111_000.0
_NEARBY = 30.0, 10.0  # degrees of longitude and latitude around the users, beyond which we clip


@dataclass(frozen=True)
class Zones:
    """Where no drone may fly.

    Attributes:
        shape: The union of the zones, as a Shapely MultiPolygon in the instance's metres.
        read: What was read, as plain values that JSON can hold; empty for a saved plan's zones.
    """

    shape: Any
    read: dict[str, Any]

    @functools.cached_property
    def airspace(self) -> Airspace:
        """Where a drone may hover."""
        return Airspace(self.shape)

    def cover(self, points: Array) -> Array:
        """Which of the (count, 2) points lie in a zone or on its edge."""
        import shapely

        shapely.prepare(self.shape)
        return np.asarray(shapely.intersects_xy(self.shape, points))

    def moved(self, offset: Array) -> "Zones":
        import shapely

        return replace(self, shape=shapely.transform(self.shape, lambda xy: xy + offset))

    def rings(self) -> list[list[Array]]:
        """Each polygon's outline, anticlockwise, and then its holes, clockwise, for drawing."""
        from shapely.geometry.polygon import orient

        polygons = map(orient, self.shape.geoms)
        return [[np.array(r.coords) for r in (p.exterior, *p.interiors)] for p in polygons]

    def describe(self) -> list[str]:
        """A line that says what was read."""
        if not self.read:
            return ["The no-fly zones are those of the saved plan"]
        count, source = self.read["polygons"], self.read["file"] or "memory"
        return [f"Read {count:,} no-fly zone{'s' * (count > 1)} from {source}"]


def _in_text(text: str) -> Iterator[tuple[Any, int]]:
    """Each geometry that the text has as WKT, with its SRID or 0."""
    import shapely

    end = 0
    while start := _WKT_START.search(text, end):
        depth, end = 0, len(text)
        for bracket in re.compile("[()]").finditer(text, start.end() - 1):
            if not (depth := depth + (1 if bracket[0] == "(" else -1)):
                end = bracket.end()
                break
        yield shapely.from_wkt(text[start.start(2) : end]), int(start[1] or 0)


def _in_cell(cell: Any, header: Any) -> Any:
    """The geometry that a cell holds in another form than WKT, or None."""
    import shapely

    if isinstance(cell, bytes) or (isinstance(cell, str) and _HEX_WKB.fullmatch(cell)):
        return shapely.from_wkb(cell, on_invalid="raise" if isinstance(cell, bytes) else "ignore")
    if isinstance(cell, str) and re.match(r'\s*\{.*"coordinates"', cell, re.DOTALL):
        cell = json.loads(cell)
    if isinstance(cell, list) and str(header).endswith("rings"):  # ArcGIS's JSON
        rings = (shapely.make_valid(shapely.Polygon(ring)) for ring in cell)
        return functools.reduce(shapely.symmetric_difference, rings, shapely.Polygon())
    cell = getattr(cell, "__geo_interface__", cell)
    is_shape = isinstance(cell, Mapping) and cell.keys() & {"coordinates", "geometries"}
    return shapely.geometry.shape(cell) if is_shape else None


def _in_sheet(sheet: Sheet) -> Iterator[tuple[Any, str | None]]:
    """Each geometry of a sheet, with the CRS that the file states for it."""
    import shapely

    rows, found = [cells for _, cells in sheet.rows], []
    for cells in rows:
        headers = rows[0] if sheet.headed else cells
        shapes = map(_in_cell, cells[: 1 if sheet.geometry else None], headers)
        found += [(shape, shapely.get_srid(shape)) for shape in shapes if shape is not None]
    if not found:  # WKT holds commas, at which a text has been split
        lines = (",".join(cell for cell in cells if isinstance(cell, str)) for cells in rows)
        found += _in_text("\n".join(lines))
    return ((shape, f"EPSG:{srid}" if srid else sheet.crs) for shape, srid in found)


def _geometries(source: Any, name: str, encoding: str | None) -> list[tuple[Any, str | None]]:
    import shapely

    if isinstance(source, shapely.Geometry):
        source = [source]
    if isinstance(source, Mapping) and "type" in source:
        sheets = json_sheets(name, json.dumps(source), False)
    else:
        sheets = open_sheets(source, name, encoding, EVERY_LAYER, False)
    usual_limit = csv.field_size_limit(MAX_BYTES)  # one cell may hold a whole coastline
    try:
        with np.errstate(invalid="ignore"):
            found = [each for s in sheets if s.delimiter in ("", ",") for each in _in_sheet(s)]
        if not np.isfinite(shapely.get_coordinates([shape for shape, _ in found])).all():
            raise ValueError(_NO_NUMBER)
        return found
    except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError) as error:
        cause = _NO_NUMBER if "float" in str(error) else str(error).strip()
        raise ValueError(f"{name}: has a damaged polygon: {cause}") from None
    finally:
        csv.field_size_limit(usual_limit)


def _parts(shape: Any) -> list[Any]:
    """The single polygons, lines and points that a geometry is made of."""
    if hasattr(shape, "geoms"):
        return [part for each in shape.geoms for part in _parts(each)]
    return [] if shape.is_empty else [shape]


def _polygons(shape: Any) -> list[Any]:
    return [part for part in _parts(shape) if part.geom_type == "Polygon"]


def _own_frame(name: str, crs: str | None, corners: Array, frame: Frame, given: Any) -> Frame:
    """The zones' system: what their file states, or degrees where they fit, or the users'."""
    if crs:
        own = frame_of(crs, name)
    elif frame.crs and in_range(corners).all():
        own = frame if frame.in_degrees else Frame(WGS84)
    elif given:
        own = frame_of(given)
    else:
        own = Frame(WGS84) if odds_of_degrees(corners) in ("sure", "likely") else frame
    if own.in_degrees and not in_range(corners).all():
        raise ValueError(
            f"{name}: its corners are not longitudes and latitudes, in that order; if they are "
            "projected, give --crs"
        )
    if (own.crs is None) != (frame.crs is None):
        raise ValueError(
            f"{name}: the zones are in {own.units} and the users in {frame.units}, but only one of "
            "the two has a CRS; give the other's with --crs"
        )
    return replace(own, centre=frame.centre)


def _near_the_users(polygon: Any, centre: tuple[float, float]) -> list[Any]:
    """The parts of a polygon in degrees that the users' map projection can show."""
    import shapely

    longitudes = shapely.get_coordinates(polygon)[:, 0]
    if np.ptp(longitudes) > 180 and 170 < abs(longitudes).min() < 180:  # across the antimeridian
        polygon = shapely.transform(polygon, lambda xy: xy + (xy < 0) * (360, 0))
    middles = np.add(centre, [(-360, 0), (0, 0), (360, 0)])
    boxes = shapely.box(*(middles - _NEARBY).T, *(middles + _NEARBY).T)
    return _polygons(shapely.GeometryCollection([*shapely.make_valid(polygon) & boxes]))


def _in_metres(name: str, polygon: Any, own: Frame) -> list[Any]:
    import shapely

    parts = _near_the_users(polygon, own.centre) if own.in_degrees else [polygon]
    if own.crs:  # an edge is straight in the file's own coordinates, and so curved in ours
        unit = own.system.axis_info[0].unit_conversion_factor
        longest = _LONGEST_EDGE / (_METRES_IN_A_DEGREE if own.in_degrees else unit)
        parts = [shapely.segmentize(part, longest) for part in parts]
    parts = [shapely.transform(part, own.from_own) for part in parts]
    if not np.isfinite(shapely.get_coordinates(parts)).all():
        raise ValueError(f"{name}: a polygon is nowhere in {own.name}")
    return [piece for part in parts for piece in _polygons(shapely.make_valid(part))]


def read_zones(source: Any, frame: Frame, options: FileOptions | None = None) -> Zones | None:
    """Read every polygon of a source, into the metres of the users' `frame`.

    The source is a GIS file, a text or table with WKT, a GeoDataFrame, GeoJSON as a dict, or
    Shapely geometries. No `source` gives None.
    """
    if source is None:
        return None
    import shapely

    name, options = str(source) if is_path(source) else "no_fly", options or FileOptions()
    by_crs: dict[str | None, list[Any]] = {}
    others = 0
    for shape, crs in _geometries(source, name, options.encoding):
        others += len(_parts(shape)) - len(polygons := _polygons(shape))
        if polygons:
            by_crs.setdefault(crs, []).extend(polygons)
    if not by_crs:
        raise ValueError(f"{name}: has no polygon, and no-fly zones must be polygons")
    if others:
        message = f"{others:,} of its shapes are points or lines, and close no airspace"
        warnings.warn(f"{name}: {message}", stacklevel=3)
    pieces = []
    for crs, polygons in by_crs.items():
        own = _own_frame(name, crs, shapely.get_coordinates(polygons), frame, options.crs)
        pieces += [piece for polygon in polygons for piece in _in_metres(name, polygon, own)]
    read = {"file": name if is_path(source) else None, "polygons": sum(map(len, by_crs.values()))}
    return Zones(shapely.MultiPolygon(_polygons(shapely.union_all(pieces))), read)


def near(zones: Zones, points: Array, margin: float) -> Zones:
    """The polygons within `margin` metres of the rectangle around the points, or else the nearest.

    A file of a whole country's airspace then makes no plan or report large.
    """
    import shapely

    polygons = shapely.get_parts(zones.shape)
    away = shapely.distance(polygons, shapely.box(*points.min(axis=0), *points.max(axis=0)))
    return replace(zones, shape=shapely.multipolygons(polygons[away <= max(margin, away.min())]))


def warn_if_far(zones: Zones, points: Array, margin: float) -> None:
    """Warn if no zone is within `margin` metres of the rectangle around the (count, 2) points."""
    import shapely

    around = shapely.box(*points.min(axis=0) - margin, *points.max(axis=0) + margin)
    if not zones.shape.intersects(around):
        message = (
            "no zone is near the users; check its coordinates, which have x or longitude first"
        )
        warnings.warn(f"{zones.read['file'] or 'no_fly'}: {message}", stacklevel=3)
