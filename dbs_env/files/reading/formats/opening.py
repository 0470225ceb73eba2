"""Tells a file's format by its content, unpacks it, and opens it."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from dbs_env.files import storage
from dbs_env.files.reading.formats.gis import gis_sheets
from dbs_env.files.reading.formats.memory import memory_sheet
from dbs_env.files.reading.formats.records import json_sheets
from dbs_env.files.reading.formats.sheet import MAX_BYTES, Sheet, too_big
from dbs_env.files.reading.formats.text import decode, text_sheets
from dbs_env.files.reading.formats.tracks import xml_tracks
from dbs_env.files.reading.formats.workbook import workbook_sheets

Companions = Callable[[Iterable[str]], dict[str, bytes]]  # the files beside one, by suffix

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_GIS = {  # first bytes: the suffix, and those of its companions
    b"\0\0\x27\x0a": (".shp", (".shx", ".dbf", ".prj", ".cpg")),
    b"SQLite format 3\0": (".gpkg", (".gpkg-wal",)),
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"PAR1": "a Parquet file; save it as CSV, or pass it from Python as a DataFrame",
    _ZIP: "an archive inside an archive; unpack it first",
    _GZIP: "an archive inside an archive; unpack it first",
}
_MEMBERS = (  # of a zip archive; the first group that has any is read
    (".shp", ".gpkg", ".kml", ".gpx", ".csv", ".tsv", ".geojson"),
    (".json", ".jsonl", ".tcx"),
    (".txt", ".dat", ".plt"),
    (".xml",),
)
_JSON = re.compile(r"(\s*(//|```).*\n)?\s*(\{|\[\s*[\[{\]])")
_XML_ROOT = re.compile(
    r"(?:\s*<\?.*?\?>|\s*<!--.*?-->|\s*<!DOCTYPE[^>]*>)*+\s*<([\w:.-]+)[\s>/]", re.S
)


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


class _How(NamedTuple):
    encoding: str | None
    asked: str | None  # the name of a sheet or layer
    tracks: bool  # whether to open whole tracks, as a row for each sample


def _xml_sheets(name: str, text: str, root: str, how: _How) -> list[Sheet]:
    kind = root.rpartition(":")[2]
    undeclared = re.sub(r"\A\s*<\?xml[^>]*>", "", text).encode(errors="replace")
    if how.tracks and (sheet := xml_tracks(name, undeclared, kind)):
        return [sheet]
    if kind not in ("kml", "gpx"):
        others = ", besides TCX and SUMO's floating car data" * how.tracks
        raise ValueError(f"{name}: is XML (<{root}>), and of XML only KML and GPX are read{others}")
    return gis_sheets(name, {f".{kind}": undeclared}, how.asked)


def _sheets(name: str, content: bytes, companions: Companions, how: _How) -> list[Sheet]:
    encoding, asked, tracks = how
    for mark, (suffix, others) in _GIS.items():
        if content.startswith(mark):
            parts = {suffix: content} | companions(others)
            if sum(map(len, parts.values())) > MAX_BYTES:
                raise ValueError(f"{name}: its parts pass the limit of {MAX_BYTES // 2**20} MB")
            if encoding and suffix == ".shp":
                parts[".cpg"] = encoding.upper().encode()
            return gis_sheets(name, parts, asked)
    for mark, what in _REFUSED.items():
        if content.startswith(mark):
            raise ValueError(f"{name}: is {what}")
    text, assumed = decode(name, content, encoding)
    if not text or text.isspace():
        raise ValueError(f"{name}: is empty")
    if storage.stamp("export")["format"] in text[:2000]:
        raise ValueError(
            f"{name}: is an exported plan, drones included; give its plan.json instead"
        )
    if (root := _XML_ROOT.match(text)) and (text[-99:].rstrip().endswith(">") or "xml" in root[0]):
        return _xml_sheets(name, text, root[1], how)
    if _JSON.match(text):
        return [sheet._replace(assumed=assumed) for sheet in json_sheets(name, text, tracks)]
    return text_sheets(name, text, assumed)


def _zip_sheets(name: str, content: bytes, how: _How) -> list[Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if any(entry.header_offset < 0 for entry in archive.infolist()):
        raise zipfile.BadZipFile("some of it is missing")
    if "[Content_Types].xml" in archive.namelist():
        return workbook_sheets(name, content, archive)
    if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
        raise too_big(name)
    entries = {e.filename.lower(): e for e in archive.infolist() if "__MACOSX" not in e.filename}
    groups = ([entry for entry in entries if entry.endswith(group)] for group in _MEMBERS)
    if not (members := next(filter(None, groups), [])):
        raise ValueError(f"{name}: is a zip archive with no xlsx, CSV, JSON or GIS file to read")

    names_differ = len({PurePosixPath(member).name for member in members}) == len(members)
    members = [member for member in members if entries[member].file_size] or members

    def read(member: str) -> bytes:
        with archive.open(entries[member]) as file:
            return file.read(entries[member].file_size + 1)  # bounded, even if the size is false

    def sheets_of(member: str) -> list[Sheet]:
        def companions(suffixes: Iterable[str]) -> dict[str, bytes]:
            stem = member.rpartition(".")[0]
            return {suffix: read(stem + suffix) for suffix in suffixes if stem + suffix in entries}

        sheets = _sheets(name, read(member), companions, how)
        path = entries[member].filename
        title = PurePosixPath(path).name if names_differ else path
        if len(members) == 1:
            return sheets
        return [s._replace(name=f"{title} {s.name}".strip(), member=title) for s in sheets]

    return [sheet for member in members for sheet in sheets_of(member)]


def open_sheets(
    source: Any, name: str, encoding: str | None, asked: str | None, tracks: bool
) -> list[Sheet]:
    """Every way to read a local file, or data in memory.

    `asked` names a sheet or layer. With `tracks`, a whole track becomes a row for each sample.
    """
    how = _How(encoding, asked, tracks)
    if not is_path(source):
        return [memory_sheet(name, source)]
    if re.match(r"[a-z][a-z0-9+]+:/|/vsi", name) and not os.path.exists(source):
        raise ValueError(f"{name}: only local files are read; download it first")

    def companions(suffixes: Iterable[str]) -> dict[str, bytes]:
        paths = [Path(source).with_suffix(c) for s in suffixes for c in (s.upper(), s)]
        return {p.suffix.lower(): storage.read_bytes(p, MAX_BYTES) for p in paths if p.is_file()}

    content = storage.read_bytes(source, MAX_BYTES)
    try:
        if content.startswith(_GZIP):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
            if len(content) > MAX_BYTES:
                raise too_big(name)
        if content.startswith(_ZIP):
            return _zip_sheets(name, content, how)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        kind = "gzip" if content.startswith(_GZIP) else "xlsx or zip"
        raise ValueError(f"{name}: cannot be unpacked as {kind}: {error}") from None
    return _sheets(name, content, companions, how)
