"""Cuts a recording of several days into windows: the earlier to train on, the later to test on."""

import datetime as dt

import numpy as np

from dbs_env.files.traces.recording import Recording
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_QUIET = 0.1  # a window with less than this share of the busiest one's demand is left out
_OVERLAP = 4  # training windows begin this many times within one window's length
_MOST_TRAINING, _MOST_TEST = 200, 50  # windows; where there are more, they are taken evenly


def _thinned(starts: Array, most: int) -> list[int]:
    kept = np.linspace(0, len(starts) - 1, min(len(starts), most)).round().astype(int)
    return [int(start) for start in starts[kept]]


def split_days(
    recording: Recording, span: tuple[int, int], length: int, gap: int, test_days: int | None
) -> tuple[list[int], list[int]]:
    """When the training windows begin, and the test windows. Times are in milliseconds.

    A window belongs to the day on which it begins, on the file's own clock. No test window
    overlaps another window, and only days with a busy window count.
    """
    starts = np.arange(span[0], span[1] - length + 1, length // _OVERLAP)
    demand = recording.awake_time(starts, length, gap)
    starts = starts[demand > _QUIET * demand.max(initial=0)]
    dates: list[dt.date] = [recording.calendar.moment(t / 1000).date() for t in starts.tolist()]
    days = sorted(set(dates))
    if len(days) < 2:
        found = f"only on {days[0]}" if days else "on no day"
        raise ValueError(
            f"training and testing need two days or more, but a window of {length / 60_000:g} min "
            f"is busy {found}"
        )
    if test_days is None:
        test_days = max(len(days) // 3, 1)
    first_day = days[-validation.integer("test_days", test_days, 1, len(days) - 1)]
    test: list[int] = []
    for start, date in zip(starts.tolist(), dates, strict=True):
        if date >= first_day and (not test or start >= test[-1] + length):
            test.append(start)
    training = starts[(starts + length < test[0]) & (np.array(dates) < first_day)]
    if not len(training):
        raise ValueError(f"no busy window ends before those of {first_day} begin; shorten them")
    return _thinned(training, _MOST_TRAINING), _thinned(np.array(test), _MOST_TEST)
