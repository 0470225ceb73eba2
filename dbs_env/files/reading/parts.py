"""Joins degrees whose minutes, seconds or hemisphere stand in other columns, or in the header."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from dbs_env.files.reading import numbers
from dbs_env.files.reading.vocabulary import LATITUDE, LONGITUDE, fits

_NAMES = {"lat": f"(.* )?({LATITUDE})", "lon": f"(.* )?({LONGITUDE}|long)"}
_SIDES = {"lat": ("north", "south"), "lon": ("east", "west")}
_MINUS = "-", "\u2212"
_PARTS = {
    "minutes": "{name} ?(m|mm|mins?|minut(es?|en|os))",
    "seconds": "{name} ?(s|ss|secs?|seconds?|sek|sekunden|segundos)",
    "side": "{name} ?(dir|direction|ref|h|hem\\w*|{sides})|{sides}|hemi\\w*",
}

Parts = dict[str, int]  # the column of each that a coordinate has


def _letter(cell: Any, role: str) -> str | None:
    text = numbers.as_text(cell).lower()
    return next((side[0].upper() for side in _SIDES[role] if text in (side, side[0])), None)


def find_parts(header: Sequence[str], rows: Sequence[Sequence[Any]], role: str, own: int) -> Parts:
    """From the first rows. Only whole degrees have minutes: `lat_min` may be a minimum."""

    def filled(column: int) -> list[Any]:
        return [row[column] for row in rows if not numbers.is_missing(row[column])]

    whole = all(re.fullmatch(r"[+-]?\d+", numbers.as_text(cell)) for cell in filled(own))
    sides, found = " ?".join(side[0] for side in _SIDES[role]), {}
    for part, pattern in _PARTS.items():
        for column, title in enumerate(header):
            if column != own and fits(pattern.format(name=_NAMES[role], sides=sides), title):
                cells = filled(column)
                if cells and (all(_letter(c, role) for c in cells) if part == "side" else whole):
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
