"""A fleet instance made of recorded movement."""

import dataclasses
import datetime as dt
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dbs_env.files import storage
from dbs_env.files.reading import summary
from dbs_env.files.reading.formats.opening import is_path
from dbs_env.files.reading.options import FileOptions
from dbs_env.files.storage import PathLike
from dbs_env.files.traces import routes
from dbs_env.files.traces.grid import lay_grid
from dbs_env.files.traces.recording import MINUTE, Recording, read_recording
from dbs_env.files.traces.times import seconds_of
from dbs_env.fleet.grid import ways_home
from dbs_env.fleet.instance import MAX_SAMPLES, MAX_STEPS, Instance
from dbs_env.fleet.scenario import Scenario
from dbs_env.fleet.solution import Plan
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_LONGEST_DEFAULT = 180  # steps
_EPISODE = 60  # steps of a scenario's window, by default
_BUSIEST = "the busiest part of the recording"


@dataclasses.dataclass(frozen=True, repr=False)
class Traces:
    """An `instance` for a window of a recording, with the times and ids that its file gave.

    Attributes:
        user_ids: of the devices that are awake in the window, in the instance's order.
        times: of the instance's T + 1 frames.
        read: what was read, and what was made of it, as plain values.
    """

    instance: Instance
    user_ids: list[str]
    times: list[dt.datetime]
    read: dict[str, Any]
    _recording: Recording
    _setting: routes.Setting
    _inputs: tuple[PathLike, ...]

    def __repr__(self) -> str:
        return f"Traces({self.instance})\n{self.describe()}"

    def describe(self) -> str:
        """What was read, and the window, the grid and the fleet, in a few lines."""
        read, instance = self.read, self.instance
        calendar = self._recording.calendar
        shown = {key: calendar.shown(read[key]) for key in ("first", "last", "start", "end")}
        devices = f"{read['devices']:,} device{'s' * (read['devices'] > 1)}"
        depots = "; ".join(", ".join(f"{v:.8g}" for v in at.values()) for at in read["depots"])
        return "\n".join([
            *summary.file_lines(read["samples"], f"samples of {devices}"),
            summary.extent_line(read),
            "  times    {first} to {last} ({form})".format(form=read["time_form"], **shown),
            "Window     {start} to {end}".format(**shown) + f", {read['window']}",
            f"  steps    {instance.steps:,} of {read['step_minutes']:g} min",
            f"  devices  {instance.n_users:,} awake in it, at most "
            f"{instance.active.sum(axis=1).max():,} at once; asleep across gaps of over "
            f"{read['max_gap_minutes']:g} min",
            f"Fleet      {instance.drones} drones at {instance.altitude:g} m, each for at most "
            f"{instance.max_load} users within {instance.max_distance:g} m",
            f"  battery  {read['battery_minutes']:g} min, swapped in {read['swap_minutes']:g} min",
            f"  sites    {instance.columns}×{instance.rows}, {instance.spacing:g} m apart, or "
            f"{instance.spacing / read['step_minutes'] / 60:.3g} m/s",
            f"  depots   {depots}",
        ])  # fmt: skip

    def save_plan(self, plan: Plan, *paths: PathLike, users: PathLike | None = None) -> None:
        """Write the routes as .csv or .geojson, or as a .gif animation.

        `users` is a path for a CSV table of each awake user's position and drone at each step.
        """
        if not isinstance(plan, Plan) or plan.instance != self.instance:
            raise ValueError("plan is for another instance than that of these traces")
        if not plan.feasible:
            raise ValueError(f"plan breaks a rule: {plan.violations[0]}")
        storage.check_outputs(filter(None, [*paths, users]), self._inputs)
        for path in paths:
            routes.route_suffix(path)
        with storage.together():
            for path in paths:
                routes.save_routes(plan, self._setting, path)
            if users is not None:
                routes.save_users(plan, self._setting, users)

    def scenario(self, name: str = "Traces", minutes: float | None = None) -> Scenario:
        """Random windows of `minutes`, by default 60 steps or half of what they are drawn from.

        They are drawn from the window that was asked for, or else from the whole recording.
        """
        instance, recording = self.instance, self._recording
        step, gap = (round(self.read[f"{key}_minutes"] * MINUTE) for key in ("step", "max_gap"))
        steps = int(np.ptp(recording.times)) // step
        if self.read["window"] == _BUSIEST:
            if steps <= MAX_STEPS and (steps + 1) * len(recording.ids) <= MAX_SAMPLES:
                _, users, active = recording.frames(int(recording.times.min()), step, steps, gap)
                instance = dataclasses.replace(
                    instance, users=users - self._setting.corner, active=active
                )
            else:
                message = (
                    "the recording is too large for one scenario, which is of its busiest part"
                )
                warnings.warn(f"{message}; choose another with a start and an end", stacklevel=2)
        if minutes is None:
            return Scenario.from_instances([instance], name, min(_EPISODE, -(-instance.steps // 2)))
        validation.number(
            "a window's minutes", minutes, step / MINUTE, instance.steps * step / MINUTE
        )
        return Scenario.from_instances([instance], name, round(minutes * MINUTE) // step)


def _span(name: str, minutes: Any) -> int:
    """In milliseconds."""
    return round(validation.number(name, minutes, 1e-3, 1e7) * MINUTE)


def _window(
    recording: Recording, step: int, gap: int, start: Any, end: Any, minutes: float | None
) -> tuple[int, int, str]:
    """Its start, its steps, and how it was chosen."""
    first, last = int(recording.times.min()), int(recording.times.max())
    begin, finish = (
        None
        if value is None
        else round(1000 * seconds_of(name, value, recording.calendar, first / 1000))
        for name, value in (("start", start), ("end", end))
    )
    length = None if minutes is None else _span("minutes", minutes)
    if begin is not None and finish is not None:
        if length is not None:
            raise ValueError("give at most two of start, end and minutes")
        length = finish - begin
    elif length is None:
        length = (last if finish is None else finish) - (first if begin is None else begin)
        length = min(length, _LONGEST_DEFAULT * step)
    if (steps := length // step) < 1:
        span = " to ".join(str(recording.calendar.moment(t / 1000)) for t in (first, last))
        outside = (begin or first) > last or (finish or last) < first
        fault = "out of range" if outside else f"shorter than a step ({step / MINUTE:g} min)"
        raise ValueError(f"the window is {fault}; the samples span {span}")
    if begin is not None or finish is not None:
        return (finish or 0) - steps * step if begin is None else begin, steps, "as asked"
    if (steps + 1) * step > last - first:
        return first, steps, "the whole recording"
    return recording.busiest(step, steps, gap), steps, _BUSIEST


def _warn_of_reach(instance: Instance) -> None:
    from scipy.spatial import KDTree

    way, _ = ways_home(instance.columns, instance.rows, instance.depots)
    awake: Array = instance.users[instance.active]
    flown = KDTree(instance.sites[2 * way <= instance.battery])
    lost = np.mean(flown.query(awake[:: len(awake) // 20_000 + 1])[0] > instance.radius)
    if lost > 0.1:
        warnings.warn(
            f"{lost:.0%} of the awake users are where no drone can reach them and get home; try "
            "more depots, a longer battery or a longer max_distance",
            stacklevel=3,
        )


def read_traces(
    source: Any,
    *,
    drones: int = 6,
    depots: Any = 1,
    spacing: float = 500.0,
    step: float = 1.0,
    battery: float = 20.0,
    swap: float = 3.0,
    start: Any = None,
    end: Any = None,
    minutes: float | None = None,
    max_gap: float | None = None,
    altitude: float = 120.0,
    max_distance: float = 612.0,
    max_load: int = 30,
    options: FileOptions | None = None,
) -> Traces:
    """Build a fleet instance from rows of id, time and position, in any order.

    A device moves straight between its samples, and is asleep outside them and across a long gap.

    Args:
        source: a path or a DataFrame, as for `read_area`.
        depots: how many, to be put among the samples; or a list of their positions in the file's
            own coordinates, (latitude, longitude) or (x, y).
        spacing: of the sites, in metres. A drone flies from one to the next in a step.
        step, battery, swap: in minutes. The battery is rounded down to whole steps, the swap up.
        start, end, minutes: the window, by up to two of them. By default it is the whole recording
            or, if that is longer, its busiest 180 steps.
        max_gap: in minutes; by default 30, or three typical intervals if that is more.

    >>> rows = {"id": ["a", "a"], "time": ["2026-05-01 08:00", "2026-05-01 08:04"]}
    >>> traces = read_traces(rows | {"x": [0, 400], "y": [0, 0]})
    >>> traces.instance.users[:, 0, 0].tolist()
    [50.0, 150.0, 250.0, 350.0, 450.0]
    """
    stride = _span("step", step)
    if (flight := _span("battery", battery) // stride) < 1:
        raise ValueError(f"battery ({battery:g} min) must last at least a step ({step:g} min)")
    blank = Instance(
        np.zeros((2, 1, 2)), np.zeros((2, 1)), 1, 1, spacing, (0,), drones, min(flight, MAX_STEPS),
        math.ceil(_span("swap", swap) / stride), altitude, max_distance, max_load,
    )  # fmt: skip
    recording = read_recording(source, options or FileOptions(), blank.radius)
    gap = recording.usual_gap() if max_gap is None else _span("max_gap", max_gap)
    begin, steps, chosen = _window(recording, stride, gap, start, end, minutes)
    grid = lay_grid(recording.typical, recording.frame, blank.spacing, depots)

    def moment(time: int) -> dt.datetime:
        return recording.calendar.moment(time / 1000)

    first, last = moment(int(recording.times.min())), moment(int(recording.times.max()))
    try:
        shown, users, active = recording.frames(begin, stride, steps, gap)
    except ValueError as error:
        raise ValueError(f"{error}; take a shorter window or a longer step") from None
    if not active[1:].any():
        raise ValueError(
            f"no device is awake from {moment(begin)} to {moment(begin + steps * stride)}; the "
            f"samples run from {first} to {last}, and max_gap is {gap / MINUTE:g} min"
        )
    instance = dataclasses.replace(
        blank, users=users - grid.corner, active=active, columns=grid.columns, rows=grid.rows,
        depots=tuple(grid.depots),
    )  # fmt: skip
    _warn_of_reach(instance)
    ids = [recording.ids[device] for device in shown.tolist()]
    times = [moment(begin + stride * frame) for frame in range(steps + 1)]
    texts, each = [time.isoformat() for time in times], stride / MINUTE
    setting = routes.Setting(recording.frame, grid.corner, texts, each, ids)
    at = setting.own(instance.sites[grid.depots])
    read = recording.facts | {
        "devices": len(recording.ids),
        "time_form": recording.calendar.form,
        "first": first.isoformat(),
        "last": last.isoformat(),
        "start": texts[0],
        "end": texts[-1],
        "window": chosen,
        "step_minutes": each,
        "battery_minutes": instance.battery * stride / MINUTE,
        "swap_minutes": instance.swap * stride / MINUTE,
        "max_gap_minutes": gap / MINUTE,
        "depots": [dict(zip(at, place, strict=True)) for place in zip(*at.values(), strict=True)],
    }
    inputs = (Path(source).absolute(),) if is_path(source) else ()
    return Traces(instance, ids, times, read, recording, setting, inputs)
