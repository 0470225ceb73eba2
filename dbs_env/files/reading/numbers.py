"""Reads numbers as spreadsheets write them, and refuses those that could mean two things."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dbs_env.files.reading.formats.sheet import Unstored
from dbs_env.support.arrays import Array

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_ANGLE = re.compile(
    r"""(?P<before>[NSEW+-]?) \s* (?P<degrees>\d+(?:[.,]\d*)?|\.\d+)
    (?: (?:\s*(?:[°º˚:]|deg|d)\s*|[\s-]+) (?P<minutes>\d{1,2}(?:[.,]\d+)?)
        (?: (?:\s*(?:['′’´:]|(?P<lettered>m))\s*|[\s-]+) (?P<seconds>\d{1,2}(?:[.,]\d+)?)
            \s* (?:["″”]|['′’´]{2}|(?-i:s)(?(lettered)|(?=\s*[NSEW])))?
        | \s*['′’´]? )
    | \s*(?:[°º˚]|deg)? )
    \s* (?P<after>[NSEW]?)""",
    re.IGNORECASE | re.VERBOSE,
)
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "-", "--", "?"}
_NARROW = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # full-width digits and marks
_ONES = str.maketrans("23456789", "11111111")
_OTHER = {".": ",", ",": "."}


def is_missing(cell: Any) -> bool:
    """Whether the cell is empty, or holds a usual mark for "no value"."""
    if isinstance(cell, str):
        return cell.lower() in _MISSING
    if isinstance(cell, float):
        return math.isnan(cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")  # those of pandas


def as_text(cell: Any) -> str:
    """A cell as text. A whole number has no decimals, and a missing value is blank."""
    if isinstance(cell, str):
        return cell
    if is_missing(cell) or isinstance(cell, Unstored):
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _tidy(cell: str) -> str:
    cell = cell if cell.isascii() else cell.translate(_NARROW)
    return _SPACED.sub("", cell.replace("\u2212", "-").lstrip("'").strip())


def _shown_mark(text: str) -> str | None:
    """The decimal mark that `text` gives away, if it does."""
    last = max(text.rfind("."), text.rfind(","))
    if last < 0:
        return None
    mark = text[last]
    if text.count(mark) > 1:
        return _OTHER[mark]
    return None if _GROUPED[mark].fullmatch(text) else mark


def _joined(cells: Iterable[Any]) -> str:
    return "\0".join([cell for cell in cells if isinstance(cell, str)])


def _forms(cells: Iterable[Any]) -> set[str]:
    """The distinct forms of a column's numbers, with each digit from 2 to 9 written as 1."""
    return {_tidy(form) for form in set(_joined(cells).translate(_ONES).split("\0"))}


def decimal_mark(
    columns: Iterable[Sequence[Any]], degrees: Iterable[Sequence[Any]], delimiter: str
) -> str | None:
    """The decimal mark of a file's lengths and costs; None if "1,234" would be ambiguous."""
    texts = [text for cells in columns for text in _forms(cells)]
    shown = {_shown_mark(text) for text in texts} - {None}
    shown = shown or {mark for text in map(_joined, degrees) for mark in ".," if mark in text}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    usual = "," if delimiter == ";" else "."
    return None if any(_OTHER[usual] in text for text in texts) else usual


def own_mark(cells: Sequence[Any], decimal: str | None, delimiter: str) -> str | None:
    """The file's `decimal` mark, or None where this column may use it for thousands.

    Coordinates are often pasted from elsewhere, so their mark need not be that of the other
    columns. "1.200" beside "950" may well be 1200, and so may any "1.234" in a file with
    semicolons, which mostly go with decimal commas.
    """
    forms = _forms(cells)
    if decimal is None or any(_shown_mark(form) == decimal for form in forms):
        return decimal
    grouped = [form for form in forms if _GROUPED[decimal].fullmatch(form)]
    padded = any(form.endswith("0") for form in grouped) and any(map(str.isdigit, forms))
    return None if padded or (grouped and (delimiter, decimal) == (";", ".")) else decimal


def parse_number(cell: Any, decimal: str | None) -> float:
    """Read a number. A `ValueError` holds the end of a sentence that the caller begins."""
    text = _tidy(cell) if isinstance(cell, str) else str(cell)
    mark = (_shown_mark(text) or decimal) if isinstance(cell, str) else "."
    if mark is None and ("," in text or "." in text):
        raise ValueError(f"{cell!r} may hold thousands or decimals; give the mark with --decimal")
    whole, point, fraction = text.partition(mark or ".")
    if _GROUPED[group := _OTHER[mark or "."]].fullmatch(whole):
        whole = whole.replace(group, "")
    text = f"{whole}.{fraction}" if point else whole
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError(f"{cell!r:.40} is not a number")
    return value


def parse_degrees(cell: Any, hemispheres: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or one of `hemispheres`."""
    if not isinstance(cell, str):
        return parse_number(cell, ".")
    angle = _ANGLE.fullmatch(cell.replace("\u2212", "-").lstrip("'"))
    if not angle:  # degrees have no thousands
        return parse_number(cell, "," if "," in cell and "." not in cell else ".")
    side = (angle["before"] + angle["after"]).upper()
    texts = filter(None, angle.group("degrees", "minutes", "seconds"))
    parts = [float(text.replace(",", ".")) for text in texts]
    if side not in ("", "+", "-", *hemispheres):
        raise ValueError(f"{cell!r:.40} must have a sign, or one of {', '.join(hemispheres)}")
    if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise ValueError(f"{cell!r:.40} is not in degrees, minutes and seconds")
    value = sum(part / 60**place for place, part in enumerate(parts))
    return -value if side in ("-", "S", "W") else value


def is_coordinate(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float | Unstored) and not is_missing(cell)
    return bool(_ANGLE.fullmatch(cell) or _PLAIN.fullmatch(_tidy(cell).replace(",", "")))


def has_angles(cells: Sequence[Any]) -> bool:
    """Whether the column begins with degree signs, or with degrees in a hemisphere."""
    marked = r".*[°º˚].*|[NSEW]\s*\d{1,3}[.,]\d+|\d{1,3}[.,]\d+\s*[NSEW]"
    return any(isinstance(cell, str) and re.fullmatch(marked, cell) for cell in cells[:20])


def plain_numbers(cells: Sequence[Any], decimal: str | None) -> Array | None:
    """A whole column at once, with NaN for empty cells; None if any cell needs a closer look."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        text = "\0".join(cells)
        if re.search(rf"[^\0\d{decimal or ''}eE+-]", text):
            return None
        cells = [cell or "nan" for cell in text.replace(",", ".").split("\0")]
    elif not kinds <= {int, float, type(None)}:
        return None
    try:
        values = np.array(cells, float)
    except (ValueError, OverflowError):
        return None
    return None if np.isinf(values).any() else values
