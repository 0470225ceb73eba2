"""Turns a table with a start and an end in each row into two samples a row."""

import numpy as np

from dbs_env.files.reading import moments, numbers
from dbs_env.files.reading.options import FileOptions
from dbs_env.files.reading.positions import read_column
from dbs_env.files.reading.table import Table
from dbs_env.files.traces.time_numbers import DAY, UNITS, stated_format
from dbs_env.files.traces.times import WITHOUT_YEAR, Calendar
from dbs_env.support.arrays import Array


def has_two_times(table: Table) -> bool:
    """Whether each row is a trip, or a stay at one place from one time to another."""
    return any(role.startswith("end ") or role == "duration" for role in table.columns)


def has_two_places(table: Table) -> bool:
    return f"end {table.layout.axes[0]}" in table.columns


def as_samples(table: Table) -> Table:
    """A table in which each row's start is followed by its end, in the start's columns."""
    doubled = table.only(np.repeat(np.arange(len(table.rows)), 2))
    for role, column in table.columns.items():
        if f"end {role}" in table.columns:
            doubled.cells[column][1::2] = table.cells[table.columns[f"end {role}"]]
    return doubled


def _durations(table: Table, options: FileOptions) -> Array:
    header = table.header_of("duration")
    unit = stated_format(header)

    def parse(cell: object) -> float:
        text = moments.text_of(cell)
        if text.count(":") == 2:
            return moments.split(text).clock or 0.0
        return numbers.parse_number(cell, options.decimal or ("," if "," in text else "."))

    values = read_column(table, "duration", parse, options.decimal or ".", options)
    if moments.kind_of(table.cells[table.columns["duration"]][:100]) == "clock":
        return values
    if unit not in UNITS:
        raise ValueError(
            f"{table.name}: the trips have no end time, and {header!r} has no unit; head it "
            "duration_s for seconds, or duration_min for minutes"
        )
    return values * UNITS[unit][1]


def with_end_times(table: Table, seconds: Array, calendar: Calendar, options: FileOptions) -> Array:
    """Complete the times of the ends: add the duration, or the day that begins at midnight."""
    columns, seconds = table.columns, seconds.copy()
    shared_date = "date" in columns and columns.get("end date", columns["date"]) == columns["date"]
    if "duration" in columns:
        seconds[1::2] += _durations(table, options)[1::2]
    elif shared_date or calendar.form == WITHOUT_YEAR:
        seconds[1::2] += DAY * (seconds[1::2] < seconds[::2] - DAY / 2)
    return seconds


def whole(picked: Array, kept: Array) -> Array:
    """Which of the samples at these rows of the doubled table are `kept` with their other end."""
    trips = picked // 2
    return np.asarray(np.bincount(trips, kept)[trips] == 2)
