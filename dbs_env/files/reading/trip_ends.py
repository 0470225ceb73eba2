"""Tells the columns of a trip's start from those of its end, by their headers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dbs_env.files.reading.vocabulary import PATTERNS, fits, spellings

_WORDS = {
    "start": "start(ed|ing)?|begin|pick ?up|origin|orig|departure|depart|check ?out|unlock"
    "|inicio|origen|origem|retiro|debut|beginn|abfahrt|partenza|inizio",
    "end": "end(ed|ing)?|stop(ped)?|finish(ed)?|drop ?off|destination|dest|arrival|arrive|return"
    "|check ?in|destino|arribo|arrivee|ende|ziel|ankunft|arrivo",
}
# These are too short to be told inside a longer word, as the others are in "starttime".
_SHORT = {"start": "from|o|pu|dep|von", "end": "to|d|do|arr|drop|lock|fin|fim|fine|nach|bis"}
_UNSPACED = {"start": "开始|起点|起始|出发|上车|開始|出発", "end": "结束|终点|到达|下车|終了|到着"}
_GLUED = "time|date|datetime|zeit|datum|lat|latitude|lon|lng|long|longitude|x|y"


class Side(NamedTuple):
    """`end` is "start", "end" or "", and `name` is the header without the word that says so."""

    end: str
    name: str


def side_of(header: str) -> Side:
    for text in spellings(header[:100])[::-1]:
        for end, word in _WORDS.items():
            pattern = (
                rf"\b({word}|{_SHORT[end]})\b|\b({word})(?=({_GLUED})\b)|{_UNSPACED[end]}"
                rf"|(?:(?<=\blat)|(?<=\blon)|(?<=\blng)|(?<=\btime))({word})\b"
            )
            if (name := re.sub(pattern, " ", text, count=1)) != text:
                return Side(end, " ".join(name.split()))
    return Side("", spellings(header[:100])[1])


def _names(role: str, sides: Sequence[Side], end: str) -> set[str]:
    patterns = PATTERNS[role]
    return {s.name for s in sides if s.end == end and any(fits(p, s.name) for p in patterns)}


def _has_both_ends(sides: Sequence[Side]) -> bool:
    timed = all(_names("time", sides, end) or _names("date", sides, end) for end in _WORDS)
    return timed and any(_names(r, sides, "start") & _names(r, sides, "end") for r in ("lat", "x"))


def sides_of(header: Sequence[str]) -> list[Side]:
    """The side of each column.

    Weaker signs, as in `lat1` and `lat2` or `lat` and `end_lat`, count only if they give both
    ends a time and a position.
    """
    sides = [side_of(name) for name in header]
    ended = {side.name for side in sides if side.end == "end"}
    attempts = [[Side("start", s.name) if not s.end and s.name in ended else s for s in sides]]
    for digits in ("12", "01"):
        found = [re.fullmatch(rf"(\D+?) ?([{digits}])", side.name) for side in sides]
        attempts.append([
            Side("start" if each[2] == digits[0] else "end", each[1]) if each else side
            for each, side in zip(found, sides, strict=True)
        ])  # fmt: skip
    return next(filter(_has_both_ends, [sides, *attempts]), sides)


def pairs_of(sides: Sequence[Side]) -> dict[int, int]:
    """The end's column for each of the start's that has one."""
    ends = {side.name: column for column, side in enumerate(sides) if side.end == "end"}
    return {i: ends[s.name] for i, s in enumerate(sides) if s.end == "start" and s.name in ends}
