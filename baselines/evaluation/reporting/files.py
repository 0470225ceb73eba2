"""Writes and reads an evaluation's rows as JSON and CSV."""

import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from baselines.evaluation.reporting.rows import Row
from dbs_env.files import storage
from dbs_env.files.spreadsheet import as_csv, unguard
from dbs_env.files.storage import PathLike

ROW_SUFFIXES = (".json", ".csv")

# What each version of the format holds. A new field of `Row` needs a new version.
_VERSION_1: dict[str, Any] = {
    "scenario": str,
    "instance": int,
    "method": str,
    "feasible": bool,
    "drones": int,
    "served": int,
    "objective": float | None,
    "gap": float | None,
    "gap_to_bound": float | None,
    "seconds": float,
    "reference": float | None,
    "reference_status": str,
    "violated": str,
    "error": str,
    "seed": int,
    "checksum": str,
}
_ADDED_IN_2 = {"hindsight": bool | None, "served_share": float | None, "fairness": float | None}
_ADDED_IN_3 = {
    "run": str,
    "active": int | None,
    "mean_rate": float | None,
    "fifth_percentile_rate": float | None,
}
_COLUMNS = {1: _VERSION_1, 2: _VERSION_1 | _ADDED_IN_2, 3: _VERSION_1 | _ADDED_IN_2 | _ADDED_IN_3}


def write_rows(path: PathLike, rows: Sequence[Row], versions: dict[str, str]) -> None:
    columns = _COLUMNS[storage.VERSIONS["results"]]
    records = [{name: getattr(row, name) for name in columns} for row in rows]
    if Path(path).suffix.lower() == ".json":
        storage.write_document(path, "results", {"versions": versions, "rows": records}, 1)
    else:
        extra = {"versions": json.dumps(versions), "rows": len(rows)} | storage.stamp("results")
        storage.write_atomically(path, as_csv([record | extra for record in records]))


def _parse(name: str, kind: Any, cell: str) -> Any:
    try:
        return unguard(cell) if kind is str else json.loads(cell.lower() or "null")
    except ValueError:
        raise ValueError(f"a row has {cell!r:.60} for its {name}") from None


def _from_csv(path: PathLike) -> storage.Document:
    text = storage.read_bytes(path).decode("utf-8-sig", errors="replace")
    try:
        records = list(csv.DictReader(io.StringIO(text)))
        first = records[0]
        head = {"format": first["format"], "format_version": int(first["format_version"])}
    except (csv.Error, IndexError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{path}: is truncated, or is not a results file as dbs-env wrote it"
        ) from None
    document = storage.parse_document(path, json.dumps(head), "results")
    columns = _COLUMNS[document["format_version"]].items()
    with storage.blaming(path):
        if len(records) != int(first["rows"]) or not records[-1]["format_version"]:
            raise ValueError(f"it is cut short of its {first['rows']} rows")
        rows = [{name: _parse(name, kind, r[name]) for name, kind in columns} for r in records]
        return document | {"rows": rows, "versions": _parse("versions", dict, first["versions"])}


def _row(record: storage.Document, columns: dict[str, Any]) -> Row:
    for name, kind in columns.items():
        value = record[name]
        is_whole_float = type(value) is int and issubclass(float, kind)  # A spreadsheet drops ".0".
        if not (is_whole_float or isinstance(value, kind)):
            raise ValueError(f"a row has {value!r} for its {name}")
    return Row(**{name: record[name] for name in columns})


def read_rows(path: PathLike) -> tuple[tuple[Row, ...], dict[str, str]]:
    """The rows and the package versions that `write_rows` wrote."""
    is_csv = Path(path).suffix.lower() == ".csv"
    document = _from_csv(path) if is_csv else storage.read_document(path, "results")
    with storage.blaming(path):
        rows = tuple(_row(row, _COLUMNS[document["format_version"]]) for row in document["rows"])
        instances = {(row.scenario, row.instance) for row in rows}
        if len(rows) != len(instances) * len({(row.method, row.run) for row in rows}):
            raise ValueError("some methods lack rows")
        return rows, dict(document["versions"])
