"""Chooses the part of a recording that is flown, and counts what that leaves out."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files.traces.recording import MINUTE, Recording
from dbs_env.files.traces.times import seconds_of
from dbs_env.support import validation
from dbs_env.support.arrays import Array

BUSIEST, WHOLE, ASKED = "the busiest part of the recording", "the whole recording", "as asked"
_LONGEST_DEFAULT = 180  # steps
_PAUSE = 360 * MINUTE  # a longer gap, such as a night, is no journey that was cut short
_NOTABLE = 0.05  # the share of the devices, or of their moves, whose loss gets a warning


class Window(NamedTuple):
    """A start and a step in milliseconds, the number of steps, and how they were chosen."""

    start: int
    step: int
    steps: int
    chosen: str

    @property
    def end(self) -> int:
        return self.start + self.steps * self.step


def milliseconds(name: str, minutes: Any) -> int:
    return round(validation.number(name, minutes, 1e-3, 1e7) * MINUTE)


def choose_window(
    recording: Recording, step: int, gap: int, start: Any, end: Any, minutes: float | None
) -> Window:
    """The window that was asked for; by default the whole recording, or its busiest part."""
    (first, last), calendar = recording.span(), recording.calendar
    begin = finish = None
    if start is not None:
        begin = round(1000 * seconds_of("start", start, calendar, first / 1000))
    if end is not None:
        near = first if begin is None else begin
        finish = round(1000 * seconds_of("end", end, calendar, near / 1000))
    length = None if minutes is None else milliseconds("minutes", minutes)
    if begin is not None and finish is not None:
        if length is not None:
            raise ValueError("give at most two of start, end and minutes")
        length = finish - begin
    elif length is None:
        length = (last if finish is None else finish) - (first if begin is None else begin)
        length = min(length, _LONGEST_DEFAULT * step)
    if (steps := length // step) < 1:
        span = " to ".join(str(calendar.moment(time / 1000)) for time in (first, last))
        outside = (begin or first) > last or (finish or last) < first
        fault = "out of range" if outside else f"shorter than a step ({step / MINUTE:g} min)"
        unit = ", read as seconds (see --time-format)" * (calendar.form == "seconds")
        raise ValueError(f"the window is {fault}; the samples span {span}{unit}")
    if begin is not None or finish is not None:
        return Window((finish or 0) - steps * step if begin is None else begin, step, steps, ASKED)
    if (steps + 1) * step > last - first:
        return Window(first, step, steps, WHOLE)
    return Window(recording.busiest(step, steps, gap), step, steps, BUSIEST)


def samples_in(recording: Recording, window: Window) -> Array:
    """Which samples lie in the window and in the area."""
    during = (recording.times >= window.start) & (recording.times <= window.end)
    return np.asarray((during | (window.chosen == WHOLE)) & recording.inside(recording.points))


def count_losses(recording: Recording, window: Window, gap: int, shown: Array) -> dict[str, int]:
    """Count the devices that are not `shown` and the gaps slept through, and warn if many."""
    devices, times = recording.devices, recording.times
    present = np.union1d(devices[samples_in(recording, window)], shown)
    missed = len(present) - len(shown)
    if missed >= _NOTABLE * len(present):
        warnings.warn(
            f"{missed:,} of the window's {len(present):,} devices are never awake at a step, and "
            "are left out: each has one sample, or is seen only between two steps (see --step)",
            stacklevel=3,
        )
    moves = (np.diff(devices) == 0) & (times[1:] > window.start) & (times[:-1] < window.end)
    moves &= recording.near_area()
    slept = moves & (np.diff(times) > gap)
    durations = np.diff(np.clip(times, window.start, window.end))
    cut = slept & (np.diff(times) <= _PAUSE)
    if cut.any() and cut.sum() >= _NOTABLE * moves.sum():
        warnings.warn(
            f"{cut.sum():,} of the {moves.sum():,} intervals between samples are longer than "
            f"--max-gap ({gap / MINUTE:g} min), so {len(np.unique(devices[1:][cut])):,} of the "
            f"devices sleep through {durations[cut].sum() // MINUTE:,} min in all; --max-gap "
            f"{-(-np.diff(times)[cut].max() // MINUTE)} keeps them awake, if they were on their "
            "way meanwhile",
            stacklevel=3,
        )
    reached = np.union1d(devices[recording.inside(recording.points)], shown)
    return {
        "outside_window": len(reached) - len(present),
        "never_awake": missed,
        "gaps": int(slept.sum()),
        "gap_minutes": int(durations[slept].sum() // MINUTE),
    }
