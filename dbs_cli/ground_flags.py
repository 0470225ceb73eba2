"""The flags for working masts and the airspace, which `dbs solve` and `dbs fly` share."""

import argparse
from pathlib import Path
from typing import Any

_FLAGS: dict[str, tuple[type, str, str]] = {
    "masts": (Path, "FILE", "masts that still work; they take the nearest users first"),
    "mast_range": (float, "M", "metres that a mast reaches, unless FILE has a column 'range'"),
    "mast_load": (int, "N", "most users of a mast, unless FILE has a column 'load' "
                  "(default: no limit)"),
    "no_fly": (Path, "FILE", "polygons that no drone may fly over, in a GIS file or as WKT"),
    "max_altitude": (float, "M", "the highest that a drone may fly, in metres"),
}  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("masts and airspace").add_argument
    for name, (kind, unit, text) in _FLAGS.items():
        add(f"--{name.replace('_', '-')}", type=kind, metavar=unit, help=text)


def options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags' values, under the names of the readers' arguments."""
    return {name: getattr(arguments, name) for name in _FLAGS}


def inputs(arguments: argparse.Namespace) -> list[Path]:
    """The files that the flags name, which must not be written over."""
    return [path for path in (arguments.masts, arguments.no_fly) if path]
