"""A recording's calendar: how its times are shown, and how a window's edges are read."""

import bisect
import datetime as dt
import math
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files.reading import moments, numbers
from dbs_env.files.traces import time_numbers
from dbs_env.files.traces.time_numbers import DAY
from dbs_env.support.arrays import Array

EPOCH = dt.datetime(1970, 1, 1)
STAND_IN, WITHOUT_YEAR = dt.date(1972, 1, 1), "times without a year"  # and where they are put
LATEST = 7e9  # seconds from 1970, in either direction
_HOUR = 3600
_SHORTEST_SEASON = 20 * DAY  # between two changes of the clocks


class Calendar(NamedTuple):
    """How a file tells the time. Seconds count from 1970, on its own clock if it has no `zone`.

    Attributes:
        form: the kind of times, in words.
        zone: of the file's first time.
        order: of day, month and year, if its dates needed one.
        unit: the seconds that a time counts, if it is a number.
        zero: that number at the start of 1970.
        changes: when the clocks change, with the new offset from UTC, both in seconds.
        mixed: whether the file's offsets are those of several places.
        zone_name: such as PDT, of times that have no offset.
        clock: "hhmmss", "hhmm" or "mmss", if the file writes its clocks that way.
    """

    form: str
    zone: dt.tzinfo | None = None
    order: str | None = None
    unit: float = 1
    zero: float = 0
    changes: tuple[tuple[float, float], ...] = ()
    mixed: bool = False
    zone_name: str | None = None
    clock: str | None = None

    def seconds(self, number: Any) -> Any:
        """The seconds since 1970 of a time that is a number."""
        return (number - self.zero) * self.unit

    def shown(self, iso: str) -> str:
        """An ISO time for people to read, without a date that only stood in for a missing one."""
        if self.form.startswith(WITHOUT_YEAR):
            iso = iso.removeprefix(f"{STAND_IN}T").removeprefix(f"{STAND_IN.year}-")
        return iso.replace("T", " ")

    def moment(self, seconds: float) -> dt.datetime:
        """The time on the file's own clock."""
        naive = EPOCH + dt.timedelta(seconds=round(seconds, 3))
        passed = bisect.bisect(self.changes, (seconds, math.inf))
        zone = _fixed(self.changes[passed - 1][1]) if passed else self.zone
        return naive.replace(tzinfo=dt.UTC).astimezone(zone) if zone else naive

    def with_offsets(self, seconds: Array, offsets: Array) -> "Calendar":
        """This calendar with the zone that the samples' offsets from UTC show, in seconds."""
        order = np.lexsort((offsets, seconds))
        seconds, offsets = seconds[order], offsets[order]
        firsts = np.flatnonzero(np.diff(offsets)) + 1
        seasons = np.diff(seconds[firsts])
        if (abs(np.diff(offsets)) > _HOUR).any() or (seasons < _SHORTEST_SEASON).any():
            return self._replace(zone=dt.UTC, mixed=True)
        changes = []
        for first in firsts.tolist():
            # Clocks change at two in the night, which may lie in a gap between the samples.
            winter = min(offsets[first - 1], offsets[first])
            night = seconds[first] - (seconds[first] + winter - 2 * _HOUR) % DAY
            when = night if night > seconds[first - 1] else seconds[first]
            changes.append((float(when), float(offsets[first])))
        return self._replace(zone=_fixed(offsets[0]), changes=tuple(changes))


def _fixed(offset: float) -> dt.timezone:
    return dt.timezone(dt.timedelta(seconds=float(offset)))


def _on_the_files_clock(local: dt.datetime, calendar: Calendar) -> float:
    if calendar.zone is None:
        return (local - EPOCH).total_seconds()
    zones = [calendar.zone, *(_fixed(offset) for _, offset in calendar.changes)]
    tried = {local.replace(tzinfo=zone).timestamp() for zone in zones}
    fitting = [each for each in tried if calendar.moment(each).replace(tzinfo=None) == local]
    if calendar.mixed or len(fitting) != 1:
        cause = "the file has several zones" if calendar.mixed else "the clocks change then"
        raise ValueError(f"needs an offset from UTC, as in 08:30+01:00, because {cause}")
    return fitting[0]


def _number_as_edge(text: str, calendar: Calendar) -> float:
    seconds: float = calendar.seconds(numbers.parse_number(text, "."))
    if calendar.form.startswith(("dates", "epoch", WITHOUT_YEAR)) and abs(seconds) < 1e7:
        raise ValueError("must be a time such as 08:30")
    return seconds


def _edge(text: str, calendar: Calendar, near: float) -> float:
    is_number = moments.NUMBER.fullmatch(text) and not moments.DIGITS_ONLY.fullmatch(text)
    if is_number and not calendar.clock:
        return _number_as_edge(text, calendar)
    try:
        if is_number and calendar.clock:
            clock = time_numbers.clock_seconds(np.array([float(text)]), calendar.clock)
            written = moments.Written("", int(clock[0]))
        else:
            written = moments.split(text)
    except ValueError:
        raise ValueError("must be a time such as 08:30") from None
    if not calendar.order and len({*moments.readings_of(written.date).values()}) > 1:
        raise ValueError("must have its year first, as in 2026-02-01")
    order = calendar.order or next(iter(moments.readings_of(written.date)), "ymd")
    if not (date := moments.date_of(written.date, order, calendar.moment(near).date())):
        raise ValueError("must be a time such as 08:30")
    scale = 60 if (written.short, calendar.clock) == ("hhmm", "mmss") else 1
    local = dt.datetime.combine(date, dt.time()) + dt.timedelta(0, (written.clock or 0) / scale)
    zone = written.zone
    if zone is None or ("UTC" if zone == dt.UTC else zone) == calendar.zone_name:
        return _on_the_files_clock(local, calendar)
    if not calendar.zone:
        raise ValueError("has a time zone, and the file's times have none")
    if isinstance(zone, str):
        raise ValueError(
            f"names the zone {zone}, and such names can mean several; give an offset, as in "
            "08:30+01:00, or a place, as in '08:30 Europe/Paris'"
        )
    if not written.date:  # the day is that of `near` in the zone that was named
        day = dt.datetime.fromtimestamp(near, zone).date()
        local += day - date
    return local.replace(tzinfo=zone).timestamp()


def seconds_of(name: str, value: Any, calendar: Calendar, near: float) -> float:
    """Read a window's edge. A clock alone is on the day of `near`; a number is as in the file."""
    try:
        seconds = _edge(moments.text_of(value).strip(), calendar, near)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} {error}, got {value!r}") from None
    if not math.isfinite(seconds) or abs(seconds) > LATEST:
        raise ValueError(f"{name} is centuries from 1970, got {value!r}")
    return seconds
