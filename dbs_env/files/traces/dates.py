"""Settles the order of day and month, and the zone, for a whole column of written times."""

import datetime as dt

import numpy as np

from dbs_env.files.reading import moments
from dbs_env.files.reading.moments import NO_YEAR, Written
from dbs_env.files.reading.options import DATE_ORDERS, FileOptions
from dbs_env.files.reading.table import Table
from dbs_env.files.traces.time_numbers import DAY
from dbs_env.files.traces.times import EPOCH, STAND_IN, WITHOUT_YEAR, Calendar
from dbs_env.support.arrays import Array

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

Column = list[Written | None]  # None for a row to skip


def _one_week(days: dict[str, dt.date]) -> dict[str, dt.date]:
    """Put weekdays in a row, which begins after the longest pause, or else on Monday."""

    def pause_before(day: dt.date) -> tuple[int, int]:
        return min((day - other).days % 7 or 7 for other in days.values()), -day.weekday()

    first = max(days.values(), key=pause_before)
    return {text: day + dt.timedelta(7 * (day < first)) for text, day in days.items()}


def _days(table: Table, times: Column, given: str | None) -> tuple[dict[str, dt.date], str | None]:
    """What each written date means, and the one order in which all of them make sense."""
    firsts = {time.date: index for index, time in reversed(list(enumerate(times))) if time}
    readings = {text: moments.readings_of(text) for text in sorted(firsts, key=firsts.__getitem__)}
    orders = [given] if given else list(DATE_ORDERS)
    for text, dates in readings.items():
        if not (fitting := [order for order in orders if order in dates]):
            how = f" with the {_WORDS[orders[0]]}" + ", as those before it have" * (not given)
            raise table.error(firsts[text], f"time {text!r} is not a date{how * bool(dates)}")
        orders = fitting
    for text, dates in readings.items():
        if len(meant := {dates[order]: order for order in reversed(orders)}) > 1:
            named = [(f"{day.day} {day:%B %Y}", order) for day, order in reversed(meant.items())]
            raise table.error(
                firsts[text],
                f"the day and month of {text!r} are ambiguous: it could be "
                + " or ".join(
                    f"{day.removesuffix(f' {NO_YEAR.year}')} (--date-order {order})"
                    for day, order in named
                ),
            )
    days = {
        text: (given and moments.date_of(text, given)) or dates[orders[0]]
        for text, dates in readings.items()
    }
    if days and all(map(str.isalpha, days)):
        days = _one_week(days)
    mattered = any(len({*map(dates.get, DATE_ORDERS)}) > 1 for dates in readings.values())
    return days, orders[0] if given or mattered else None


def _lacks_year(text: str, days: dict[str, dt.date]) -> bool:
    return days[text].year == NO_YEAR.year or text.isdecimal()  # a count of days may pass a year


def _check_alike(table: Table, times: Column, days: dict[str, dt.date]) -> None:
    """Refuse a column in which only some of the times have a date or a zone."""
    seen: dict[str, object] = {}
    firsts: dict[tuple[str, str | bool], int] = {}  # a zone is its name, or whether it is known
    for index, time in enumerate(times):
        if time:
            firsts.setdefault(
                (time.date, time.zone if isinstance(time.zone, str) else bool(time.zone)), index
            )
    for (date, zone), index in firsts.items():
        if isinstance(zone, str) and (other := seen.setdefault("name", zone)) != zone:
            message = f"the times are in {other} and {zone}; give offsets, such as -07:00"
            raise table.error(index, message)
        has = {"date": bool(date), "time zone": zone is True}
        for what, present in (has | {"year": not _lacks_year(date, days)}).items():
            if seen.setdefault(what, present) != present:
                raise table.error(index, f"only some of the times have a {what}")


def to_seconds(table: Table, times: Column, options: FileOptions) -> tuple[Array, Calendar]:
    """The seconds since 1970 of each written time, and the calendar that they share."""
    days, order = _days(table, times, options.date_order)
    _check_alike(table, times, days)
    if not (first := next(filter(None, times), None)):
        return np.full(len(times), np.nan), Calendar("dates")
    yearless = _lacks_year(first.date, days)
    shift = (STAND_IN - NO_YEAR).days * yearless - EPOCH.toordinal()
    midnights = {text: DAY * (day.toordinal() + shift) for text, day in days.items()}
    seconds = np.array([midnights[t.date] + (t.clock or 0) if t else np.nan for t in times], float)
    form = (WITHOUT_YEAR if yearless else "dates") + (f", {_WORDS[order]}" if order else "")
    calendar = Calendar(form, order=order)
    if not isinstance(first.zone, dt.tzinfo):
        return seconds, calendar._replace(zone_name=first.zone)

    def offset(time: Written | None, local: float) -> float:
        if not (time and isinstance(time.zone, dt.tzinfo)):
            return np.nan
        fixed = isinstance(time.zone, dt.timezone)
        ahead = time.zone.utcoffset(None if fixed else EPOCH + dt.timedelta(0, local))
        return ahead.total_seconds() if ahead else 0.0

    offsets = np.array(list(map(offset, times, seconds.tolist())))
    seconds, known = seconds - offsets, ~np.isnan(seconds)
    return seconds, calendar.with_offsets(seconds[known], offsets[known])
