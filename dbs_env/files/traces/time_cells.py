"""Reads each row's time, and refuses times that could mean two things."""

import datetime as dt
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from dbs_env.files.reading import moments, numbers
from dbs_env.files.reading.moments import NO_YEAR, Written
from dbs_env.files.reading.options import FileOptions
from dbs_env.files.reading.positions import or_skip, read_column
from dbs_env.files.reading.table import Table
from dbs_env.files.reading.vocabulary import ELAPSED, fits
from dbs_env.files.traces import time_numbers
from dbs_env.files.traces.dates import Column, to_seconds
from dbs_env.files.traces.time_columns import states_utc, with_colons
from dbs_env.files.traces.time_numbers import CLOCKS, DAY, SPREADSHEET, SPREADSHEET_1970, UNITS
from dbs_env.files.traces.times import EPOCH, LATEST, Calendar
from dbs_env.support.arrays import Array

_SINCE_1970 = 1e8  # seconds; a larger count is a date, and not the time since a start
_LATEST_HOUR = 30  # timetables count the hours after midnight on from 24


def _texts(table: Table, role: str) -> list[str]:
    column = table.columns[role]
    cells = with_colons(table.layout.header[column], table.cells[column])
    return ["" if numbers.is_missing(cell) else moments.text_of(cell) for cell in cells]


def _joined(table: Table, form: str, **defaults: str) -> list[str]:
    """The texts of a date or a clock whose parts have a column each."""
    parts = [
        _texts(table, role) if role in table.columns else [default] * len(table.rows)
        for role, default in defaults.items()
    ]
    return [form.format(*row) if all(row) else "" for row in zip(*parts, strict=True)]


def _parsed(
    table: Table, texts: list[str], what: str, parse: Callable[[str], Written], options: FileOptions
) -> Column:
    known: dict[str, Written | None] = {}
    for index, text in enumerate(texts):
        if text in known:
            continue
        try:
            known[text] = parse(text) if text else None
        except (ValueError, OverflowError, re.error):
            like = "like the file's others" if any(known.values()) else "in a form that we know"
            hint = "; give its form, as in --time-format '%d.%m.%Y %H:%M'" * (
                what == "time" and not any(known.values())
            )
            raise table.error(index, f"{what} {text!r:.40} is not a {what} {like}{hint}") from None
        if not text:
            or_skip(table, index, f"{what} is missing", options)
    return [known[text] for text in texts]


def _split_date(text: str) -> Written:
    """A cell of a column of dates, where even a bare number or a weekday is a day."""
    if text.isalpha():
        return Written(moments.split(f"{text} 00:00").date, None)
    if not text.isdecimal() or moments.DIGITS_ONLY.fullmatch(text):
        return moments.split(text)
    if len(text) < 4:
        return Written(text, None)
    if len(text) > 8:  # seconds or milliseconds since 1970
        return moments.split(str(EPOCH + dt.timedelta(0, int(text[:10]))))
    digits = text.zfill(len(text) + len(text) % 2)
    date = f"{digits[:2]}/{digits[2:4]}/{digits[4:]}"
    if len(text) == 5 and not moments.readings_of(date):
        date = str(EPOCH.date() + dt.timedelta(int(text) - SPREADSHEET_1970))
    return Written(date, None)


def _by_pattern(pattern: str) -> Callable[[str], Written]:
    dated = re.search("%[djcx]", pattern)

    def parse(text: str) -> Written:
        at = dt.datetime.strptime(text, pattern)
        return moments.split((at if dated else at.timetz()).isoformat())

    return parse


def _with_dates(table: Table, times: Column, options: FileOptions) -> Column:
    """Give each clock the date that stands beside it."""
    if "date" in table.columns:
        texts = _texts(table, "date")
    else:
        texts = _joined(table, "{} {} {} 00:00", year=str(NO_YEAR.year), month="", day="")
    dates = _parsed(table, texts, "date", _split_date, options)
    own_clocks = len({date.clock for date in dates if date}) > 1

    def join(time: Written, date: Written) -> Written:
        clock = time.clock or 0
        if own_clocks and date.clock is not None:  # the two may be on either side of midnight
            clock += DAY * round((date.clock - clock) / DAY)
        return time if time.date else Written(date.date, clock, time.zone)

    return [time and date and join(time, date) for time, date in zip(times, dates, strict=True)]


def _in_minutes_and_seconds(table: Table, times: Column, header: str, stated: str | None) -> bool:
    """Whether clocks of two numbers, such as 02:30, lack the hours and not the seconds."""
    short = [(index, time) for index, time in enumerate(times) if time and time.short]
    if stated in CLOCKS or not short:
        return stated == "mmss"
    if any(time.short == "mmss" for _, time in short):
        if not fits(ELAPSED, header):
            message = "are read as minutes and seconds; a spreadsheet may have cut off their hours"
            warnings.warn(f"{table.name}: the times in {header!r} {message}", stacklevel=2)
        return True
    if fits(ELAPSED, header) or max(time.clock or 0 for _, time in short) >= _LATEST_HOUR * 3600:
        choices = time_numbers.choices(["hhmm", "mmss"])
        raise table.error(short[0][0], f"the times in {header!r} {choices}")
    return False


def _numbers(
    table: Table, texts: Sequence[str], stated: str | None, dated: bool, options: FileOptions
) -> tuple[Array, Calendar]:
    """The seconds of times that are numbers: since 1970, since midnight, or since they began."""

    def parse(cell: object) -> float:
        return numbers.parse_number(cell, options.decimal or ("," if "," in str(cell) else "."))

    values = read_column(table, "time", parse, options.decimal or ".", options)
    distinct, header = np.unique(values[~np.isnan(values)]), table.header_of("time")
    sample = [text for text in texts[:: len(texts) // 1000 + 1] if text]
    formats = [stated] if stated else time_numbers.possible_formats(distinct, sample, dated)
    if len(formats) > 1:
        pattern = ", or a date's digits, as in --time-format %y%m%d%H%M%S" * int(distinct[0] > 1e8)
        index = int(np.isnan(values).argmin())
        choices = time_numbers.choices(formats)
        raise table.error(index, f"{texts[index]} in {header!r} {choices}{pattern}")
    if (form := formats[0]) in CLOCKS:
        seconds = time_numbers.clock_seconds(values, form)
        if (wrong := np.isnan(seconds) & ~np.isnan(values)).any():
            raise table.error(index := int(wrong.argmax()), f"time {texts[index]} is not {form}")
        return seconds, Calendar(form, clock=form)
    usual = float(np.nanmedian(values))
    if form == SPREADSHEET or (form == "d" and SPREADSHEET_1970 < usual < 3 * SPREADSHEET_1970):
        calendar = Calendar(SPREADSHEET, unit=DAY, zero=SPREADSHEET_1970)
    elif usual * UNITS[form][1] > _SINCE_1970:
        calendar = Calendar(f"epoch {UNITS[form][0]}", dt.UTC, unit=UNITS[form][1])
    else:
        calendar = Calendar(UNITS[form][0], unit=UNITS[form][1])
    return calendar.seconds(values), calendar


def _across_midnight(table: Table, seconds: Array) -> Array:
    """Move clocks with no date to the next day, if the rows run on through midnight."""
    known = seconds[~np.isnan(seconds)]
    ordered = np.sort(known)
    if not (len(known) and 0 < DAY - np.ptp(known) < np.diff(ordered).max(initial=0)):
        return seconds
    evening = ordered[np.diff(ordered).argmax() + 1]  # the first time after the longest pause
    moves = np.diff(known)
    runs_on = known[0] >= evening > known[-1] and (moves > 0).sum() > (moves < 0).sum()
    how = "one night's" if runs_on else "one day's"
    message = f"the times seem to pass midnight, but have no date and are read as {how}"
    warnings.warn(f"{table.name}: {message}", stacklevel=2)
    return np.where(runs_on & (seconds < evening), seconds + DAY, seconds)


def _read(table: Table, options: FileOptions) -> tuple[Array, Calendar]:
    columns, stated, clock = table.columns, options.time_format, None
    dated = "date" in columns or "day" in columns
    if "time" in columns:
        header, texts = table.header_of("time"), _texts(table, "time")
        stated = stated or time_numbers.stated_format(header)
    else:
        header, texts = "", _joined(table, "{}:{}:{}", hour="", minute="", second="0")
    if "am/pm" in columns:
        halves = _texts(table, "am/pm")
        texts = [text and f"{text} {half}" for text, half in zip(texts, halves, strict=True)]
    sample = [text for text in texts[:: len(texts) // 100 + 1] if text]
    counted = bool(sample and moments.NUMBER.fullmatch(sample[0]))
    if counted and options.time_format is None and all(map(moments.DIGITS_ONLY.fullmatch, sample)):
        counted = stated in UNITS  # otherwise they are dates without separators
    if stated and "%" in stated:
        times = _parsed(table, texts, "time", _by_pattern(stated), options)
    elif counted:
        seconds, calendar = _numbers(table, texts, stated, dated, options)
        if not (clock := calendar.clock) and (not dated or calendar.zone or calendar.zero):
            return seconds, calendar
        times = [None if np.isnan(each) else Written("", each) for each in seconds.tolist()]
        if dated and np.nanmax(seconds) > _LATEST_HOUR * 3600:  # they count on across the days
            return seconds, calendar
    else:
        times = _parsed(table, texts, "time", moments.split, options)
        if _in_minutes_and_seconds(table, times, header, stated):
            clock = "mmss"
            times = [
                t._replace(clock=(t.clock or 0) / 60) if t and t.short == "hhmm" else t
                for t in times
            ]
    if dated:
        times = _with_dates(table, times, options)
    seconds, calendar = to_seconds(table, times, options)
    if not any(time.date for time in times if time):
        seconds = _across_midnight(table, seconds)
    if not calendar.zone and states_utc(header):
        calendar = calendar._replace(zone_name="UTC")
    return seconds, calendar._replace(clock=clock)


def read_times(table: Table, options: FileOptions) -> tuple[Array, Calendar]:
    """Each row's seconds since 1970, with NaN for a row to skip, and the file's calendar."""
    seconds, calendar = _read(table, options)
    if 2 * (seconds > _SINCE_1970).sum() > len(seconds):
        for index in np.flatnonzero(abs(seconds) < _SINCE_1970 / 10).tolist():
            what = "its time is in 1970, so it was never set, or is in another unit than the rest"
            seconds[index] = or_skip(table, index, what, options)
    if (wild := abs(seconds) > LATEST).any():
        message = f"its time, read as {calendar.form}, is centuries from 1970"
        raise table.error(int(wild.argmax()), message)
    return seconds, calendar
