"""Chooses the columns that give a sample's time, so that a clock never loses its date."""

import itertools
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dbs_env.files.reading import moments
from dbs_env.files.reading.columns import Layout
from dbs_env.files.reading.trip_ends import sides_of
from dbs_env.files.reading.vocabulary import DURATION, PATTERNS, TIME_PARTS, fits, words

_DATED = ("moment", "midnight", "date")
_DOTTED = re.compile(r"([01]?\d|2[0-3])([.-])([0-5]\d)\2([0-5]\d)")
_SAYS_DATE = ".*(dat|day|stamp|fecha|日).*"


class _Column(NamedTuple):
    number: int
    header: str
    name: str  # the header, without a word for a trip's start or end
    kind: str | None  # of its cells, as `moments.kind_of` tells it


def with_colons(header: str, cells: list[Any]) -> list[Any]:
    """Rewrite 08.10.00, which could be a date, as a clock if the header says that it is one."""
    first = next((str(cell) for cell in cells if cell), "")
    named = any(fits(pattern, header) for pattern in PATTERNS["time"])
    if not (named and _DOTTED.fullmatch(first)) or fits(_SAYS_DATE, header):
        return cells
    return [_DOTTED.sub(r"\1:\3:\4", cell) if isinstance(cell, str) else cell for cell in cells]


def _named(role: str, columns: Sequence[_Column]) -> list[_Column]:
    """The columns whose headers fit the role best."""
    tiers = ([c for c in columns if fits(pattern, c.name)] for pattern in PATTERNS[role])
    return next(filter(None, tiers), [])


def _only(role: str, columns: Sequence[_Column], beside: _Column | None = None) -> _Column | None:
    """The one column for a role. Of several, UTC_Date is the one that goes `beside` UTC_Time."""
    if beside and len(columns) > 1:

        def label(column: _Column) -> set[str]:
            return {*re.sub("date|time|datum|zeit|fecha|hora", " ", column.name).split()}

        columns = [c for c in columns if label(c) == label(beside)] or columns
    if len(columns) > 1:
        flags = " or ".join(f"--{role}-column {shlex.quote(c.header)}" for c in columns)
        flags = re.sub(r"'column (\d+)'", r"\1", flags)
        raise ValueError(
            f"{[c.header for c in columns]} could each be the {role}; choose with {flags}"
        )
    return columns[0] if columns else None


def _parts(columns: Sequence[_Column], *parts: str) -> dict[str, int]:
    found = {p: [c.number for c in columns if fits(TIME_PARTS[p], c.name)] for p in parts}
    return {part: numbers[0] for part, numbers in found.items() if numbers}


def _date_for(clock: _Column | None, columns: Sequence[_Column]) -> dict[str, int]:
    """The column with a clock's date, or those with its year, month and day."""
    dated = [c for c in columns if c.kind in _DATED and c != clock]
    parts, counted = _parts(columns, "year", "month", "day"), _named("date", columns)
    whole = _named("date", dated)
    if not whole and {"month", "day"} <= parts.keys():
        return parts
    # A header that we do not know is no reason to drop a date.
    unnamed = [c for c in dated if c.kind != "moment"] or dated
    if clock and clock.kind == "number":
        unnamed = [c for c in unnamed if c.kind == "date"]
    counted = [c for c in counted if c != clock and (c.kind or fits("(week ?)?day", c.name))]
    counted = [c for c in counted if c.name != "data"]  # a date in Italian, but seldom in a number
    date = _only("date", whole or unnamed or counted, clock)
    return {"date": date.number} if date else {}


def _choose(columns: Sequence[_Column], asked: Mapping[str, _Column]) -> dict[str, int]:
    """The roles of the columns that give one time in each row; empty if there are none."""
    time, date = asked.get("time"), asked.get("date")
    columns = [c for c in columns if c != date]
    clock = _parts(columns, "hour", "minute", "second")
    if not {"hour", "minute"} <= clock.keys():
        clock = {}
    if time is None:
        free = [c for c in columns if c.number not in clock.values()]
        instants = [c for c in free if not fits(DURATION, c.name)]
        readable = [c for c in instants if c.kind]
        named = _named("time", readable)
        dates = _named("date", [c for c in readable if c.kind in ("moment", "epoch")])
        if dates and all(c.kind == "number" for c in named):  # a full time beats a bare number
            named = dates
        for kinds in (["moment"], ["clock"], ["midnight", "date"]):
            named = named or [c for c in readable if c.kind in kinds and not clock]
        if not (named or clock):  # the error that follows will name the cell that cannot be read
            named = _named("time", instants) or _named("date", instants)
        time = _only("time", named, date)
    if time and time.kind in ("date", "midnight") and not date:
        others = [c for c in columns if c != time and not fits(DURATION, c.name)]
        kinds = ["clock", "number"] if time.kind == "date" else ["clock"]
        clocks = _named("time", [c for c in others if c.kind in kinds])
        clocks = clocks or [c for c in others if c.kind == "clock" and time.kind == "date"]
        if clock or clocks:
            time, date = None if clock else _only("time", clocks, time), time
    if time and time.number not in clock.values():
        clock = {"time": time.number}
        if time.kind not in ("clock", "number") and not date:
            return clock
    if not clock:
        return {"time": date.number} if date else {}
    dated = {"date": date.number} if date else _date_for(time, columns)
    return dated | clock | _parts(columns, "am/pm")


def _undated(found: Mapping[str, int], columns: Sequence[_Column]) -> _Column | None:
    """The column of times among those found, if it needs a date and has none."""
    if "time" not in found or {"date", "day"} & found.keys():
        return None
    return time if (time := columns[found["time"]]).kind in ("clock", "number") else None


def time_columns(layout: Layout, head: Sequence[list[Any]]) -> dict[str, int]:
    """The column of each part of the time, given the first cells of every column.

    The roles are "time", "date" and those of `TIME_PARTS`. Where each row has a start and an end,
    the end's roles begin with "end ", or there is a "duration".
    """
    sides = sides_of(layout.header)
    columns = [
        _Column(i, header, sides[i].name, moments.kind_of(with_colons(header, head[i])))
        for i, header in enumerate(layout.header)
    ]
    for before, column in itertools.pairwise(list(columns)):  # elsewhere, mm is a month
        if column.name == "mm" and fits(TIME_PARTS["hour"], before.name):
            columns[column.number] = column._replace(name="minute")
    asked = {r: columns[layout.found[r][0]] for r in layout.asked & {"time", "date"}}
    ends = {r: columns[layout.ends[c.number]] for r, c in asked.items() if c.number in layout.ends}
    placed = [layout.found[role][0] for role in layout.axes]
    taken = {*placed, *map(layout.ends.get, placed)}
    taken |= {*layout.found["id"]} if "id" in layout.asked else set()
    plain, starts, finishes = (
        [c for c in columns if sides[c.number].end == end and c.number not in taken]
        for end in ("", "start", "end")
    )
    is_trip = placed[0] in layout.ends
    found = {} if is_trip or ends else _choose(plain, asked)
    only_days = "time" in found and columns[found["time"]].kind == "date" and "time" not in asked
    if found and not (only_days and any(c.kind in ("clock", "moment") for c in starts + finishes)):
        time = _undated(found, columns)  # a feed of buses may have only the date of the start
        return found | (_date_for(time, starts) if time and time.kind == "clock" else {})

    def with_shared_date(own: list[_Column], asked: Mapping[str, _Column]) -> dict[str, int]:
        found = _choose(own, asked)
        if time := _undated(found, columns):
            found |= _date_for(time, [c for c in plain if c not in ends.values()])
        return found

    start = with_shared_date(starts, asked) or _choose(plain, asked)
    end = with_shared_date(finishes, ends)
    if not start or not (end or is_trip):
        return start or end
    if end and end.keys() in (start.keys(), start.keys() - {"date"}):
        return start | {f"end {role}": number for role, number in end.items()}
    lasting = [c for c in plain if fits(DURATION, c.name) and c.kind in ("number", "clock")]
    if len(lasting) != 1:
        raise ValueError(
            "each row is a trip from one place to another, but its end has no time of the same "
            "form as its start; name both, as in --time-column START,END"
        )
    return start | {"duration": lasting[0].number}


def states_utc(header: str) -> bool:
    return bool(re.fullmatch(r"(.* )?(utc|gmt|zulu)( \D*)?", words(header))) and "+" not in header
