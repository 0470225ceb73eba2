"""Opens Shapefile, GeoPackage, KML and GPX through pyogrio.

GDAL follows links, and picks a driver by a file's name and first bytes. So it is shown only a
checked copy under a name of ours, never the user's own path.
"""

import contextlib
import io
import itertools
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.sax import SAXException
from xml.sax.saxutils import XMLGenerator

import numpy as np

from dbs_env.files.reading.formats.memory import rows_of
from dbs_env.files.reading.formats.sheet import MAX_ROWS, ROW_INDEX, Sheet, under
from dbs_env.files.reading.vocabulary import names_sites

FORMATS = {".shp": "a Shapefile", ".gpkg": "a GeoPackage", ".kml": "KML", ".gpx": "GPX"}
EVERY_LAYER = "*"  # asks for the layers of lines and polygons too
_ROOTS = {
    "kml": {"xmlns": "http://www.opengis.net/kml/2.2"},
    "gpx": {"xmlns": "http://www.topografix.com/GPX/1/1", "version": "1.1"},
}
_SNIFFED = 2**15  # bytes in which GDAL's drivers look for their own formats
_SPATIAL_INDEX = re.compile(r"""create virtual table ("[^"]*"|'[^']*'|\w+) using rtree\b""", re.I)
_OWN_FIELDS = {  # what the drivers add to every feature, and what we call it
    ".kml": {"id": ROW_INDEX}
    | dict.fromkeys(("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")),
    ".gpx": {"track_fid": "track"}
    | dict.fromkeys(("track_seg_id", "track_seg_point_id", "route_fid", "route_point_id")),
}


class _Copy(XMLGenerator):
    """Writes KML or GPX again, with nothing in it that points to another file."""

    prefix: str | None = None  # of the root, which GDAL does not expect

    def startElement(self, name: str, attrs: Any) -> None:
        prefix, colon, local = name.rpartition(":")
        if local == "NetworkLink":
            raise ValueError("it has a network link, which is not followed; save its places in it")
        if self.prefix is None:
            self.prefix, attrs = prefix + colon, _ROOTS[local]
            super().startElement(local, attrs)
            self.characters(" " * _SNIFFED)
        else:
            super().startElement(self._renamed(name), attrs)

    def endElement(self, name: str) -> None:
        super().endElement(self._renamed(name))

    def _renamed(self, name: str) -> str:
        return "unused" if name.endswith("styleUrl") else name.removeprefix(self.prefix or "")


def _plain_xml(content: bytes) -> bytes:
    from defusedxml import sax  # type: ignore[import-untyped]

    copy = io.BytesIO()
    sax.parseString(content, _Copy(copy, "utf-8"))
    return copy.getvalue()


def _check_tables(path: Path) -> None:
    with contextlib.closing(sqlite3.connect(path)) as database:
        virtual = "select name, sql from sqlite_master where type = 'table' and rootpage = 0"
        for table, sql in database.execute(virtual):
            if not _SPATIAL_INDEX.match(sql):
                raise ValueError(f"its table {table!r} is virtual, and may point to other files")


def _layer(path: Path, layer: str) -> tuple[dict[str, Any], str | None]:
    """The columns that hold anything, the geometry first, and the CRS."""
    import pyogrio

    facts, fids, shapes, fields = pyogrio.raw.read(
        path, layer, force_2d=True, max_features=MAX_ROWS + 1, return_fids=True,
        datetime_as_string=True,
    )  # fmt: skip
    columns = {"geometry": np.full(len(fids), None) if shapes is None else shapes}
    for header, cells in zip(facts["fields"], fields, strict=True):
        header = _OWN_FIELDS.get(path.suffix, {}).get(header, header)
        if header and header not in columns and any(c is not None and c == c for c in cells):
            columns[header] = cells
    if path.suffix == ".gpkg":  # its key is not among the fields
        columns.setdefault(pyogrio.read_info(path, layer)["fid_column"] or ROW_INDEX, fids)
    undefined = "Undefined " in (facts["crs"] or "")[:40]
    return columns, None if undefined else facts["crs"]


def _sheet(name: str, layers: list[dict[str, Any]], crs: str | None) -> Sheet:
    header = list(dict.fromkeys(itertools.chain(*layers)))
    rows = itertools.chain.from_iterable(
        rows_of([layer.get(key, np.full(len(layer["geometry"]), None)) for key in header])
        for layer in layers
    )
    return Sheet(under(header, rows), name, unit="feature", headed=True, geometry=True, crs=crs)


def _sheets(path: Path, asked: str | None) -> list[Sheet]:
    import pyogrio

    listed = pyogrio.list_layers(path).tolist()
    points = [name for name, kind in listed if kind and ("Point" in kind or "Unknown" in kind)]
    points = [] if asked == EVERY_LAYER else points
    names = [asked] if asked and asked in dict(listed) else points or [name for name, _ in listed]
    layers = {name: _layer(path, name) for name in names}
    layers = {name: layer for name, layer in layers.items() if len(layer[0]["geometry"])}
    sheets = []
    if path.suffix == ".kml" and len(layers) > 1:  # folders only tidy one set of places
        together = [name for name in layers if not names_sites(name)]
        if folders := [layers.pop(name)[0] for name in together]:
            sheets.append(_sheet(" + ".join(together), folders, "EPSG:4326"))
    for name, (columns, crs) in layers.items():
        sheets.append(_sheet("" if name == path.stem else name, [columns], crs))
    return sheets


def gis_sheets(name: str, parts: Mapping[str, bytes], asked: str | None) -> list[Sheet]:
    """`parts` holds the file, and then its companions, by suffix."""
    suffix = next(iter(parts))
    try:
        import pyogrio  # noqa: F401
    except ImportError:
        raise ValueError(
            f"{name}: is {FORMATS[suffix]}, which needs pyogrio; install dbs-env's extra 'gis'"
        ) from None
    if suffix == ".shp" and ".shx" not in parts:
        raise ValueError(f"{name}: a Shapefile needs its .shx file beside it")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL's, about the copy; a lost position is reported later
        path = Path(folder, f"copy{suffix}")
        try:
            for ending, content in parts.items():
                is_xml = ending in (".kml", ".gpx")
                path.with_suffix(ending).write_bytes(_plain_xml(content) if is_xml else content)
            if suffix == ".gpkg":
                _check_tables(path)
            return _sheets(path, asked)
        except (RuntimeError, ValueError, LookupError, SAXException, sqlite3.Error) as error:
            cause = " ".join(str(error).replace(str(path), name).split())
            raise ValueError(f"{name}: cannot be read as {FORMATS[suffix]}: {cause}") from None
