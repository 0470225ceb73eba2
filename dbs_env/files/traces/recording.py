"""Devices' samples, and where they put each device at any time."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbs_env.files.frame import Frame
from dbs_env.files.reading import numbers, summary
from dbs_env.files.reading.options import FileOptions, asked_columns
from dbs_env.files.reading.positions import or_skip, positions_of
from dbs_env.files.reading.systems import centred, locate, to_metres
from dbs_env.files.reading.table import Table, Wanted, check_asked, read_table
from dbs_env.files.traces.times import Calendar, read_times
from dbs_env.fleet.instance import check_size
from dbs_env.support.arrays import Array

MINUTE = 60_000
_USUAL_GAP = 30 * MINUTE


@dataclass(frozen=True)
class Recording:
    """Samples in the order of device and time. Times are whole milliseconds.

    Attributes:
        ids: of the devices, in the order of their first samples.
        typical: (count, 2) the samples' positions, but for outliers.
    """

    ids: list[str]
    devices: Array
    times: Array
    points: Array
    typical: Array
    frame: Frame
    calendar: Calendar
    facts: dict[str, Any]

    def usual_gap(self) -> int:
        """Half an hour, or three typical intervals for devices that report less often."""
        intervals = np.diff(self.times)[np.diff(self.devices) == 0]
        return max(_USUAL_GAP, 3 * int(np.quantile(intervals, 0.5, method="lower")))

    def _spans(self, gap: int) -> Array:
        """Until when each sample's device stays awake: its next sample, unless that is too late."""
        joined = (np.diff(self.devices) == 0) & (np.diff(self.times) <= gap)
        return np.append(np.where(joined, self.times[1:], self.times[:-1]), self.times[-1])

    def busiest(self, step: int, steps: int, gap: int) -> int:
        """The start of the window of that length in which devices are awake for longest."""
        begins, ends = np.sort(self.times), np.sort(self._spans(gap))
        starts = np.unique(np.minimum(begins, begins[-1] - step * steps) - begins[0]) // step * step
        starts = np.maximum(starts, 0) + begins[0]

        def passed(edges: Array, until: Array) -> Array:
            count, sums = np.searchsorted(edges, until), np.append(0, np.cumsum(edges - begins[0]))
            return np.asarray(count * (until - begins[0]) - sums[count])

        before, after = (
            passed(begins, t) - passed(ends, t) for t in (starts, starts + step * steps)
        )
        return int(starts[np.argmax(after - before)])

    def frames(self, start: int, step: int, steps: int, gap: int) -> tuple[Array, Array, Array]:
        """The devices that are awake in any frame, their positions, and when they are awake.

        A sleeping device rests at its last sample or, before it has one, at its first.
        """
        until = self._spans(gap)
        next_frame = start + np.maximum(-((start - self.times) // step), 0) * step
        shown = np.unique(self.devices[next_frame <= np.minimum(until, start + steps * step)])
        check_size(steps, len(shown))
        clock = start + step * np.arange(steps + 1)
        users = np.empty((steps + 1, len(shown), 2))
        active = np.empty((steps + 1, len(shown)), bool)
        edges = np.searchsorted(self.devices, [shown, shown + 1]).T.tolist()
        for user, (first, last) in enumerate(edges):
            now = first + np.maximum(np.searchsorted(self.times[first:last], clock, "right") - 1, 0)
            since, span = clock - self.times[now], until[now] - self.times[now]
            active[:, user] = awake = (since >= 0) & (since <= span)
            share = np.where(awake, since / np.maximum(span, 1), 0)[:, None]
            ahead = self.points[np.minimum(now + 1, last - 1)]
            users[:, user] = self.points[now] + share * (ahead - self.points[now])
        return shown, users, active


def _id_column(table: Table) -> int:
    """The best that repeats, for a column named "id" may only count the rows."""
    layout = table.layout
    columns = [c for c in layout.found.get("id", ()) if c in table.cells]
    if not columns and not layout.start and 0 not in table.columns.values():
        columns = [0]  # of a file with no header
    if not columns:
        raise ValueError(
            f"{table.name}: has no column of ids (it has {', '.join(layout.header):.80}); name it "
            "with --id-column"
        )
    for column in columns:
        given = [str(cell) for cell in table.cells[column] if not numbers.is_missing(cell)]
        if len(set(given)) < len(given):
            return column
    raise ValueError(
        f"{table.name}: no id in {layout.header[columns[0]]!r} has two samples, so nothing moves; "
        "name the devices' column with --id-column"
    )


def _merged(
    name: str, ids: list[str], devices: Array, times: Array, points: Array, radius: float
) -> tuple[Array, Array, Array]:
    """Sorted, and with the mean position of a device's samples at one time."""
    order = np.lexsort((*points.T, times, devices))
    devices, times, points = devices[order], times[order], points[order]
    firsts = np.flatnonzero(np.append(True, (np.diff(devices) != 0) | (np.diff(times) != 0)))
    sizes = np.diff(firsts, append=len(times))
    means = np.add.reduceat(points, firsts) / sizes[:, None]
    apart = np.hypot(*(points - np.repeat(means, sizes, axis=0)).T)
    if apart.max() > radius / 2:
        warnings.warn(
            f"{name}: {ids[devices[apart.argmax()]]!r} is at places {2 * apart.max():,.0f} m apart "
            "at one time, and their mean is used; check --id-column and --time-column",
            stacklevel=4,
        )
    return devices[firsts], times[firsts], means


def read_recording(source: Any, options: FileOptions, radius: float) -> Recording:
    table = read_table(request := Wanted(source, "traces", options))
    for role in asked_columns(options):
        if role in ("cost", "count"):
            raise ValueError(f"traces have no {role} column")
        check_asked(role, [table], options)
    (seconds, calendar), column = read_times(table, options), _id_column(table)
    for index, cell in enumerate(table.cells[column]):
        if cell == "" or (not isinstance(cell, str) and numbers.is_missing(cell)):
            seconds[index] = or_skip(table, index, "id is missing", options)
    read = positions_of(table, request, column, time=seconds)
    (located,) = locate([read], options)
    metres = to_metres(located, frame := centred(located))
    typical = metres[~summary.warn_of_strays(read, metres, frame, radius)]

    names = sorted(set(read.ids))
    numbering = {name: number for number, name in enumerate(names)}
    devices = np.array([numbering[name] for name in read.ids])
    times, firsts = np.rint(read.values["time"] * 1000).astype(np.int64), np.full(len(names), 2**62)
    np.minimum.at(firsts, devices, times)
    order = np.argsort(firsts, kind="stable")
    ids = [names[number] for number in order.tolist()]
    devices, times, points = _merged(
        table.name, ids, np.argsort(order)[devices], times, metres, radius
    )
    if len(times) == len(ids):
        raise ValueError(f"{table.name}: no device has samples at two times, so nothing moves")
    facts = {"samples": summary.file_facts(located)} | summary.extent_facts(typical, frame)
    return Recording(ids, devices, times, points, typical, frame, calendar, facts)
