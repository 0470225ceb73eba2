"""The flags that say how to read a file of positions, for `dbs solve` and `dbs fly`."""

import argparse
import dataclasses

from dbs_env import FileOptions
from dbs_env.files.reading.options import COORDINATES, DATE_ORDERS, PAIR_ORDERS, TIME_FORMATS

_COLUMNS = {
    "x": "easting",
    "y": "northing",
    "lat": "latitude",
    "lon": "longitude",
    "point": "WKT points, or pairs of coordinates",
    "id": "ids",
    "cost": "each site's cost",
    "count": "the devices that each row of USERS stands for",
    "time": "each sample's time; for trips, START,END",
    "date": "each sample's date, beside a clock",
}


def configure(parser: argparse.ArgumentParser, *values: str) -> None:
    """Add the flags. `values` are the columns that the command takes besides ids and positions."""
    about = "A COLUMN is a header, or a number from 1."
    add = parser.add_argument_group("reading files", about).add_argument
    for role in (*COORDINATES, "id", *values):
        add(f"--{role}-column", dest=role, metavar="COLUMN", help=_COLUMNS[role])
    add(
        "--crs",
        help="coordinate system, if the file states none: EPSG:2263, say, or metres, feet or km",
    )
    add("--skip-incomplete", action="store_true", help="skip and count rows that lack a value")
    add("--encoding", help="encoding of text that is neither UTF-8 nor UTF-16 (default: cp1252)")
    add("--decimal", metavar="MARK", help="'.' or ',' where 1,234 could mean two things")
    add("--pair-order", choices=PAIR_ORDERS, help="order of a pair of degrees in one column")
    add(
        "--sheet",
        metavar="NAME",
        help="the sheet or layer to read (default: the first with coordinates)",
    )
    if "cost" in values:
        add("--sites-sheet", metavar="NAME", help="the sheet or layer to read for --sites")
    if "time" in values:
        add("--date-order", choices=DATE_ORDERS, help="where 01/02/2026 could mean two things")
        add("--time-format", metavar="FORM",
            help=f"what the times are: {', '.join(TIME_FORMATS)}, or a pattern such as "
            "%%y%%m%%d%%H%%M")  # fmt: skip


def options(arguments: argparse.Namespace) -> FileOptions:
    """The options that the parsed flags give."""
    names = {field.name for field in dataclasses.fields(FileOptions)}
    return FileOptions(**{name: value for name, value in vars(arguments).items() if name in names})
