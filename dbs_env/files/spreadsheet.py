"""Writes CSV that a spreadsheet opens safely."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_FORMULA = re.compile(r"'*(?!-\d+(\.\d+)?\Z)[=+\-@\t\r]")
_SUSPECT = re.compile(r"\0['=+\-@\t\r]")


def unguard(cell: str) -> str:
    """Remove the apostrophe that `as_csv` put before text that looks like a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _guarded(cells: Sequence[Any]) -> Sequence[Any]:
    if not any(issubclass(kind, str) for kind in set(map(type, cells))):
        return cells
    if not _SUSPECT.search("\0" + "\0".join(map(str, cells))):  # far quicker than cell by cell
        return cells
    return [f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in cells]


def as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """CSV that is safe to open: text that a spreadsheet would run gets an apostrophe in front."""
    return columns_as_csv(list(rows[0]), [zip(*(row.values() for row in rows), strict=True)])


def columns_as_csv(header: Sequence[str], blocks: Iterable[Iterable[Sequence[Any]]]) -> bytes:
    """Like `as_csv`, from blocks of rows that are each given as columns, which saves memory."""
    parts = []
    for block in itertools.chain([[[name] for name in header]], blocks):
        text = io.StringIO()
        csv.writer(text).writerows(zip(*map(_guarded, block), strict=True))
        parts.append(text.getvalue().encode(errors="replace"))
    plain = all(part.isascii() for part in parts)  # Excel reads UTF-8 only behind a mark
    return b"".join(parts if plain else [codecs.BOM_UTF8, *parts])
