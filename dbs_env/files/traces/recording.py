"""Devices' samples, and where they put each device at any time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dbs_env.files.frame import Frame
from dbs_env.files.traces.times import Calendar
from dbs_env.fleet.instance import check_size
from dbs_env.support.arrays import Array

MINUTE = 60_000  # milliseconds
_USUAL_GAP = 30 * MINUTE
_EDGE = 1.0  # metres beyond an area's outline that still count as inside it


@dataclass(frozen=True)
class Recording:
    """Samples in the order of device and time. Times are whole milliseconds.

    Attributes:
        ids: of the devices, in the order of their first samples.
        devices: (S,) the number of each sample's device.
        times: (S,) of the samples, since 1970.
        points: (S, 2) their positions in the `frame`'s metres.
        typical: (count, 2) the positions that a grid should cover, which outliers are not.
        frame: converts between those metres and the file's coordinates.
        calendar: converts between those times and the file's.
        facts: what was read, as plain values.
        outline: (corners, 2) of the area outside which devices are asleep, if there is one.
    """

    ids: list[str]
    devices: Array
    times: Array
    points: Array
    typical: Array
    frame: Frame
    calendar: Calendar
    facts: dict[str, Any]
    outline: Array | None = None

    def inside(self, points: Array) -> Array:
        """Which of the points, of shape (..., 2), are in the area."""
        if self.outline is None:
            return np.ones(points.shape[:-1], bool)
        import shapely

        area = shapely.Polygon(self.outline).buffer(_EDGE)
        return np.asarray(shapely.intersects_xy(area, points[..., 0], points[..., 1]))

    def near_area(self) -> Array:
        """Which of the S - 1 moves from one sample to the next might touch the area."""
        if self.outline is None:
            return np.ones(len(self.times) - 1, bool)
        before = self.points < self.outline.min(axis=0) - _EDGE
        beyond = self.points > self.outline.max(axis=0) + _EDGE
        return np.asarray(~((before[1:] & before[:-1]) | (beyond[1:] & beyond[:-1])).any(axis=1))

    def _relevant(self) -> Array:
        """Which samples are in the area, or at either end of a move that might touch it."""
        moves = np.pad(self.near_area() & (np.diff(self.devices) == 0), 1)
        return np.asarray(moves[1:] | moves[:-1] | self.inside(self.points))

    def span(self) -> tuple[int, int]:
        """The times of the first and the last sample that matter to the area."""
        times = self.times[self._relevant()]
        return int(times.min()), int(times.max())

    def usual_gap(self) -> int:
        """Half an hour, or three typical intervals if that is more; for trips, the longest."""
        intervals = np.diff(self.times)[np.diff(self.devices) == 0]
        usual = max(_USUAL_GAP, 3 * int(np.quantile(intervals, 0.5, method="lower")))
        return max(usual, int(intervals.max())) if self.facts.get("trips") else usual

    def _spans(self, gap: int) -> Array:
        """Until when each sample's device stays awake: its next sample, unless that is too late."""
        joined = (np.diff(self.devices) == 0) & (np.diff(self.times) <= gap) & self.near_area()
        return np.append(np.where(joined, self.times[1:], self.times[:-1]), self.times[-1])

    def busiest(self, step: int, steps: int, gap: int) -> int:
        """The start of the window of that length in which devices are awake for longest."""
        begins = np.sort(self.times[self._relevant()])
        starts = np.unique(np.minimum(begins, begins[-1] - step * steps) - begins[0]) // step * step
        starts = np.maximum(starts, 0) + begins[0]
        return int(starts[np.argmax(self.awake_time(starts, step * steps, gap))])

    def awake_time(self, starts: Array, length: int, gap: int) -> Array:
        """For how long the devices are awake, in all, in each window of that length."""
        relevant = self._relevant()
        begins, ends = np.sort(self.times[relevant]), np.sort(self._spans(gap)[relevant])

        def passed(edges: Array, until: Array) -> Array:
            """The time from each of the edges to `until`, summed over those before it."""
            count, sums = np.searchsorted(edges, until), np.append(0, np.cumsum(edges - begins[0]))
            return np.asarray(count * (until - begins[0]) - sums[count])

        before, after = (passed(begins, t) - passed(ends, t) for t in (starts, starts + length))
        return np.asarray(after - before)

    def frames(self, start: int, step: int, steps: int, gap: int) -> tuple[Array, Array, Array]:
        """The devices that are awake in any frame, their positions, and when they are awake.

        A sleeping device rests at its last sample or, before it has one, at its first.
        """
        until = self._spans(gap)
        next_frame = start + np.maximum(-((start - self.times) // step), 0) * step
        seen = next_frame <= np.minimum(until, start + steps * step)
        shown = np.unique(self.devices[seen & self._relevant()])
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
        if self.outline is None:
            return shown, users, active
        active &= self.inside(users)
        users = np.clip(users, self.outline.min(axis=0), self.outline.max(axis=0))
        entered = active.any(axis=0)
        return shown[entered], users[:, entered], active[:, entered]
