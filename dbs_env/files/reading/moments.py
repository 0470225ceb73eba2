"""Takes a written time apart into its date, its clock and its zone, without guessing.

A date stays text at first, because the order of day and month is settled for a whole column.
"""

import contextlib
import datetime as dt
import functools
import re
import unicodedata
from typing import Any, NamedTuple

from dbs_env.files.reading import numbers
from dbs_env.files.reading.options import DATE_ORDERS
from dbs_env.files.reading.vocabulary import words

NO_YEAR = dt.date(1904, 1, 1)  # stands in for what a date leaves out; 1904 is a leap year
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)([eE][+-]?\d+)?")
_DAY_IN_DIGITS = r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
DIGITS_ONLY = re.compile(rf"{_DAY_IN_DIGITS}([0-2]\d([0-5]\d([0-5]\d(\.?\d+)?)?)?)?")  # 20260504...

_MONTHS = (  # in English, German, French, Spanish, Portuguese, Italian and Dutch
    "jan|januar[iy]?|janv|janvier|ene|enero|janeiro|gen|gennaio",
    "feb|februar[iy]?|fevr?|fevrier|febrero|fevereiro|febbraio",
    "mar|march|marz|mrz|mars|marzo|marco|mrt|maart",
    "apr|aprile?|avr|avril|abr|abril",
    "may|mai|mayo|maio|mag|maggio|mei",
    "jun|june|junio?|juin|junho|giu|giugno",
    "jul|july|julio?|juil|juillet|julho|lug|luglio",
    "aug|august(us)?|aout|ago|agosto",
    "sept?|september|septi?embre|set|setembro|settembre",
    "o[ck]t|o[ck]tober|oct[ou]bre|out|outubro|ott|ottobre",
    "nov|november|novi?embre|novembro",
    "de[cz]|de[cz]ember|decembre|dic|dici?embre|dezembro",
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = {"t", "at", "of", "de", "um", "uhr", "h", "hrs", "st", "nd", "rd", "th"}
_EAST_ASIAN = str.maketrans("年月日년월일时時시分분秒초−", "-- -- :::::  -")
_HALVES = {"上午": "am", "午前": "am", "오전": "am", "下午": "pm", "午後": "pm", "오후": "pm"}
_CLOCKS_ALONE = ("1899-12-30", "1899-12-31", "1900-01-01")  # the dates that programs give to them

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?")
_DATE = re.compile(
    r"(?<![\d:.])(?:(?:\d{4}|\d\d?)([-/._]) ?\d\d?\1 ?(?:\d{4}|\d\d?)|\d{4}:\d\d:\d\d)(?![\d:])"
    r"|^(?:\d\d? \d\d? \d{4}|\d{4} \d\d? \d\d?)(?![\d:.])"
)
_WORDED_DATE = re.compile(r"^(\d\d?[ -][^\W\d]+[ -]|[^\W\d]+ \d\d?,? )\d{4}(?!\d)")
_AFTER_CLOCK = (
    r"(?![\d])(?:\s*(?P<half>(?i:[ap]))\.? ?(?i:m)\b\.?)?"
    r"(?:\s*(?:UTC|GMT|Z)?\s*(?P<sign>[+-])(?P<ahead>\d\d?):?(?P<more>\d\d)?(?!\d))?"
)
_CLOCKS = [
    re.compile(pattern + _AFTER_CLOCK)
    for pattern in (
        r"(?<![\d+])(?P<h>\d{1,3})[:h] ?(?P<m>\d\d?)(?:[:m] ?(?P<s>\d\d?)s?)?(?:[.,:](?P<f>\d+))?",
        r"(?<![\d.])(?P<h>\d\d?)\.(?P<m>\d\d)(?:\.(?P<s>\d\d)(?:[.,](?P<f>\d+))?)?",
        r"(?<!\d)(?P<h>\d\d?)(?P<m>)(?P<s>)(?P<f>)(?= ?(?i:[ap]\.?m))",
    )
]
_CLOCK_AFTER_DATE = re.compile(  # 085600, 08-56-00, or the hour alone
    r"^[\sT_,-]*(?P<h>\d\d?(?!\d)|\d\d)(?:(?P<mark>[-_ ]?)(?P<m>\d\d)(?:(?P=mark)(?P<s>\d\d)"
    r"(?:[.,]?(?P<f>\d+))?)?)?(?![:.]|h\d)" + _AFTER_CLOCK
)
_REGION = re.compile(r"\b[A-Z][a-zA-Z]+(/[A-Z][\w+-]+)+")  # as in Europe/Berlin


class Written(NamedTuple):
    """The parts of a written time.

    Attributes:
        date: as text; empty if there is none.
        clock: in seconds since midnight, or None.
        zone: a zone that is known, the text of an abbreviation such as PDT, or None.
        short: "hhmm" or "mmss" for a clock of two numbers, by how it was read.
    """

    date: str
    clock: float | None
    zone: dt.tzinfo | str | None = None
    short: str = ""


@functools.lru_cache(maxsize=1024)
def _month(word: str) -> int | None:
    return next((i for i, names in enumerate(_MONTHS, 1) if re.fullmatch(names, words(word))), None)


def _weekday(word: str) -> int | None:
    found = (i for i, name in enumerate(_WEEKDAYS) if name.startswith(word.lower()))
    return next(found, None) if len(word) > 2 else None


def _letters(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W\d_]+", text) if word.lower() not in _FILLERS]


def _clock(found: re.Match[str], half: str | None, dated: bool) -> tuple[float, str]:
    """The seconds of a matched clock, and `Written.short`."""
    hours, minutes, seconds = (int(found[part] or 0) for part in "hms")
    fraction = float(f"0.{found['f'] or 0}")
    half = found["half"] or half
    if max(minutes, seconds - 1) > 59 or (half and hours > 12) or (dated and hours > 47):
        raise ValueError
    if found["f"] and not found["s"]:  # only seconds have decimals
        if dated or half:
            raise ValueError
        return 60 * hours + minutes + fraction, "mmss"
    if half:
        hours = hours % 12 + 12 * (half[0] in "pP")
    short = "" if found["s"] or half or dated else "hhmm"
    return 3600 * hours + 60 * minutes + seconds + fraction, short


def _zone(found: re.Match[str] | None, region: str, names: list[str]) -> dt.tzinfo | str | None:
    """An offset is the surest statement of the zone, and an abbreviation the least sure."""
    if found and found["sign"]:
        offset = dt.timedelta(hours=int(found["ahead"]), minutes=int(found["more"] or 0))
        return dt.timezone(-offset if found["sign"] == "-" else offset)
    if region:
        from dateutil import tz

        if not isinstance(zone := tz.gettz(region), dt.tzinfo):
            raise ValueError
        return zone
    if not names:
        return None
    return dt.UTC if names[0].upper() in ("Z", "UTC", "GMT") else names[0]


def _is_zone_name(word: str) -> bool:
    if word.upper() in ("Z", "UTC", "GMT"):
        return True
    return word.isupper() and 2 < len(word) < 6 and not _month(word) and _weekday(word) is None


def _split_text(text: str) -> Written:
    text = re.sub(r"\([\w ]+\)$", "", unicodedata.normalize("NFKC", text))  # a zone's long name
    half = next((_HALVES[mark] for mark in _HALVES if mark in text), None)
    text = re.sub("|".join(_HALVES), " ", text).translate(_EAST_ASIAN)
    text = re.sub(rf"^{_DAY_IN_DIGITS}", r"\1-\2-\3 ", text)
    region = found[0] if (found := _REGION.search(text)) else ""
    text, date = text.replace(region, ""), ""
    if found := (_WORDED_DATE if any(map(_month, _letters(text))) else _DATE).search(text):
        date, text = found[0], f"{text[: found.start()]} {text[found.end() :]}"
    patterns = [_CLOCK_AFTER_DATE] * bool(date) + _CLOCKS
    if found := next(filter(None, (pattern.search(text) for pattern in patterns)), None):
        text = f"{text[: found.start()]} {text[found.end() :]}"
    names = [word for word in _letters(text) if _is_zone_name(word)]
    rest = " ".join(
        word
        for word in re.findall(r"\d+|[^\W\d_]+", text)
        if word not in names and word.lower() not in _FILLERS
    )
    unknown = any(not _month(word) and _weekday(word) is None for word in _letters(rest))
    if unknown or (date and re.search(r"\d", rest)) or not (date or found or " " in rest):
        raise ValueError
    date = date or rest
    clock, short = _clock(found, half, bool(date)) if found else (None, "")
    return Written(date, clock, _zone(found, region, names), short)


def text_of(cell: Any) -> str:
    """A cell as text, with Python's own times in the forms that `split` reads."""
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return numbers.as_text(cell).lstrip("'")


def split(text: str) -> Written:
    """Raises `ValueError` if the text is not a time."""
    if _ISO.fullmatch(text):
        with contextlib.suppress(ValueError):
            at = dt.datetime.fromisoformat(text)
            clock = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
            return Written("" if text[:10] in _CLOCKS_ALONE else text[:10], clock, at.tzinfo)
    if len(text) > 100 or (NUMBER.fullmatch(text) and not DIGITS_ONLY.fullmatch(text)):
        raise ValueError
    return _split_text(text)


def date_of(text: str, order: str, default: dt.date = NO_YEAR) -> dt.date | None:
    """The date that `Written.date` means in this order, or None if it means none.

    A full year or a month's name settles the order. A number alone counts days from `default`,
    which also gives whatever else the text leaves out.
    """
    parts, names = re.findall(r"\d+", text), _letters(text)
    months = [str(month) for month in map(_month, names) if month]
    if not parts and not months:
        weekday = _weekday(names[0]) if names else default.weekday()
        return (
            None if weekday is None else default + dt.timedelta((weekday - default.weekday()) % 7)
        )
    if len(parts) == 1 and not months:
        return default + dt.timedelta(int(parts[0])) if len(parts[0]) < 4 else None
    order = "ymd" if parts and len(parts[0]) == 4 else order
    if months:
        year_first = order == "ymd" and len(parts) == 2 and len(parts[1]) < 4
        parts, order = [*months, *parts], "myd" if year_first else "mdy"
    if len(parts) == 2:
        parts, order = [*parts, str(default.year)], order.replace("y", "") + "y"
    if len(parts) != 3 or len(months) > 1:
        return None
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    with contextlib.suppress(ValueError):
        return dt.date(century + int(year), int(month), int(day))
    return None


def readings_of(text: str) -> dict[str, dt.date]:
    """The date in each order that makes one. Beside a month's name, 04-May-26 is in 2026."""
    named = any(map(_month, _letters(text)))
    dates = {order: date_of(text, "dmy" if named else order) for order in DATE_ORDERS}
    return {order: date for order, date in dates.items() if date}


def kind_of(cells: list[Any]) -> str | None:
    """What most of a column's first cells hold.

    Returns:
        "moment" (a date with a clock), "midnight" (the same, all at 00:00), "date", "clock",
        "epoch" (a number as large as the seconds since 1970), "number", or None.
    """
    kinds = []
    for text in [text_of(cell) for cell in cells if not numbers.is_missing(cell)][:20]:
        try:
            date, clock, *_ = split(text)
        except ValueError:
            large = NUMBER.fullmatch(text) and float(text.replace(",", ".")) > 1e8
            kinds.append("epoch" if large else "number" if NUMBER.fullmatch(text) else "")
        else:
            dated = "date" if clock is None else "moment" if clock else "midnight"
            kinds.append("clock" if not date else dated if readings_of(date) else "")
    usual = max(kinds, key=kinds.count, default="")
    return "moment" if usual in ("date", "midnight") and "moment" in kinds else usual or None
