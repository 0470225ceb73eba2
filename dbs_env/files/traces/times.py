"""Reads times as people write them, and refuses those that could mean two things."""

import contextlib
import datetime as dt
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from dbs_env.files.reading import numbers
from dbs_env.files.reading.options import DATE_ORDERS, FileOptions
from dbs_env.files.reading.positions import or_skip, read_column
from dbs_env.files.reading.table import Table
from dbs_env.files.reading.vocabulary import fits
from dbs_env.support.arrays import Array

_EPOCH = dt.datetime(1970, 1, 1)
_UNDATED = dt.datetime(1904, 1, 1)  # stands in for what a text leaves out; a leap year
_STAND_IN, _WITHOUT_YEAR = dt.datetime(1972, 1, 1), "times without a year"  # where those are put
_LATEST = 7e9  # seconds from the epoch, in either direction
_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
_COMPACT = re.compile(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?")
_DATE = re.compile(r"(?<![\d:.])(\d{4}|\d\d?)([-/.:]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?![\d:])\.?,?")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?|z|[+-][\d:]+)?", re.IGNORECASE)
_SECONDS_IN = {"min|mins|minutes": 60, "h|hours": 3600, "ms|millis|milliseconds": 1e-3}
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Calendar(NamedTuple):
    """How a file tells the time. Seconds count from 1970, on its own clock if it has no `zone`.

    A time that is a number counts `unit`s of seconds, and is `zero` at the start of 1970.
    """

    form: str
    zone: dt.tzinfo | None = None
    order: str | None = None
    unit: float = 1
    zero: float = 0

    def seconds(self, number: Any) -> Any:
        return (number - self.zero) * self.unit

    def shown(self, iso: str) -> str:
        """A time in ISO's form as the file could have told it, with no date that stood in."""
        if self.form.startswith(_WITHOUT_YEAR):
            iso = iso.removeprefix(f"{_STAND_IN:%Y-%m-%dT}").removeprefix(f"{_STAND_IN:%Y-}")
        return iso.replace("T", " ")

    def moment(self, seconds: float) -> dt.datetime:
        naive = _EPOCH + dt.timedelta(seconds=round(seconds, 3))
        return naive.replace(tzinfo=dt.UTC).astimezone(self.zone) if self.zone else naive


def _seconds(moment: dt.datetime) -> float:
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def _date_in(text: str) -> re.Match[str] | None:
    found = _DATE.search(text)
    return found if found and (found[2] != ":" or len(found[1]) == 4) else None  # as in EXIF


def _as_date(parts: Sequence[str], order: str) -> dt.date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) == 1 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    with contextlib.suppress(ValueError):
        return dt.date(century + int(year), int(month), int(day))
    return None


def _date_order(table: Table, cells: Sequence[Any], given: str | None) -> str | None:
    """The one order in which all the dates that do not begin with a full year make sense."""
    firsts: dict[tuple[str, ...], int] = {}
    for index, cell in enumerate(cells):
        undecided = isinstance(cell, str) and not cell[:4].isdigit()
        if undecided and (found := _date_in(cell)) and len(found[1]) < 4:
            firsts.setdefault(found.group(1, 3, 4), index)
    if given or not firsts:
        return given
    orders = list(DATE_ORDERS)
    for parts, index in firsts.items():
        fitting = [order for order in orders if _as_date(parts, order)]
        if not fitting:
            before = f" with the {_WORDS[orders[0]]}, as those before it have" * (len(orders) == 1)
            raise table.error(index, f"time {cells[index]!r} is not a date{before}")
        orders = fitting
    for parts, index in firsts.items():
        if len(dates := {_as_date(parts, order): order for order in orders}) > 1:
            readings = " or ".join(f"{date:%d %B %Y}".lstrip("0") for date in dates)
            raise table.error(
                index,
                f"the day and month of {cells[index]!r} are ambiguous: it could be {readings}; "
                f"give --date-order {' or '.join(dates.values())}",
            )
    return orders[0]


def _parse(cell: Any, order: str | None, zones: set[str], day: dt.datetime) -> dt.datetime:
    """`day` gives what the cell leaves out. `zones` gathers unknown names, such as PDT."""
    if isinstance(cell, dt.datetime):
        return cell
    if isinstance(cell, dt.date):
        return dt.datetime.combine(cell, dt.time())
    if isinstance(cell, dt.time):
        return dt.datetime.combine(day, cell)
    if isinstance(cell, dt.timedelta):
        return day + cell
    text = str(cell).lstrip("'")
    if _COMPACT.fullmatch(text):
        text = f"{text[:8]}T{text[8:]}"
    with contextlib.suppress(ValueError):
        return dt.datetime.fromisoformat(text)
    if found := _date_in(text):
        date = _as_date(found.group(1, 3, 4), "ymd" if len(found[1]) == 4 else order or "ymd")
        if date is None:
            raise ValueError(f"{cell!r:.40} is not a date")
        clock = _iso_clock(text[found.end() :])
        text = f"{text[: found.start()]}{date}{clock}"
        with contextlib.suppress(ValueError):
            return dt.datetime.fromisoformat(text)
    return _parse_freely(cell, text, zones, day)


def _iso_clock(text: str) -> str:
    """Rewrites the usual forms, which dateutil would misread (7.30) or take long over."""
    clock = re.fullmatch(r"\s+(\d\d?)[.:](\d\d)(?:[.:](\d\d))?(?:\s*([AP])M)?", text)
    if not clock or (clock[4] and int(clock[1]) > 12):
        return text
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "P") if clock[4] else int(clock[1])
    return f" {hour:02}:{clock[2]}:{clock[3] or '00'}"


def _parse_freely(cell: Any, text: str, zones: set[str], day: dt.datetime) -> dt.datetime:
    from dateutil import parser

    def zone(name: str | None, offset: int | None) -> dt.tzinfo | None:
        if offset is None and name:
            zones.add(name)
        return None if offset is None else dt.timezone(dt.timedelta(seconds=offset))

    # dateutil would take GMT+2 for two hours behind, and a bare number for a day or a year.
    text = re.sub(r"(GMT|UTC)(?=[+-]\d)", "", text)
    try:
        if _NUMBER.fullmatch(text) or not re.search(r"\d", text):
            raise ValueError
        return cast(dt.datetime, parser.parse(text, default=day, tzinfos=zone))
    except (ValueError, OverflowError):
        raise ValueError(f"{cell!r:.40} is not a time like the file's others") from None


def _is_number(cell: Any) -> bool:
    plain = type(cell) in (int, float, str) and _NUMBER.fullmatch(str(cell))
    return bool(plain) and not _COMPACT.fullmatch(str(cell))


def _calendar_of(values: Array, header: str) -> Calendar:
    """For times that are numbers."""
    usual = np.nanmedian(values)
    for prefix, unit in (("nano", 1e-9), ("micro", 1e-6), ("milli", 1e-3), ("", 1)):
        if usual * unit > 1e8:
            return Calendar(f"epoch {prefix}seconds", dt.UTC, unit=unit)
    for names, unit in _SECONDS_IN.items():
        if fits(f"(.* )?({names})( .*)?", header):
            return Calendar(names.rpartition("|")[2], unit=unit)
    # A spreadsheet counts days from 1899. As seconds, these would be over within two minutes.
    brief = np.nanmax(values) - np.nanmin(values) < 120 and np.nanmax(values % 1) > 0
    if 25_569 < usual < 73_051 and brief:
        return Calendar("a spreadsheet's days", unit=86_400, zero=25_569)
    return Calendar("seconds")


def _from_numbers(table: Table, options: FileOptions) -> tuple[Array, Calendar]:
    def parse(cell: Any) -> float:
        return numbers.parse_number(cell, options.decimal or ("," if "," in str(cell) else "."))

    values = read_column(table, "time", parse, options.decimal or ".", options)
    calendar = _calendar_of(values, table.layout.header[table.columns["time"]])
    return calendar.seconds(values), calendar


def _from_text(table: Table, cells: Sequence[Any], options: FileOptions) -> tuple[Array, Calendar]:
    order = _date_order(table, cells, options.date_order)
    values, known = np.empty(len(cells)), dict[Any, float]()
    zones, offsets, kinds = set[str](), set[Any](), set[tuple[bool, bool]]()
    for index, cell in enumerate(cells):
        if numbers.is_missing(cell):
            values[index] = or_skip(table, index, "time is missing", options)
            continue
        if (key := str(cell)) not in known:
            try:
                moment = _parse(cell, order, zones, _UNDATED)
            except ValueError as error:
                raise table.error(index, f"time {error}") from None
            known[key] = _seconds(moment)
            offsets.add(moment.utcoffset())
            kinds.add((moment.tzinfo is None, moment.year == _UNDATED.year))
            if len(zones) > 1:
                names = " and ".join(sorted(zones))
                raise table.error(index, f"the times are in {names}; give offsets, such as -07:00")
            if len(kinds) > 1:
                what = "time zone" if None in offsets and len(offsets) > 1 else "date"
                raise table.error(index, f"only some of the times have a {what}: {key!r:.40}")
        values[index] = known[key]
    if undated := any(undated for _, undated in kinds):
        values += _seconds(_STAND_IN) - _seconds(_UNDATED)
        ordered = np.sort(values[~np.isnan(values)])
        if 0 < 86_400 - np.ptp(ordered) < np.diff(ordered).max(initial=0):
            message = "the times seem to pass midnight, but have no date and are read as one day's"
            warnings.warn(f"{table.name}: {message}", stacklevel=2)
    offset = next(iter(offsets)) if len(offsets) == 1 else dt.timedelta(0)
    form = _WITHOUT_YEAR if undated else "dates"
    zone = None if offset is None else dt.timezone(offset)
    return values, Calendar(form + (f", {_WORDS[order]}" if order else ""), zone, order)


def _with_dates(dates: Sequence[Any], clocks: Sequence[Any]) -> list[Any]:
    days = (cell.date() if isinstance(cell, dt.datetime) else cell for cell in dates)
    return [
        None if numbers.is_missing(day) or numbers.is_missing(clock) else f"{day} {clock}"
        for day, clock in zip(days, clocks, strict=True)
    ]


def read_times(table: Table, options: FileOptions) -> tuple[Array, Calendar]:
    """Each row's seconds, NaN for a row to skip. Drops a date column that the times do not need."""
    columns = table.columns
    if "time" not in columns and "date" not in columns:
        raise ValueError(
            f"{table.name}: has no column of times (it has {', '.join(table.layout.header):.80}); "
            "name it with --time-column"
        )
    if "time" not in columns:
        columns["time"] = columns.pop("date")
    cells = table.cells[columns["time"]]
    first = next((cell for cell in cells if not numbers.is_missing(cell)), "")
    if "date" in columns and _CLOCK.fullmatch(str(first)):
        cells = _with_dates(table.cells[columns["date"]], cells)
    else:
        columns.pop("date", None)
    read = _from_numbers(table, options) if _is_number(first) else _from_text(table, cells, options)
    if (wild := abs(read[0]) > _LATEST).any():
        index = int(wild.argmax())
        raise table.error(index, f"time {cells[index]!r:.40} is centuries from 1970")
    return read


def seconds_of(name: str, value: Any, calendar: Calendar, first: float) -> float:
    """A window's edge. A time of day is on the date of `first`, and a number as the file's are."""
    if _is_number(value):
        seconds: float = calendar.seconds(numbers.parse_number(str(value), "."))
    else:
        found, order = _date_in(str(value)), calendar.order
        if found and len(found[1]) < 4 and order is None:
            raise ValueError(f"{name} must have its year first, as in 2026-02-01, got {value!r}")
        day = dt.datetime.combine(calendar.moment(first).date(), dt.time())
        try:
            moment = _parse(value, order, set(), day)
        except ValueError:
            raise ValueError(f"{name} must be a time such as 08:30, got {value!r}") from None
        if moment.tzinfo and not calendar.zone:
            raise ValueError(f"{name} has a time zone, and the file's times have none")
        seconds = _seconds(moment if moment.tzinfo else moment.replace(tzinfo=calendar.zone))
    if not math.isfinite(seconds) or abs(seconds) > _LATEST:
        raise ValueError(f"{name} is centuries from 1970, got {value!r}")
    return seconds
