"""Finds the samples that cannot be right, and says what was left out of a recording."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from dbs_env.files.reading import numbers
from dbs_env.files.reading.table import Table
from dbs_env.files.reading.vocabulary import fits
from dbs_env.support.arrays import Array

_TOP_SPEED = 70.0  # m/s, about 250 km/h
_NOISE = 100.0  # metres that a fix may be off without being wrong
_SPIKE = 1000.0  # metres; a shorter leap is a spike only at an impossible speed
_SPIKE_SPEEDS = 10.0, 50.0  # m/s; a leap out and back is never a spike below, and always above
_TIMES_AS_FAST, _TIMES_AS_FAR = 10, 5  # than the steps around it, and than its neighbours are apart
_RARE = 0.001  # of the moves
_CRAWL = 0.02  # m/s

_YES, _NO = {"true", "t", "yes", "y", "1"}, {"false", "f", "no", "n", "0"}
_REINSTATED = "manually marked valid"  # Movebank's way to overrule a filter
# Columns by which a publisher marks bad rows, and the values that do so.
_MARKS = {
    "(.* )?outlier|(is )?invalid": _YES,
    "visible|(is |gps |fix |position |location )?valid(ity)?( fix)?": _NO | {"v", "invalid"},
    "(gps )?fix( status| type| quality)?": {"no fix", "nofix", "no_fix", "invalid"},
}

# What each count of `Traces.read["left_out"]` is, in words.
LEFT_OUT = {
    "incomplete": "incomplete row{s}",
    "marked": "row{s} that the file marks as bad",
    "no_fix": "sample{s} at 0,0",
    "spikes": "lone spike{s}",
    "backward_trips": "trip{s} with an end that is not after the start",
    "repeats": "sample{s} merged with another at the same time",
    "outside_area": "sample{s} outside the area",
    "outside_window": "device{s} outside the window",
    "never_awake": "device{s} never awake at a step",
    "gaps": "gap{s} of over --max-gap",
}


def in_words(counts: Mapping[str, int], *kinds: str) -> str:
    """The counts of these kinds of `LEFT_OUT` that are not zero."""
    found = [(counts[kind], LEFT_OUT[kind]) for kind in kinds if counts.get(kind)]
    return ", ".join(f"{count:,} {text.format(s='s' * (count > 1))}" for count, text in found)


def mark_columns(header: Sequence[str]) -> list[int]:
    patterns = [*_MARKS, _REINSTATED]
    return [column for column, name in enumerate(header) if any(fits(p, name) for p in patterns)]


def marked_as_bad(table: Table) -> Array:
    """Which rows the file itself marks as outliers, or as having no fix."""
    bad, good = np.zeros((2, len(table.rows)), bool)
    for column in mark_columns(table.layout.header):
        header = table.layout.header[column]
        values = next((v for pattern, v in _MARKS.items() if fits(pattern, header)), None)
        found = [numbers.as_text(c).lower() in (values or _YES) for c in table.cells[column]]
        (bad if values else good)[found] = True
    return np.asarray(bad & ~good)


def without_fix(coordinates: Array, in_degrees: bool) -> Array:
    """Which samples are at 0,0, a receiver's way to say "no fix", while the rest are far away."""
    zero = ~coordinates.any(axis=1)
    far = not zero.all() and abs(coordinates[~zero]).max(axis=1).min() > (1 if in_degrees else 5e4)
    return np.asarray(zero & far)


def too_fast(metres: Array, milliseconds: Array) -> Array:
    return np.asarray(metres - _NOISE > _TOP_SPEED * milliseconds / 1000)


def _legs(devices: Array, times: Array, points: Array) -> tuple[Array, Array]:
    """The metres and milliseconds from each sample to the next; NaN between two devices."""
    same = np.where(np.diff(devices) == 0, 1, np.nan)
    return np.hypot(*np.diff(points, axis=0).T) * same, np.diff(times) * same


def spikes(devices: Array, times: Array, points: Array) -> Array:
    """Which samples leap far from their device's track, and at once back to it.

    The samples are in the order of device and time, with no two of a device at one time.
    """
    metres, spans = (
        np.pad(each, 2, constant_values=np.nan) for each in _legs(devices, times, points)
    )
    speeds = 1000 * metres / spans
    earlier, arriving, leaving, later = (slice(i, i + len(times)) for i in range(4))
    leap = (metres > _SPIKE) | too_fast(metres, spans)
    bypass = np.pad(np.hypot(*(points[2:] - points[:-2]).T), 1)[: len(times)]
    sharp = leap[arriving] & leap[leaving]
    sharp &= np.minimum(metres[arriving], metres[leaving]) > _TIMES_AS_FAR * bypass
    beside = np.pad(sharp, 1)
    ordinary = speeds[leaving][~sharp & ~beside[2:] & ~np.isnan(speeds[leaving])]
    usual = np.median(ordinary) if len(ordinary) else np.inf
    around = np.fmax(np.fmax(speeds[earlier], speeds[later]), usual)
    limit = np.clip(_TIMES_AS_FAST * around, *_SPIKE_SPEEDS)
    fast = np.minimum(speeds[arriving], speeds[leaving]) > limit
    # Samples that all leap to and fro are those of two devices with one id, and not lone spikes.
    found = sharp & fast & ~beside[:-2] & ~beside[2:]
    impossible = too_fast(metres, spans) & (metres > _SPIKE)
    unexplained = impossible[leaving] & ~found & ~np.append(found[1:], False)
    lone = np.bincount(devices, unexplained)[devices] == 1
    for none, only, following in ((arriving, leaving, later), (leaving, arriving, earlier)):
        sudden = speeds[only] > _TIMES_AS_FAST * speeds[following]  # a track's first or last
        found |= lone & np.isnan(metres[none]) & impossible[only] & sudden
    return np.asarray(found)


def warn_of_speeds(
    name: str, ids: Sequence[str], devices: Array, times: Array, points: Array, unit_assumed: bool
) -> int:
    """Warn of speeds that suggest a misreading, and return the number of impossible steps."""
    metres, spans = _legs(devices, times, points)
    speeds, fast = 1000 * metres / spans, too_fast(metres, spans)
    # A receiver's rare short jump, within one drone's reach, changes no plan.
    if (fast & (metres > _SPIKE / 2)).any() or fast.sum() > _RARE * len(fast):
        worst = int(np.where(fast, speeds, 0).argmax())
        warnings.warn(
            f"{name}: {fast.sum():,} of the {np.isfinite(speeds).sum():,} moves between samples "
            f"are at an impossible speed, over {_TOP_SPEED * 3.6:.0f} km/h: "
            f"{ids[devices[worst]]!r} goes {metres[worst]:,.0f} m in {spans[worst] / 1000:g} s; "
            "check --id-column, --time-format and --crs",
            stacklevel=4,
        )
    elif unit_assumed and np.nanmax(speeds) < _CRAWL and np.nansum(metres) > _NOISE:
        warnings.warn(
            f"{name}: its times are read as seconds, at which nothing is faster than "
            f"{np.nanmax(speeds):.2g} m/s; if they are milliseconds, give --time-format ms",
            stacklevel=4,
        )
    return int(fast.sum())
