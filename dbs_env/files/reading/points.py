"""Reads a position that is in one cell: a geometry in WKT, WKB or GeoJSON, or a pair of numbers."""

import json
import math
import re
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from dbs_env.files.reading import numbers
from dbs_env.files.reading.vocabulary import fits

_KINDS = ("Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")
_WKT = re.compile(
    rf"(?:SRID=(\d+);\s*)?({'|'.join(_KINDS)})\s*(?:ZM?|M)?\s*(\(.*\)|EMPTY)", re.I | re.S
)
_HEX = re.compile(r"(?:010[1-7]0000[02a8]0|0000000001)(?:[0-9a-f]{2}){16,}", re.IGNORECASE)
_DECIMAL = r"[+\-\u2212]?\d+\.\d+"
_NUMBER = r"[+\-\u2212]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
_MARKED = r"[+\-\u2212]?\d[\d.\s°º:'′’\"″”]*"
_PAIRS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rf"(?:geo:|[(\[])?\s*({_DECIMAL})°?\s*[,;/\s]\s*({_DECIMAL})°?(?:,\s*{_NUMBER})?\s*[)\]]?",
        rf"(?:.*\s)?\(\s*({_DECIMAL}),\s*({_DECIMAL})\s*\)",  # after an address
        rf"[(\[]\s*({_NUMBER})\s*[,;\s]\s*({_NUMBER})(?:,\s*{_NUMBER})?\s*[)\]]",
        r"\(?(-?\d+,\d+)(?:\s*[;/]\s*|,?\s+)(-?\d+,\d+)\)?",
        rf"\(?({_MARKED}[NSEW])[,;\s]*({_MARKED}[NSEW])\)?",
        rf"\(?([NSEW]\s*{_MARKED})[,;\s]*([NSEW]\s*{_MARKED})\)?",
        rf"\(?({_MARKED}['′’\"″”])[,;\s]+({_MARKED}['′’\"″”])\)?",
    )
]
_BARE_PAIR = re.compile(rf"({_NUMBER})\s*[,;\s]\s*({_NUMBER})")
_PLACE = r".*(loca|posi|coord|koord|geo|point|gps|lat|ubicacion).*|pos|loc|xy"


class Shape(NamedTuple):
    """A cell's points. A pair's are as written, unless its hemispheres made them (lon, lat)."""

    points: list[tuple[float, float]]
    kind: str = "shape"  # or "pair", "list" (a pair in square brackets), or "degrees"
    srid: int = 0


class NoPoint(ValueError):
    """The cell is sound, but holds no point."""


def _other_geometry(kind: str) -> NoPoint:
    return NoPoint(f"is a {kind}, not a Point")


def _wkb(data: bytes, at: int = 0) -> tuple[Shape, int]:
    """Read the well-known binary geometry at this offset, and return where it ends."""
    order = "<" if data[at] else ">"
    (code,), at, srid = struct.unpack_from(f"{order}I", data, at + 1), at + 5, 0
    if code & 0x20000000:  # as PostGIS writes it
        (srid,), at = struct.unpack_from(f"{order}I", data, at), at + 4
    extra, kind = divmod(code & 0xFFFF, 1000)
    if kind == 1:
        x, y = struct.unpack_from(f"{order}2d", data, at)
        size = 8 * (2 + (extra + 1) // 2 + (code >> 30).bit_count())
        return Shape([] if math.isnan(x + y) else [(x, y)], srid=srid), at + size
    if kind != 4:
        raise _other_geometry(_KINDS[kind - 1] if 0 < kind <= 6 else "collection or curve")
    (count,), at, found = struct.unpack_from(f"{order}I", data, at), at + 4, []
    for _ in range(count):
        part, at = _wkb(data, at)
        found += part.points
    return Shape(found, srid=srid), at


def _two(values: Any) -> tuple[float, float]:
    if not isinstance(values, list | tuple) or len(values) < 2 or None in values[:2]:
        raise NoPoint("is missing a coordinate")
    x, y = values[:2]
    if type(x) is type(y) is float and math.isfinite(x + y):
        return x, y
    return numbers.parse_number(x, "."), numbers.parse_number(y, ".")


def _geojson(geometry: dict[str, Any]) -> Shape:
    kind, values = geometry.get("type"), geometry.get("coordinates")
    if kind not in ("Point", "MultiPoint"):
        raise _other_geometry(kind) if kind not in (None, "Feature") else NoPoint("is missing")
    many = kind == "MultiPoint" and isinstance(values, list | tuple)
    return Shape([_two(each) for each in (values if many else [values])])  # type: ignore[union-attr]


def _wkt(srid: str | None, kind: str, body: str) -> Shape:
    kind = next(known for known in _KINDS if known.lower() == kind.lower())
    if kind not in ("Point", "MultiPoint"):
        raise _other_geometry(kind)
    parts = [] if body[0] != "(" else [part.strip("() \t\r\n").split() for part in body.split(",")]
    if (kind == "Point" and len(parts) > 1) or any(len(part) < 2 for part in parts):
        raise ValueError(f"{body!r:.40} is not valid WKT, which has a space between x and y")
    found = [(float(part[0]), float(part[1])) for part in parts]
    return Shape([_two(each) for each in found], srid=int(srid or 0))


def _pair(text: str) -> Shape:
    pair = next(filter(None, (pattern.fullmatch(text) for pattern in (*_PAIRS, _BARE_PAIR))), None)
    if not pair:
        raise ValueError(f"{text!r:.40} is neither a WKT point nor a pair of coordinates")
    first, second = pair[1].strip(), pair[2].strip()
    if re.search("[NSW]", first + second):
        lon, lat = (second, first) if re.search("[NS]", first) else (first, second)
        point = numbers.parse_degrees(lon, "EW"), numbers.parse_degrees(lat, "NS")
        return Shape([point], "degrees")
    point = numbers.parse_degrees(first, "NS"), numbers.parse_degrees(second, "EW")
    return Shape([point], "list" if text[0] == "[" else "pair")


def _parse(cell: Any) -> Shape:
    if isinstance(cell, bytes):
        return _wkb(cell)[0]
    if isinstance(cell, list | tuple):
        return Shape([_two(cell)], "list" if isinstance(cell, list) else "pair")
    if not isinstance(cell, str):
        geometry = getattr(cell, "__geo_interface__", cell)
        if isinstance(geometry, dict):
            return _geojson(geometry)
        raise ValueError(f"{cell!r:.40} is not a point")
    if wkt := _WKT.fullmatch(cell):
        return _wkt(*wkt.groups())
    if _HEX.fullmatch(cell):
        return _wkb(bytes.fromhex(cell))[0]
    return _geojson(json.loads(cell)) if cell.startswith("{") else _pair(cell)


def parse_point(cell: Any) -> Shape:
    """Read a cell's points. A `ValueError` holds the end of a sentence that the caller begins."""
    try:
        shape = _parse(cell)
    except (struct.error, IndexError, RecursionError, json.JSONDecodeError):
        raise ValueError(f"{cell!r:.40} is a damaged geometry") from None
    if not shape.points:
        raise NoPoint("is missing: it is empty")
    return shape


def kind_of(cell: Any, header: str) -> str | None:
    """A "shape" or a "pair", if the cell's form, helped by its header, shows it to be one."""
    if isinstance(cell, str):
        wkt, place = _WKT.fullmatch(cell), fits(_PLACE, header)
        if (wkt and "point" in wkt[2].lower()) or _HEX.fullmatch(cell):
            return "shape"
        if cell.startswith("{"):
            return "shape" if re.search(r'"type":\s*"(Multi)?Point"', cell) else None
        if len(cell) > 500 or numbers.is_coordinate(cell):
            return None
        patterns = [*_PAIRS, _BARE_PAIR] if place else [*_PAIRS[:2], *_PAIRS[3:]]
        return "pair" if any(pattern.fullmatch(cell) for pattern in patterns) else None
    if type(cell) in (list, tuple):
        two = len(cell) in (2, 3) and all(map(numbers.is_coordinate, cell))
        return "pair" if two and fits(_PLACE, header) else None
    geometry = getattr(cell, "__geo_interface__", cell)
    return "shape" if isinstance(geometry, dict) and "Point" in str(geometry.get("type")) else None


def is_degrees(cells: Sequence[Any]) -> bool:
    """Whether the cells hold points that are small enough, and fine enough, to be degrees."""
    try:
        values = [value for cell in cells for value in parse_point(cell).points[0]]
    except ValueError:
        return False
    return all(abs(value) <= 180 for value in values) and any(round(v, 2) != v for v in values)
