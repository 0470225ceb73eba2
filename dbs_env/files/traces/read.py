"""Builds a fleet instance from recorded movement."""

import dataclasses
import datetime as dt
import functools
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dbs_env.files.ground.altitude import LEGAL_CEILING, capped, warn_if_high
from dbs_env.files.ground.masts import read_masts, warn_if_idle
from dbs_env.files.ground.zones import near, read_zones, warn_if_far
from dbs_env.files.reading.formats.opening import is_path
from dbs_env.files.reading.options import FileOptions
from dbs_env.files.traces import routes
from dbs_env.files.traces.grid import Grid, TooWide, lay_grid
from dbs_env.files.traces.recording import MINUTE, Recording
from dbs_env.files.traces.samples import read_recording
from dbs_env.files.traces.traces import Traces
from dbs_env.files.traces.window import (
    ASKED,
    BUSIEST,
    Window,
    choose_window,
    count_losses,
    milliseconds,
    samples_in,
)
from dbs_env.fleet.grid import ways_home
from dbs_env.fleet.instance import MAX_STEPS, Instance
from dbs_env.fleet.radio import Radio
from dbs_env.placement.outliers import outliers
from dbs_env.support import validation
from dbs_env.support.arrays import Array


def _grid_for(
    recording: Recording, window: Window, awake: Array, radius: float, lay: Callable[[Array], Grid]
) -> tuple[Grid, str]:
    """The grid, and whether it covers "the recording" or only "the window".

    If no window was asked for, it covers the recording where it can, so that every window of
    `Traces.scenario` shares it.
    """
    if window.chosen != ASKED:
        crossing = awake[: 0 if recording.outline is None else None]  # may enter between samples
        try:
            points = np.concatenate([recording.typical, crossing])
            return lay(points), "the recording"
        except TooWide:
            if window.chosen != BUSIEST:
                raise
    points = np.concatenate([recording.points[samples_in(recording, window)], awake])
    points = points[~outliers(points, radius)]
    return lay(points), "the window"


def _warn_of_reach(instance: Instance) -> None:
    """Warn if many users are too far from every depot for a battery to last there and back."""
    from scipy.spatial import KDTree

    way, _ = ways_home(instance.columns, instance.rows, instance.depots, instance.closed)
    awake: Array = instance.users[instance.active]
    if not len(awake):
        return
    flown = KDTree(instance.sites[2 * way <= instance.battery])
    lost = np.mean(flown.query(awake[:: len(awake) // 20_000 + 1])[0] > instance.radius)
    if lost > 0.1:
        warnings.warn(
            f"{lost:.0%} of the awake users are where no drone can reach them and get home; try "
            "more depots, a longer battery or a longer max_distance",
            stacklevel=3,
        )


def _steps_of_flight(battery: float, reserve: float, stride: int) -> tuple[int, float]:
    """The whole steps that a drone may fly, and the minutes of battery that it then has left."""
    full = milliseconds("battery", battery)
    kept = round(validation.number("reserve", reserve, 0, 1e7) * MINUTE)
    if (steps := (full - kept) // stride) < 1:
        less = f", less the reserve ({reserve:g} min)," * bool(kept)
        raise ValueError(
            f"battery ({battery:g} min){less} must last at least a step ({stride / MINUTE:g} min)"
        )
    return min(steps, MAX_STEPS), max(kept, (full // stride - steps) * stride) / MINUTE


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
    area: Any = None,
    altitude: float | None = None,
    max_distance: float = 612.0,
    max_load: int = 30,
    options: FileOptions | None = None,
    reserve: float = 0.0,
    masts: Any = None,
    mast_range: float | None = None,
    mast_load: int | None = None,
    no_fly: Any = None,
    max_altitude: float | None = None,
    radio: Radio | None = None,
    closed: Any = (),
) -> Traces:
    """Build a fleet instance from recorded movement.

    The source has rows of id, time and position in any order, or a row for each trip. A device
    moves straight between its samples, and is asleep outside them and across a long gap. Samples
    that cannot be right, such as a lone spike, are left out with a warning and counted in `read`.

    Args:
        source: The path of a file, a DataFrame, a dict of columns or a list of records.
        drones: The number of drones in the fleet.
        depots: How many depots to put among the samples, or a list of their positions in the
            file's own coordinates, as (latitude, longitude) or (x, y). The grid is shifted to put
            a site on the first, and each other one goes to its nearest site.
        spacing: The metres between neighbouring sites. A drone flies that far in a step.
        step: The minutes in a step.
        battery: The minutes of flight on a full battery, rounded down to whole steps.
        swap: The minutes on the ground for a new battery, rounded up to whole steps.
        start: When the window begins: a datetime, or text such as "08:30" or "2026-05-01 08:30".
            It is on the file's own clock unless it has an offset or a zone such as Europe/Paris.
        end: When the window ends, in the same forms.
        minutes: The window's length. Give at most two of `start`, `end` and `minutes`. By default
            the window is the whole recording or, if that is longer, its busiest 180 steps.
        max_gap: The minutes between two samples past which a device is asleep. By default it is
            30, or three typical intervals if that is more. A trip is awake from start to end.
        area: Two opposite corners of a rectangle to crop the recording to, as (latitude,
            longitude, latitude, longitude) or (x, y, x, y). Devices are asleep outside it.
        altitude: The drones' height in metres. By default it is 120, or `max_altitude` if less.
        max_distance: The longest slant distance from a drone to a user, in metres.
        max_load: The most users that one drone serves.
        options: How to read the file, where the file itself does not say.
        reserve: The minutes of battery that must be left at every landing.
        masts: The positions of masts that still work, in the same forms as for `read_area`. At
            each step they take their users first, and the instance has only the rest as active.
        mast_range: The metres that a mast reaches along the ground, unless it has its own in a
            column "range".
        mast_load: The most users of a mast, unless it has its own in a column "load". By default
            there is no limit.
        no_fly: Polygons that no drone may fly over: a GIS file, a file of WKT, a GeoDataFrame or
            Shapely geometries. Each site whose cell they touch is closed.
        max_altitude: A ceiling in metres. An `altitude` above it is refused.
        radio: A `Radio`, with which drones interfere and a link needs a high enough SINR.
        closed: Further sites to close, by their index in the instance's grid.

    Returns:
        The instance, with the ids, times and coordinates that its plans are written in.

    Raises:
        ValueError: If the source cannot be read or could mean two things, if an argument is out
            of range, if no device is awake in the window, or if a given depot is in a no-fly
            zone. The message names the cause.

    >>> rows = {"id": ["a", "a"], "time": ["2026-05-01 08:00", "2026-05-01 08:04"]}
    >>> traces = read_traces(rows | {"x": [0, 400], "y": [0, 0]})
    >>> traces.instance.users[:, 0, 0].tolist()
    [50.0, 150.0, 250.0, 350.0, 450.0]
    """
    stride = milliseconds("step", step)
    flight, reserve = _steps_of_flight(battery, reserve, stride)
    wanted = LEGAL_CEILING if altitude is None else validation.number("altitude", altitude, 0)
    altitude = capped(wanted, max_altitude, given=altitude is not None)
    blank = Instance(
        np.zeros((2, 1, 2)), np.zeros((2, 1)), 1, 1, spacing, (0,), drones, flight,
        math.ceil(milliseconds("swap", swap) / stride), altitude, max_distance, max_load, radio,
    )  # fmt: skip
    recording = read_recording(source, options or FileOptions(), blank.radius, area)
    working = read_masts(masts, recording.frame, mast_range, mast_load, options)
    zones = read_zones(no_fly, recording.frame, options)
    gap = recording.usual_gap() if max_gap is None else milliseconds("max_gap", max_gap)
    window = choose_window(recording, stride, gap, start, end, minutes)
    begin, _, steps, chosen = window

    def moment(time: int) -> dt.datetime:
        return recording.calendar.moment(time / 1000)

    first, last = map(moment, recording.span())
    try:
        shown, users, active = recording.frames(begin, stride, steps, gap)
    except ValueError as error:
        raise ValueError(f"{error}; take a shorter window, a longer step or an area") from None
    if not active[1:].any():
        raise ValueError(
            f"no device is awake from {moment(begin)} to {moment(begin + steps * stride)}; the "
            f"samples run from {first} to {last}, and max_gap is {gap / MINUTE:g} min"
        )
    lay = functools.partial(
        lay_grid, frame=recording.frame, spacing=spacing, depots=depots, zones=zones, closed=closed
    )
    grid, covered = _grid_for(recording, window, users[active], blank.radius, lay)
    users, mast_of = users - grid.corner, None
    if working:
        working = dataclasses.replace(working, positions=working.positions - grid.corner)
        mast_of = working.serve_frames(users, active)
        active = active & (mast_of < 0)
        warn_if_idle(working, int((mast_of >= 0).sum()))
    instance = dataclasses.replace(
        blank, users=users, active=active, columns=grid.columns, rows=grid.rows,
        depots=tuple(grid.depots), closed=tuple(grid.closed),
    )  # fmt: skip
    if zones:
        zones = zones.moved(-grid.corner)
        warn_if_far(zones, instance.sites, spacing)
        zones = near(zones, instance.sites, spacing * max(grid.columns, grid.rows))
    warn_if_high(altitude)
    _warn_of_reach(instance)
    ids = [recording.ids[device] for device in shown.tolist()]
    times = [moment(begin + stride * frame) for frame in range(steps + 1)]
    texts, each = [time.isoformat() for time in times], stride / MINUTE
    setting = routes.Setting(
        recording.frame, grid.corner, texts, each, ids, reserve, working, zones, mast_of
    )
    at = setting.own(instance.sites[grid.depots])
    read = recording.facts | {
        "devices": len(recording.ids),
        "time_form": recording.calendar.form,
        "first": first.isoformat(),
        "last": last.isoformat(),
        "start": texts[0],
        "end": texts[-1],
        "window": chosen,
        "grid_covers": covered,
        "left_out": recording.facts["left_out"] | count_losses(recording, window, gap, shown),
        "step_minutes": each,
        "battery_minutes": instance.battery * stride / MINUTE + reserve,
        "reserve_minutes": reserve,
        "swap_minutes": instance.swap * stride / MINUTE,
        "max_gap_minutes": gap / MINUTE,
        "depots": [dict(zip(at, place, strict=True)) for place in zip(*at.values(), strict=True)],
        "depot_offsets_m": grid.offsets,
        "masts": working and working.read,
        "no_fly": zones and zones.read,
        "closed_sites": len(grid.closed),
    }
    inputs = tuple(Path(each).absolute() for each in (source, masts, no_fly) if is_path(each))
    return Traces(instance, ids, times, read, recording, setting, inputs, begin)
