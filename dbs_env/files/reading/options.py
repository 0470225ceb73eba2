"""What a user can say of a file that the file does not say itself."""

from dataclasses import dataclass
from typing import Any

from dbs_env.support import validation

COORDINATES = ("x", "y", "lat", "lon", "point")
ROLES = (*COORDINATES, "id", "cost", "count", "time", "date")
PAIR_ORDERS = ("lat-lon", "lon-lat")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_FORMATS = ("ns", "us", "ms", "s", "min", "h", "d", "hhmmss", "hhmm", "mmss")


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """How to read a file of positions or traces, where the file itself does not say.

    A column is given by its header, or by its number from 1. If one of two files lacks that
    header, it is read by the usual names. For a table of trips, "START,END" gives two columns.

    Attributes:
        x: The column of eastings.
        y: The column of northings.
        lat: The column of latitudes.
        lon: The column of longitudes.
        id: The column of ids. For traces, "none" says that all rows are one device's.
        cost: The column of each site's cost.
        encoding: The encoding of text that is neither UTF-8 nor UTF-16; Windows-1252 by default.
        decimal: The decimal mark, "." or ",", for files where "1,234" could mean two things.
        sheet: The sheet, layer or file of an archive to read; by default the first with
            coordinates, with one that is named like "Sites" kept for the sites.
        point: A column that holds whole positions, as WKT points or as pairs of coordinates.
        count: The column of the number of devices that each row stands for. It is read only
            when it is given here.
        time: The column of each sample's time.
        crs: The coordinate reference system of a file that states none: anything that pyproj
            knows, or "metres", "feet" or "km" for plain lengths on the ground.
        skip_incomplete: Whether to skip and count the rows that lack a needed value, or whose
            degrees are out of range, instead of stopping.
        pair_order: "lat-lon" or "lon-lat", for a column of pairs.
        date_order: "dmy", "mdy" or "ymd", for files where 01/02/2026 could mean two things.
        sites_sheet: Like `sheet`, for the sites.
        date: The column of dates, where that of the times holds only a clock.
        time_format: What the times are: numbers of "ns", "us", "ms", "s", "min", "h" or "d";
            clocks written "hhmmss", "hhmm" or "mmss"; or a `strptime` pattern such as "%y%j %H%M".

    Raises:
        ValueError: If `decimal`, `pair_order`, `date_order` or `time_format` is none of these.
    """

    x: str | int | None = None
    y: str | int | None = None
    lat: str | int | None = None
    lon: str | int | None = None
    id: str | int | None = None
    cost: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    point: str | int | None = None
    count: str | int | None = None
    time: str | int | None = None
    crs: Any = None
    skip_incomplete: bool = False
    pair_order: str | None = None
    date_order: str | None = None
    sites_sheet: str | None = None
    date: str | int | None = None
    time_format: str | None = None

    def __post_init__(self) -> None:
        for name, value, choices in (
            ("decimal mark", self.decimal, ".,"),
            ("pair order", self.pair_order, PAIR_ORDERS),
            ("date order", self.date_order, DATE_ORDERS),
        ):
            if value is not None:
                validation.choice(name, value, choices)
        if self.time_format is not None and "%" not in str(self.time_format):
            validation.choice("time format", self.time_format, TIME_FORMATS)


def asked_columns(options: FileOptions) -> dict[str, str]:
    """The header or number that the options give, for each role that they name."""
    return {role: str(name) for role in ROLES if (name := getattr(options, role)) is not None}
