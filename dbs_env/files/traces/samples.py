"""Reads a file as a recording: chooses its columns, and drops and counts what cannot be used."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dbs_env.files.reading import numbers, points, summary
from dbs_env.files.reading.advice import LINES
from dbs_env.files.reading.columns import Layout
from dbs_env.files.reading.options import FileOptions, asked_columns
from dbs_env.files.reading.positions import or_skip, positions_of
from dbs_env.files.reading.sheets import Wanted
from dbs_env.files.reading.systems import Located, centred, locate, to_metres
from dbs_env.files.reading.table import Table, check_asked, read_table
from dbs_env.files.traces import crop, devices, plausibility, trips
from dbs_env.files.traces.recording import Recording
from dbs_env.files.traces.time_cells import read_times
from dbs_env.files.traces.time_columns import time_columns
from dbs_env.files.traces.time_numbers import stated_format
from dbs_env.support.arrays import Array

Counts = dict[str, int]  # of the kinds in `plausibility.LEFT_OUT`


def _is_line(cell: Any) -> bool:
    try:
        points.parse_point(cell)
    except ValueError as error:
        return "LineString" in str(error)
    return False


def _choose_columns(layout: Layout, head: Sequence[list[Any]]) -> tuple[dict[str, int], list[int]]:
    placed = {role: layout.found[role][0] for role in layout.axes}
    shapes = (
        [c for c in head[placed["point"]] if not numbers.is_missing(c)] if "point" in placed else []
    )
    if shapes and all(map(_is_line, shapes)):
        raise ValueError(f"holds lines, and {LINES}")
    roles = time_columns(layout, head)
    if not roles:
        raise ValueError(
            f"has no column of times (it has {', '.join(layout.header):.80}); name it with "
            "--time-column"
        )
    roles |= {f"end {role}": layout.ends[i] for role, i in placed.items() if i in layout.ends}
    named, others = devices.id_columns(layout, [*placed.values(), *roles.values()])
    return roles, [*named, *others, *plausibility.mark_columns(layout.header)]


def _usable_rows(request: Wanted, left_out: Counts) -> Table:
    """A table with a row for each sample, but for those that the file marks as bad."""
    table, options = read_table(request), request.options
    for role, name in asked_columns(options).items():
        if role in ("cost", "count"):
            raise ValueError(f"traces have no {role} column")
        if (role, name) != ("id", devices.ONE_DEVICE):
            check_asked(role, [table], options)
    bad = plausibility.marked_as_bad(table)
    if bad.all():
        raise ValueError(f"{table.name}: marks every one of its rows as bad")
    left_out["marked"] = int(bad.sum())
    table = table.only(np.flatnonzero(~bad)) if bad.any() else table
    return trips.as_samples(table) if trips.has_two_times(table) else table


def _sound(located: Located, left_out: Counts) -> Array:
    """Which samples have a fix and, if they are a trip's, a sound other end."""
    read = located.positions
    no_fix = plausibility.without_fix(located.coordinates, located.frame.in_degrees)
    left_out["no_fix"] = int(no_fix.sum())
    if not trips.has_two_times(read.table):
        left_out["incomplete"] = len(read.table.rows) - len(np.unique(read.picked))
        return ~no_fix
    complete = trips.whole(read.picked, np.ones(len(no_fix)))
    left_out["incomplete"] = (len(read.table.rows) - int(complete.sum())) // 2
    kept = trips.whole(read.picked, ~no_fix)
    if trips.has_two_places(read.table):
        starts, ends = read.values["time"][kept].reshape(-1, 2).T
        left_out["backward_trips"] = int((ends <= starts).sum())
        kept[kept] = np.repeat(ends > starts, 2)
    if not kept.any():
        causes = plausibility.in_words(left_out, *plausibility.LEFT_OUT)
        raise ValueError(f"{read.table.name}: no trip is left, after {causes}")
    return kept


def _numbered(names: list[str], times: Array) -> tuple[list[str], Array]:
    """The ids in the order of their first samples, and each sample's number among them."""
    ids = sorted(set(names))
    numbering = {name: number for number, name in enumerate(ids)}
    owners, firsts = np.array([numbering[name] for name in names]), np.full(len(ids), 2**62)
    np.minimum.at(firsts, owners, times)
    order = np.argsort(firsts, kind="stable")
    return [ids[number] for number in order.tolist()], np.argsort(order)[owners]


def _merged(
    name: str, ids: list[str], owners: Array, times: Array, metres: Array, radius: float
) -> tuple[Array, Array, Array, Array]:
    """Sort the samples, and put the mean in place of those of one device at one time.

    Returns:
        Their devices, times and positions, and where each of the given samples went.
    """
    order = np.lexsort((*metres.T, times, owners))
    owners, times, metres = owners[order], times[order], metres[order]
    is_first = np.append(True, (np.diff(owners) != 0) | (np.diff(times) != 0))
    firsts, merged = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    means = np.add.reduceat(metres, firsts) / np.bincount(merged)[:, None]
    apart = np.hypot(*(metres - means[merged]).T)
    if apart.max() > radius / 2:
        warnings.warn(
            f"{name}: {ids[owners[apart.argmax()]]!r} is at places {2 * apart.max():,.0f} m apart "
            "at one time, and their mean is used; check --id-column and --time-column",
            stacklevel=4,
        )
    return owners[firsts], times[firsts], means, merged[np.argsort(order)]


def read_recording(source: Any, options: FileOptions, radius: float, area: Any) -> Recording:
    """Read the samples of `source`. A drone's `radius` in metres says what counts as far."""
    request = Wanted(source, "traces", options, choose=_choose_columns)
    left_out = dict.fromkeys(plausibility.LEFT_OUT, 0)
    table = _usable_rows(request, left_out)
    seconds, calendar = read_times(table, options)
    if trips.has_two_times(table):
        seconds = trips.with_end_times(table, seconds, calendar, options)
    cells = dict(table.cells)
    (located,) = locate([positions_of(table, request, None, time=seconds)], options)
    facts = summary.file_facts(located)
    located = located.only(_sound(located, left_out))
    frame = centred(located) if area is None else crop.centred_on(area, located.frame)
    metres = to_metres(located, frame)

    column, names, _ = devices.identify(located.positions, cells, metres, options)
    if not (named := np.array(list(map(bool, names)))).all():
        or_skip(table, int(located.positions.picked[named.argmin()]), "id is missing", options)
        left_out["incomplete"] += int((~named).sum()) // (1 + trips.has_two_times(table))
        located, metres, names = located.only(named), metres[named], list(filter(None, names))
    times = np.rint(located.positions.values["time"] * 1000).astype(np.int64)
    ids, owners = _numbered(names, times) if names else ([], times)
    if len(ids):
        owners, times, places, merged = _merged(table.name, ids, owners, times, metres, radius)
    if len(times) == len(ids):
        raise ValueError(f"{table.name}: no device has samples at two times, so nothing moves")

    sound = ~plausibility.spikes(owners, times, places)
    left_out |= {"repeats": len(metres) - len(times), "spikes": int((~sound).sum())}
    owners, times, places = owners[sound], times[sound], places[sound]
    located, metres = located.only(sound[merged]), metres[sound[merged]]
    if dropped := plausibility.in_words(left_out, "marked", "no_fix", "spikes", "backward_trips"):
        warnings.warn(f"{table.name}: left out {dropped}", stacklevel=3)
    assumed = calendar.form == "seconds" and not options.time_format
    assumed = assumed and not stated_format(table.header_of("time"))
    fast = plausibility.warn_of_speeds(table.name, ids, owners, times, places, assumed)

    facts |= {"points": len(metres), "skipped": left_out["incomplete"]}
    if column is not None:
        facts["columns"] = {"id": table.layout.header[column]} | facts["columns"]
        facts["unused_columns"].remove(table.layout.header[column])
    is_trips = trips.has_two_times(table) and len(times) == 2 * len(ids)
    read = {"samples": facts, "left_out": left_out, "impossible_moves": fast, "trips": is_trips}
    recording = Recording(ids, owners, times, places, metres, frame, calendar, read)
    if area is not None:
        recording = crop.cropped(recording, area)
    else:
        strays = summary.warn_of_strays(located.positions, metres, frame, radius)
        recording = replace(recording, typical=metres[~strays])
    read |= summary.extent_facts(recording.typical, frame)
    return recording
