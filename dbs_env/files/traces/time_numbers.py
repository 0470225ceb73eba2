"""Works out what a time that is a bare number means: a count of some unit, or a clock's digits."""

import re
from collections.abc import Sequence

import numpy as np

from dbs_env.files.reading.vocabulary import fits
from dbs_env.support.arrays import Array

DAY = 86_400
SPREADSHEET_1970, _SPREADSHEET_2100 = 25_569, 73_051  # in a spreadsheet's days
SPREADSHEET = "a spreadsheet's days"
# For each unit of --time-format: its name, its seconds, and how headers spell it.
UNITS = {
    "ns": ("nanoseconds", 1e-9, "ns|nsecs?|nanos?|nano ?seconds?"),
    "us": ("microseconds", 1e-6, "us|μs|[uμ]secs?|micros?|micro ?seconds?"),
    "ms": ("milliseconds", 1e-3, "ms|msecs?|millis?|milli ?sec(ond)?s?|millisekunden|毫秒"),
    "s": ("seconds", 1.0, "s|secs?|seconds?|sek|sekunden|segundos|secondes|秒"),
    "min": ("minutes", 60.0, "mins?|minutes?|minuten|minutos|分钟"),
    "h": ("hours", 3600.0, "h|hrs?|hours?|stunden|horas|heures|小时"),
    "d": ("days", float(DAY), "(?<!of )days?(?! time)|tage|dias|jours"),
}
CLOCKS = {"hhmmss": "hh? ?mm? ?ss?", "hhmm": "hh? ?mm?", "mmss": "mm ?ss|m s|min sec"}
_PLAUSIBLE_EPOCH = 4e8, 4.2e9  # seconds, from 1982 to 2103
_MEANINGS = {
    "hhmmss": "hours, minutes and seconds",
    "hhmm": "hours and minutes",
    "mmss": "minutes and seconds",
} | {unit: name for unit, (name, _, _) in UNITS.items()}


def stated_format(header: str) -> str | None:
    """The unit or the clock that a header names, as in time_ms or time (hhmmss)."""
    header = re.sub(r"(?i)\b(24|12) ?h\w*|\bUS/\w+", "", header.replace("_", " "))
    spellings = CLOCKS | {unit: names for unit, (_, _, names) in UNITS.items()}
    return next((f for f, n in spellings.items() if fits(f"(.* |time)?({n})( .*)?", header)), None)


def choices(formats: Sequence[str]) -> str:
    """The end of a message that names each reading with its flag."""
    return "could be " + " or ".join(f"{_MEANINGS[f]} (--time-format {f})" for f in formats)


def clock_seconds(values: Array, form: str) -> Array:
    """The seconds since midnight of numbers such as 85600, 856 or 8.56; NaN where they are none."""
    if form != "hhmmss" and np.nanmax(values) < 60 and np.nanmax(values % 1) > 0:
        values = (values * 100).round(6)  # the point stands for a colon
    digits = values * 100 if form == "hhmm" else values
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    valid = (digits >= 0) & (hours <= 24) & (minutes < 60) & (seconds < 60)
    valid &= (seconds == 0) | (form != "hhmm")
    return np.where(valid, 3600 * hours + 60 * minutes + seconds, np.nan)


def _unevenness(values: Array) -> int:
    return len(np.unique(np.diff(values).round(3)))


def possible_formats(values: Array, texts: Sequence[str], dated: bool) -> list[str]:
    """The readings that remain for numbers whose unit nobody has stated.

    Args:
        values: the distinct numbers, in order.
        texts: some of them as they were written, since only a clock has zeros in front.
        dated: whether a date stands beside them, which makes them times of day.
    """
    usual, low, high = float(np.median(values)), values[0], values[-1]
    if usual > 1e8:
        sized = [u for u in ("s", "ms", "us", "ns") if usual * UNITS[u][1] < _PLAUSIBLE_EPOCH[1]]
        sure = sized and usual * UNITS[sized[0]][1] > _PLAUSIBLE_EPOCH[0]
        return sized[:1] if sure else sized[:2] if len(sized) > 1 else ["us", "ns"]
    fractional = bool((values % 1).any())
    # As seconds, these would be over within two minutes.
    if (
        not dated
        and SPREADSHEET_1970 < usual < _SPREADSHEET_2100
        and fractional
        and high < low + 120
    ):
        return [SPREADSHEET]
    clocks = [f for f in ("hhmmss", "hhmm") if not np.isnan(clock_seconds(values, f)).any()]
    widths = {len(re.split("[.,]", text)[0]) for text in texts}
    if any(re.match(r"0\d", text) for text in texts) and len(widths) == 1:
        padded = {6: "hhmmss", 4: "hhmm", 2: "hhmm" if fractional else ""}.get(widths.pop())
        if padded in clocks:
            return [padded]
    clock = "hhmmss" if high > 2400 else "hhmm"
    if dated:
        if high <= 24:
            return ["d"] * int(high <= 1) + ["h", "s"] + ["hhmm"] * (fractional and clock in clocks)
        return [clock] * (clock in clocks) + ["s"] * int(high <= DAY) or ["s", "ms"]
    if clock not in clocks or low < 100:
        return ["s"]
    # A count of seconds would not keep clear of 60 to 99 in every hundred.
    steadier = _unevenness(clock_seconds(values, clock)) < _unevenness(values)
    avoids = high - low > 100 and len(np.unique(values % 100)) >= 8
    return [clock, "s"] if low >= 10_000 or steadier or avoids else ["s"]
