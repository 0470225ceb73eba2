"""Joins degrees whose minutes, seconds or hemisphere stand in other columns, or in the header."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dbs_env.files.reading import numbers
from dbs_env.files.reading.vocabulary import LATITUDE, LONGITUDE, fits

_NAMES = {"lat": f"(.* )?({LATITUDE})", "lon": f"(.* )?({LONGITUDE}|long)"}
_SIDES = {"lat": ("north", "south"), "lon": ("east", "west")}
_MINUS = "-", "\u2212"
_WHOLE = re.compile(r"[+\-\u2212]?\d+([.,]0*)?")
_PARTS = {
    "minutes": "{name} ?(m|mm|mins?|minut(es?|en|os))",
    "seconds": "{name} ?(s|ss|secs?|seconds?|sek|sekunden|segundos)",
    "side": "{name} ?(dir|direction|ref|h|hem\\w*|{sides})|{sides}|hemi\\w*",
}

Parts = dict[str, int]  # the columns of a coordinate's minutes, seconds and hemisphere


def _letter(text: str, role: str) -> str | None:
    return next((s[0].upper() for s in _SIDES[role] if text.lower() in (s, s[0])), None)


def find_parts(header: Sequence[str], rows: Sequence[Sequence[Any]], role: str, own: int) -> Parts:
    """Find the columns that complete the coordinate in column `own`, from the first rows.

    Only whole degrees can have minutes; beside decimal ones, `lat_min` is a minimum.
    """

    def mostly(test: Callable[[str], Any], column: int) -> bool:
        texts = [numbers.as_text(row[column]) for row in rows]
        votes = [bool(test(text)) for text in texts if not numbers.is_missing(text)]
        return 2 * sum(votes) > len(votes)

    whole = mostly(_WHOLE.fullmatch, own)
    sides, found = " ?".join(side[0] for side in _SIDES[role]), {}
    for part, pattern in _PARTS.items():
        for column, title in enumerate(header):
            if column != own and fits(pattern.format(name=_NAMES[role], sides=sides), title):
                test = functools.partial(_letter, role=role) if part == "side" else bool
                if mostly(test, column) and (whole or part == "side"):
                    found[part] = column
    return found if "minutes" in found else {p: c for p, c in found.items() if p == "side"}


def joined(role: str, title: str, cells: list[Any], parts: Mapping[str, list[Any]]) -> list[Any]:
    """The cells with their parts, as in "73 57 09 W". One that lacks a part is blank."""
    far = _SIDES[role][1]
    headed = far[0].upper() * fits(f"{_NAMES[role]} (deg(rees?)? )?({far}|{far[0]})", title)
    if headed and any(numbers.as_text(cell).startswith(_MINUS) for cell in cells):
        headed = ""  # the signs say it already
    if not (parts or headed):
        return cells

    def whole(index: int) -> str:
        texts = [numbers.as_text(each[index]) for each in (cells, *parts.values())]
        if any(map(numbers.is_missing, texts)):
            return ""
        side = (_letter(texts[-1], role) or texts[-1]) if "side" in parts else headed
        text = " ".join(texts[: len(texts) - ("side" in parts)])
        said = side == far[0].upper() and text.startswith(_MINUS)
        return text if said or text.upper().endswith(side) else f"{text} {side}"

    return list(map(whole, range(len(cells))))
