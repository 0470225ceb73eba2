"""Opens GeoJSON, and JSON that holds a list of records."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dbs_env.files.reading.formats.sheet import ROW_INDEX, Sheet, under
from dbs_env.files.reading.formats.tracks import points_of_lines

_WRAPPERS = ("attributes", "properties", "fields", "tags")  # their names add nothing to a header
_DEPTH = 4
_SINGLE = ("Feature", "Point", "LineString", "Polygon", "GeometryCollection")


def _compact(value: dict[str, Any]) -> Any:
    """Keeps one copy of each type's name, where a large file would hold millions."""
    for kind in ("Feature", "Point"):
        if value.get("type") == kind:
            value["type"] = kind
    return value


def _parse(name: str, text: str) -> Any:
    decoder = json.JSONDecoder(object_hook=_compact)
    try:
        try:
            return decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return [decoder.decode(line) for line in text.split("\n") if line.strip()]  # JSON Lines
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name}: is truncated, or is not valid JSON: {error}") from None


def _stated_crs(name: str, document: Mapping[str, Any]) -> str | None:
    """From GeoJSON's `crs`, or ArcGIS's `spatialReference`."""
    stated = document.get("crs") or document.get("spatialReference")
    if stated is None or isinstance(stated, str):
        return stated
    fields = stated.get("properties", stated) if isinstance(stated, dict) else None
    for key in ("name", "code", "latestWkid", "wkid", "wkt"):
        if isinstance(fields, dict) and (value := fields.get(key)):
            return "EPSG:3857" if value == 102100 else str(value)
    raise ValueError(f"{name}: its CRS, {json.dumps(stated):.80}, has no name or EPSG code")


def _is_row_index(ids: list[Any]) -> bool:
    """GeoPandas writes its index as digits in quotes, and other programs count the features."""
    counted = ids[0] in (0, 1) and ids == list(range(int(ids[0]), int(ids[0]) + len(ids)))
    return counted or all(isinstance(each, str) and each.isdigit() for each in ids)


def _features(name: str, features: list[Any], crs: str | None) -> Sheet:
    features = [each if isinstance(each, dict) else {} for each in features]
    fields = [p if isinstance(p := each.get("properties"), dict) else {} for each in features]
    header = list(dict.fromkeys(key for each in fields for key in each))
    ids = [each.get("id") for each in features]
    own = [] if ids.count(None) == len(ids) else [ROW_INDEX if _is_row_index(ids) else "id"]
    rows = (
        [feature.get("geometry", feature or None), *map(values.get, header), given]
        for feature, values, given in zip(features, fields, ids, strict=True)
    )
    numbered = under(["geometry", *header, *own], rows)
    return Sheet(numbered, name, "", "feature", headed=True, geometry=True, crs=crs, degrees=True)


def _flat(record: Mapping[Any, Any], prefix: str = "", depth: int = _DEPTH) -> dict[Any, Any]:
    cells: dict[Any, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth and not {"type", "coordinates"} <= value.keys():
            cells |= _flat(value, prefix if key in _WRAPPERS else f"{prefix}{key}.", depth - 1)
        else:
            cells[f"{prefix}{key}" if prefix else key] = value
    return cells


def list_sheet(items: Sequence[Any], name: str = "", crs: str | None = None) -> Sheet:
    """A list of features, of records, or of rows."""
    first = items[0] if items else {}
    if isinstance(first, Mapping) and first.get("type") == "Feature":
        return _features(name, list(items), crs)
    if not isinstance(first, Mapping):
        rows = [list(row) if isinstance(row, list | tuple) else [row] for row in items]
        if len(rows[0]) == 2 and all(isinstance(cell, int | float) for cell in rows[0]):
            return Sheet(under("xy", rows), name, unit="record", headed=True, crs=crs)
        return Sheet(enumerate(rows, 1), name, unit="record", crs=crs)
    records = [_flat(each) if isinstance(each, Mapping) else {} for each in items]
    header = list(dict.fromkeys(key for record in records for key in record))
    cells = ([*map(record.get, header)] for record in records)
    return Sheet(under(header, cells), name, unit="record", headed=True, crs=crs)


def _lists(value: Any, path: str = "", depth: int = _DEPTH) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        yield path, value
    elif isinstance(value, dict) and depth:
        for key, inner in value.items():
            yield from _lists(inner, f"{path}.{key}" if path else key, depth - 1)


def _json_sheet(items: list[Any], name: str = "", crs: str | None = None) -> Sheet:
    """Bare pairs in a file have no fixed order: GeoJSON's is the reverse of Leaflet's."""
    first = items[0] if items else None
    if isinstance(first, list) and [isinstance(cell, int | float) for cell in first] == [True] * 2:
        rows = under(["position"], ([item] for item in items))
        return Sheet(rows, name, unit="record", headed=True, crs=crs)
    return list_sheet(items, name, crs)


def _by_columns(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The records of a table that is stored by column, as pandas does; none if it is not one."""
    columns = {k: dict(enumerate(v)) if isinstance(v, list) else v for k, v in document.items()}
    rows = {tuple(cells) if isinstance(cells, dict) else () for cells in columns.values()}
    if len(rows) != 1:
        return []
    return [{key: cells[row] for key, cells in columns.items()} for row in rows.pop()]


def json_sheets(name: str, text: str, tracks: bool) -> list[Sheet]:
    """A sheet for each list in the text. With `tracks`, lines with times become their points."""
    document = _parse(name, text)
    if isinstance(document, list):
        return [_json_sheet(document)]
    crs, kind = _stated_crs(name, document), document.get("type")
    features = document.get("features") if kind == "FeatureCollection" else None
    if str(kind).removeprefix("Multi") in _SINGLE:
        features = [document]
    if isinstance(features, list):
        return [_features("", points_of_lines(name, features) if tracks else features, crs)]
    lists = list(_lists(document)) or [("", _by_columns(document))]
    if kind == "Topology" or not lists[0][1]:
        raise ValueError(f"{name}: is JSON, but neither GeoJSON points nor a list of records")
    return [_json_sheet(items, path, crs) for path, items in lists]
