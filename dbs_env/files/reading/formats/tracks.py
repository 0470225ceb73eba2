"""Opens the formats that hold whole tracks, as a row for each sample.

These are SUMO's floating car data, KML's tracks, Garmin's TCX, and GeoJSON lines with times.
"""

import io
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from dbs_env.files.reading.formats.sheet import Sheet, under

_TIMES = ("coordTimes", "times", "timestamps", "time", "timestamp", "datetimes")


def _elements(name: str, content: bytes, tag: str) -> Iterator[Any]:
    """Each element of that name, without namespaces. It is emptied once it has been used."""
    from defusedxml import ElementTree  # type: ignore[import-untyped]

    try:
        for _, element in ElementTree.iterparse(io.BytesIO(content)):
            element.tag = element.tag.rpartition("}")[2]
            if element.tag == tag:
                yield element
                element.clear()
    except (SyntaxError, ValueError) as error:
        raise ValueError(f"{name}: is truncated, or is not valid XML: {error}") from None


def _sumo_rows(name: str, content: bytes) -> Iterator[Sequence[Any]]:
    kinds: dict[str, str] = {}  # a person and a vehicle may have the same id
    for step in _elements(name, content, "timestep"):
        for mover in step:
            label = mover.get("id", "")
            if kinds.setdefault(label, mover.tag) != mover.tag:
                label = f"{mover.tag} {label}"
            yield label, step.get("time"), mover.get("x"), mover.get("y")


def _kml_rows(name: str, content: bytes) -> Iterator[Sequence[Any]]:
    seen = Counter[str]()
    for mark in _elements(name, content, "Placemark"):
        if not (tracks := list(mark.iter("Track"))):
            continue
        seen[label := mark.findtext("name") or "track"] += 1
        label += f" {seen[label]}" * (seen[label] > 1)
        for track in tracks:
            times, places = track.findall("when"), track.findall("coord")
            if len(times) != len(places):
                raise ValueError(
                    f"{name}: the track {label!r} has {len(times)} times for {len(places)} points"
                )
            for time, place in zip(times, places, strict=True):
                lon_lat = (place.text or "").replace(",", " ").split()[:2]
                yield label, time.text, *lon_lat


def _tcx_rows(name: str, content: bytes) -> Iterator[Sequence[Any]]:
    for number, activity in enumerate(_elements(name, content, "Activity")):
        for point in activity.iter("Trackpoint"):
            place = (
                point.findtext(f"Position/{axis}Degrees") for axis in ("Longitude", "Latitude")
            )
            yield number, point.findtext("Time"), *place


def xml_tracks(name: str, content: bytes, root: str) -> Sheet | None:
    """The samples of an XML file with this root element, or None if it holds no such tracks."""
    if root == "fcd-export":
        header, rows = ("id", "time (s)", "x", "y"), _sumo_rows(name, content)
    elif root == "TrainingCenterDatabase":
        header, rows = ("track", "time", "lon", "lat"), _tcx_rows(name, content)
    elif root == "kml" and b"Track>" in content:
        header, rows = ("track", "time", "lon", "lat"), _kml_rows(name, content)
    else:
        return None
    return Sheet(under(header, rows), unit="sample", headed=True)


def _timed_points(feature: Any) -> list[tuple[Any, Any]]:
    """A line's positions with their times, which are a property or each one's fourth number."""
    try:
        line, fields = feature["geometry"], feature.get("properties") or {}
        if line["type"] not in ("LineString", "MultiLineString"):
            return []
        places = line["coordinates"]
        fields = fields | fields.get("coordinateProperties", {})
        times = next((fields[key] for key in _TIMES if isinstance(fields.get(key), list)), None)
        if line["type"] == "MultiLineString":
            places = [place for part in places for place in part]
            if times and isinstance(times[0], list):
                times = [time for part in times for time in part]
        return list(zip(places, times or [place[3] for place in places], strict=True))
    except (LookupError, TypeError, ValueError, AttributeError):
        return []


def points_of_lines(name: str, features: list[Any]) -> list[Any]:
    """GeoJSON's lines with times as point features; the same features if it has no such lines."""
    lines = [(number, each) for number, each in enumerate(map(_timed_points, features), 1) if each]
    if not lines:
        return features
    if others := len(features) - len(lines):
        message = (
            f"{others:,} features are left out, as they are not lines with a time at each point"
        )
        warnings.warn(f"{name}: {message}", stacklevel=2)
    points, seen = [], Counter[str]()
    for number, samples in lines:
        feature = features[number - 1]
        fields = {
            key: value
            for key, value in (feature.get("properties") or {}).items()
            if not isinstance(value, list | dict) and "time" not in key.lower()
        }
        seen[label := str(fields.get("name") or feature.get("id") or number)] += 1
        fields["track"] = label + f" {seen[label]}" * (seen[label] > 1)
        for place, time in samples:
            point = {"type": "Point", "coordinates": place}
            points.append({"geometry": point, "properties": fields | {"timestamp": time}})
    return points
