"""Decides what a file's coordinates mean: degrees, a map projection, or lengths on the ground."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files.frame import WGS84, Frame, median_of
from dbs_env.files.reading.guessing import (
    decimals_of,
    headed_order,
    in_range,
    likely_order,
    odds_of_degrees,
    sample_of,
    spread,
)
from dbs_env.files.reading.options import FileOptions
from dbs_env.files.reading.positions import Positions
from dbs_env.files.reading.vocabulary import UNITS, fits
from dbs_env.support import validation
from dbs_env.support.arrays import Array

METRES_IN = {"metres": 1.0, "feet": 0.3048, "km": 1000.0}
_FAR_OUT = 50_000.0  # from the origin, where a local frame would not put a site
_MARGIN = 5.0  # degrees beyond a CRS's area of use


class Located(NamedTuple):
    """`coordinates` are in the `frame`'s own terms, and `basis` says how those are known."""

    positions: Positions
    coordinates: Array
    frame: Frame
    basis: str

    def only(self, kept: Array) -> "Located":
        """The points for which `kept` is true."""
        return self._replace(
            positions=self.positions.only(kept), coordinates=self.coordinates[kept]
        )


def frame_of(crs: Any, where: str = "--crs") -> Frame:
    """The frame for a word of `UNITS`, or for any CRS that pyproj knows."""
    for unit, spellings in UNITS.items():
        if isinstance(crs, str) and fits(spellings, crs):
            return Frame(unit=METRES_IN[unit])
    import pyproj

    try:
        esri = str(crs).isdigit() and int(crs) > 32767  # ArcGIS's own numbers are above EPSG's
        system = pyproj.CRS.from_user_input(f"ESRI:{crs}" if esri else crs)
    except (pyproj.exceptions.CRSError, TypeError):
        raise ValueError(
            f"{where}: unknown CRS {crs!r:.80}; give a code such as EPSG:2263, or "
            f"{', '.join(UNITS)} for plain lengths"
        ) from None
    if system.is_engineering:
        return Frame(unit=system.axis_info[0].unit_conversion_factor)
    if not (system.is_geographic or system.is_projected):
        raise ValueError(
            f"{where}: {system.name} is a {system.type_name}, and gives no map position"
        )
    if system.equals(WGS84, ignore_axis_order=True) or system.to_epsg() == 4979:
        return Frame(WGS84)
    code = system.to_authority(min_confidence=90)
    return Frame(":".join(code) if code else system.to_wkt())


def _warn(read: Positions, message: str) -> None:
    warnings.warn(f"{read.table.name}: {message}", stacklevel=3)


def _stated_order(read: Positions, options: FileOptions) -> str | None:
    return options.pair_order or headed_order(read.table.header_of("point"))


def _in_degrees(read: Positions, frame: Frame, basis: str, options: FileOptions) -> Located:
    """Puts a pair's longitude first, and checks the range."""
    points = read.coordinates
    if read.form in ("pair", "list"):
        order, sure = _stated_order(read, options), True
        if order is None:
            order, sure = likely_order(read.table.header_of("point"), points, read.form == "list")
        if not sure:
            said = "longitude, latitude" if order == "lon-lat" else "latitude, longitude"
            _warn(read, f"its pairs are read as {said}; if not, give --pair-order")
        points = points if order == "lon-lat" else points[:, ::-1]
        basis += f", {'longitude' if order == 'lon-lat' else 'latitude'} first"
    if not (fitting := in_range(points)).all():
        few = (
            fitting.mean() >= 0.5
        )  # then they are a receiver's marks for "no fix", such as 91, 181
        if few and options.skip_incomplete:
            return Located(read, points, frame, basis).only(fitting)
        lon, lat = points[index := int(fitting.argmin())]
        what = f"longitude {lon:g} is out of range (-180 to 360)"
        what = f"latitude {lat:g} is out of range (-90 to 90)" if abs(lat) > 90 else what
        hint = "; are latitude and longitude swapped?" if 90 < abs(lat) <= 180 else ""
        hint = "; if they are projected, give --crs" if min(abs(lon), abs(lat)) > 1000 else hint
        raise read.error(index, what + ("; --skip-incomplete skips such rows" if few else hint))
    return Located(read, points, frame, basis)


def _lies_within(frame: Frame, sample: Array) -> bool:
    """Whether the points are near the CRS's area of use; true if that is not known."""
    lon, lat = np.median(frame.own_to_wgs84(sample), axis=0)
    if not ((area := frame.system.area_of_use) and np.isfinite(lon + lat)):
        return True
    span = area.east - area.west + 360 * (area.east < area.west)
    along = (lon - area.west + _MARGIN) % 360 <= span + 2 * _MARGIN
    return bool(along and area.south - _MARGIN <= lat <= area.north + _MARGIN)


def _x_may_point_north(read: Positions, frame: Frame) -> bool:
    """Whether the column headed X may be the northing.

    It is in some national grids, although GIS programs always write the easting under X.
    """
    lettered = "x" in read.table.columns and fits(".*x.*", read.table.header_of("x"))
    north = any((a.abbrev.lower(), a.direction) == ("x", "north") for a in frame.system.axis_info)
    return lettered and north and "x" not in read.table.layout.asked


def _check_projected(read: Positions, frame: Frame) -> None:
    sample = sample_of(read.coordinates)
    lon, lat = np.median(frame.own_to_wgs84(sample), axis=0)
    where = f"lies at latitude {lat:.2f}, longitude {lon:.2f}"
    if odds_of_degrees(sample) == "sure":
        _warn(read, f"its coordinates look like degrees, but are read as {frame.name}")
    elif not _lies_within(frame, sample):
        advice = "check the CRS, and that x is the easting"
        _warn(read, f"{where}, far outside the area of {frame.name}; {advice}")
    elif _x_may_point_north(read, frame) and _lies_within(frame, sample[:, ::-1]):
        x, y = read.table.header_of("x"), read.table.header_of("y")
        _warn(
            read,
            f"{where} with {x!r} as the easting, but {frame.name} calls the northing X; if this "
            f"file does too, give --x-column {y!r} --y-column {x!r}",
        )


def _as_given(read: Positions, given: Frame, options: FileOptions) -> Located:
    """Locate points in the CRS that the user gave, converting from a unit in their headers."""
    if not read.crs or given.in_degrees:
        return _as(read, given, "from --crs", options)
    unit = given.system.axis_info[0].unit_conversion_factor if given.crs else given.unit
    scale = METRES_IN[read.crs] / unit
    if math.isclose(scale, 1, rel_tol=1e-4):  # any foot is the CRS's own
        return _as(read, given, "from --crs", options)
    if given.crs:
        read = replace(read, coordinates=(read.coordinates * scale).round(4))
        return _as(read, given, f"from --crs, converted from {read.crs}", options)
    _warn(read, f"its headers say {read.crs}, but it is read in {given.name} as --crs asks")
    return _as(read, given, "from --crs", options)


def _as(read: Positions, frame: Frame, basis: str, options: FileOptions) -> Located:
    if frame.in_degrees:
        return _in_degrees(read, frame, basis, options)
    if (beyond := abs(read.coordinates).max(axis=1) > validation.MAX_COORDINATE).any():
        index = int(beyond.argmax())
        raise read.error(index, f"{read.coordinates[index].tolist()} is out of range")
    if frame.crs:
        _check_projected(read, frame)
    return Located(read, read.coordinates, frame, basis)


def _labelled(read: Positions, given: Frame | None, options: FileOptions) -> Located | None:
    """Locate points by the file's CRS, its headers or the options; None if none of them tells."""
    if read.crs and read.crs not in UNITS:
        return _as(read, frame_of(read.crs, read.table.name), "stated in the file", options)
    paired = read.form in ("pair", "list")
    promised = read.table.sheet.degrees and read.table.columns.get("point") == 0
    degrees = read.form == "degrees" or promised or (paired and _stated_order(read, options))
    if given:  # which may be meant for the other file, if this one is in degrees
        if paired and given.crs and not degrees:
            degrees = odds_of_degrees(read.coordinates) != "no"
        fitting = np.median(abs(read.coordinates), axis=0).max() <= 360
        if given.in_degrees or not (degrees and fitting) or (promised and not given.crs):
            return _as_given(read, given, options)
    if degrees:
        return _in_degrees(read, Frame(WGS84), "", options)
    if read.crs and odds_of_degrees(read.coordinates) == "sure":
        _warn(read, f"its headers say {read.crs}; if they are degrees, give --crs {WGS84}")
    return _as(read, frame_of(read.crs), "", options) if read.crs else None


def _recognised(files: Sequence[Positions], options: FileOptions) -> list[Located]:
    """Tell degrees from metres by the values, for files that are taken to share their units."""
    first, together = files[0], np.concatenate([read.coordinates for read in files])
    odds, swapped = odds_of_degrees(together), odds_of_degrees(together[:, ::-1])
    if odds == "no" and first.form in ("pair", "list"):
        odds = swapped
    elif odds == "no" and swapped == "sure":
        raise ValueError(
            f"{first.table.name}: its coordinates look like degrees with the latitude first; name "
            "them with --lat-column and --lon-column, or give --crs metres"
        )
    elif (
        odds == "no"
        and len(files) > 1
        and any(odds_of_degrees(f.coordinates) == "sure" for f in files)
    ):
        return [each for read in files for each in _recognised([read], options)]
    if odds == "possible" and first.form != "xy" and decimals_of(together) <= 8:
        odds = "likely"
    if odds == "likely":
        _warn(first, "its coordinates are read as degrees; if they are metres, give --crs metres")
    if odds == "possible":
        _warn(first, f"x and y are read as metres; if they are degrees, give --crs {WGS84}")
    if odds in ("sure", "likely"):
        return [_in_degrees(read, Frame(WGS84), "told by their values", options) for read in files]
    return [_as(read, Frame(), "assumed", options) for read in files]


def locate(files: Sequence[Positions], options: FileOptions) -> list[Located]:
    """Decide each file's coordinate system, and warn where there is doubt."""
    given = None if options.crs is None else frame_of(options.crs)
    labelled = [_labelled(read, given, options) for read in files]
    unknown = [read for read, known in zip(files, labelled, strict=True) if known is None]
    recognised = iter(_recognised(unknown, options) if unknown else ())
    located = [known or next(recognised) for known in labelled]
    first = located[0]
    if given and all(each.frame != given for each in located):
        _warn(files[0], f"is in {first.frame.name} by its own account, so --crs is not used")
    if not given and all(each.frame.crs is None for each in located):
        centre = abs(np.median(first.coordinates, axis=0)).max() * first.frame.unit
        if centre > _FAR_OUT and not spread(first.coordinates)[1]:
            _warn(
                files[0],
                f"its coordinates look projected, and are read as ground {first.frame.name}; a "
                "State Plane or Web Mercator file needs --crs, as in --crs EPSG:3857 (--crs "
                f"{first.frame.name} confirms this reading)",
            )
    return located


def to_metres(located: Located, frame: Frame) -> Array:
    """The points in the metres of `frame`, which may be another file's."""
    own, read = located.frame, located.positions
    metres = replace(own, centre=frame.centre).from_own(located.coordinates)
    if not (finite := np.isfinite(metres).all(axis=1)).all():
        index = int(finite.argmin())
        raise read.error(index, f"{located.coordinates[index].tolist()} is nowhere in {own.name}")
    return metres


def centred(located: Located) -> Frame:
    """The file's frame, with its metres measured from the median point."""
    if located.frame.crs is None:
        return located.frame
    step = len(located.coordinates) // 100_000 + 1 if not located.frame.in_degrees else 1
    degrees = located.frame.own_to_wgs84(located.coordinates[::step])
    degrees = degrees[np.isfinite(degrees).all(axis=1)]
    return replace(located.frame, centre=median_of(degrees)) if len(degrees) else located.frame
