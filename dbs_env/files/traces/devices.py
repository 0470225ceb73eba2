"""Decides which samples belong to one device."""

import re
import shlex
import unicodedata
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files.reading import numbers
from dbs_env.files.reading.columns import Layout
from dbs_env.files.reading.formats.sheet import ROW_INDEX
from dbs_env.files.reading.options import FileOptions
from dbs_env.files.reading.positions import Positions, ids_in
from dbs_env.files.reading.trip_ends import side_of
from dbs_env.files.reading.vocabulary import MOVER_IDS, NOT_A_MOVER, SURE_MOVER_IDS, fits
from dbs_env.files.traces import trips
from dbs_env.files.traces.plausibility import too_fast
from dbs_env.support.arrays import Array

ONE_DEVICE = "none"  # as the id column, it says that all rows are one device's
_MOST_NAMED, _MOST_OTHERS = 5, 12  # columns that are tried
_SHORTER = 3  # how many times shorter the steps get when merged devices are told apart


class Ids(NamedTuple):
    """One way to name each sample's device; "" where its id is missing."""

    column: int | None
    names: list[str]
    sure: bool = False  # whether its header leaves no doubt that it names something that moves


def _rank(header: str) -> int | None:
    if fits(NOT_A_MOVER, header) or side_of(header).end or header == ROW_INDEX:
        return None
    return next((rank for rank, pattern in enumerate(MOVER_IDS) if fits(pattern, header)), None)


def id_columns(layout: Layout, used: Collection[int]) -> tuple[list[int], list[int]]:
    """The columns whose headers may name the devices, the best first; and others worth trying."""
    if "id" in layout.asked:
        return layout.found["id"][:1], []
    free = [column for column in range(len(layout.header)) if column not in used]
    ranks = {c: rank for c in free if (rank := _rank(layout.header[c])) is not None}
    named = sorted(ranks, key=ranks.__getitem__)[:_MOST_NAMED]
    if not layout.start and 0 in free:  # a file with no header
        named = [0]
    if min(ranks.values(), default=SURE_MOVER_IDS) < SURE_MOVER_IDS:
        return named, []
    others = [c for c in free if c not in named and not fits(NOT_A_MOVER, layout.header[c])]
    return named, [c for c in others if layout.header[c] != ROW_INDEX][:_MOST_OTHERS]


def _tidy(cells: Sequence[Any]) -> list[str]:
    """Ids as text, the same for two that differ only in their Unicode form."""
    texts = [numbers.as_text(cell) for cell in cells]
    tidy = {
        text: "" if numbers.is_missing(text) else unicodedata.normalize("NFC", text)
        for text in set(texts)
    }
    return [tidy[text] for text in texts]


def _steps(ids: Ids, times: Array, points: Array) -> tuple[Array, Array]:
    """The metres and milliseconds from each sample to its device's next."""
    numbering = {name: number for number, name in enumerate({"": 0} | dict.fromkeys(ids.names))}
    devices = np.array([numbering[name] for name in ids.names])
    order = np.lexsort((*points.T, times, devices))
    metres, spans = np.hypot(*np.diff(points[order], axis=0).T), np.diff(times[order])
    joined = (np.diff(devices[order]) == 0) & (devices[order][1:] > 0) & (metres + spans > 0)
    return metres[joined], spans[joined]


def _usual_step(ids: Ids, times: Array, points: Array) -> float:
    """The median metres between a device's samples; infinite if the ids seldom repeat."""
    metres, spans = _steps(ids, times, points)
    return float(np.median(metres)) if 4 * (spans > 0).sum() >= len(times) else np.inf


def _warn_of_spellings(name: str, names: Sequence[str]) -> None:
    spellings: dict[str, list[str]] = {}
    for each in sorted(set(names)):
        bare = re.sub(r"^0+(?=\d)|(?<=\d)\.0+$", "", unicodedata.normalize("NFKC", each))
        spellings.setdefault(re.sub(r"[\s\u200b-\u200f\ufeff]", "", bare).casefold(), []).append(
            each
        )
    if alike := [each for each in spellings.values() if len(each) > 1]:
        more = f", as are {len(alike) - 1:,} more such" * (len(alike) > 1)
        warnings.warn(
            f"{name}: the ids {' and '.join(map(repr, alike[0]))} differ only in spelling, and are "
            f"read as different devices{more}; spell them alike if they are one",
            stacklevel=2,
        )


def _of_trips(read: Positions, named: Sequence[Ids]) -> Ids:
    """Each trip is a device. It has its own id, if a column gives one to every trip."""
    for ids in named:
        if all(ids.names) and 2 * len(set(ids.names)) == len(ids.names):
            return ids
    return Ids(None, [f"trip {index // 2 + 1}" for index in read.picked.tolist()])


def _by_file(read: Positions, ids: Ids | None) -> Ids:
    """Name devices after the files of an archive, and after `ids` within each."""
    members = [read.table.members[index] for index in read.picked.tolist()]
    stems = {member: str(PurePosixPath(member).with_suffix("")) for member in set(members)}
    if ids is None:
        return Ids(None, [stems[member] for member in members])
    pairs = zip(members, ids.names, strict=True)
    return Ids(ids.column, [name and f"{stems[member]} {name}" for member, name in pairs], ids.sure)


def _best(named: Sequence[Ids], times: Array, points: Array) -> tuple[Ids, float]:
    """The first of the ids whose steps are not far longer than another's, with its usual step."""
    steps = [(ids, _usual_step(ids, times, points)) for ids in named]
    steps = [(ids, step) for ids, step in steps if ids.sure and step < np.inf] or steps
    # The name of a place makes steps of no length, and so it must not set the standard.
    lengths = [step for _, step in steps]
    shortest = min((step for step in lengths if 0 < step < np.inf), default=min(lengths))
    return next((ids, step) for ids, step in steps if step <= _SHORTER * shortest)


def _choose(read: Positions, named: list[Ids], others: list[Ids], points: Array) -> Ids:
    """The best-named column, unless it merges devices that another column tells apart."""
    table, times = read.table, read.values["time"] * 1000
    header, unnamed = table.layout.header, Ids(None, ["1"] * len(times))
    if table.members:  # each file numbers its own tracks, and may number its own devices
        named = [_by_file(read, i) if header[i.column or 0] == "track" else i for i in named]
        named += [_by_file(read, ids) for ids in named[:1]] + [_by_file(read, None)]
    if len(named) == 1 and not others and 2 * len(set(named[0].names)) <= len(times):
        return named[0]
    best, step = _best(named or [unnamed], times, points)
    for rival in others if step < np.inf else ():
        if 0 < _SHORTER * _usual_step(rival, times, points) < step:
            flag = shlex.quote(header[rival.column or 0].removeprefix("column "))
            raise ValueError(
                f"{table.name}: the samples jump to and fro unless {header[rival.column or 0]!r} "
                f"tells the devices apart; give --id-column {flag}"
            )
    if named:
        for ids in [best, *named]:
            if _steps(ids, times, points)[1].any():
                return ids
        raise ValueError(
            f"{table.name}: no device has samples at two times, so nothing moves; name the "
            f"devices' column with --id-column, or give --id-column {ONE_DEVICE} if all rows are "
            "one device's"
        )
    metres, spans = _steps(unnamed, times, points)
    if too_fast(metres, spans).sum() > max(2, len(metres) / 10) or 4 * (spans == 0).sum() > len(
        spans
    ):
        raise ValueError(
            f"{table.name}: has no column of ids (it has {', '.join(header):.80}), and its rows "
            "cannot be one device's; name the column with --id-column"
        )
    if any(1 < len(set(ids.names)) <= len(times) / 2 for ids in others):
        message = "has no column of ids, and is read as one device; if it is more, give --id-column"
        warnings.warn(f"{table.name}: {message}", stacklevel=2)
    return unnamed


def identify(
    read: Positions, cells: dict[int, list[Any]], points: Array, options: FileOptions
) -> Ids:
    """Name the device of each sample, from the table's `cells` and the samples' metres."""
    table, picked = read.table, read.picked.tolist()
    if options.id == ONE_DEVICE and "id" not in table.layout.asked:
        return Ids(None, ["1"] * len(picked))

    def ids_of(column: int) -> Ids:
        sure = _rank(table.layout.header[column]) in range(SURE_MOVER_IDS)
        return Ids(column, _tidy([cells[column][index] for index in picked]), sure)

    named, others = (
        [ids_of(column) for column in columns] for columns in id_columns(table.layout, table.used)
    )
    if "id" in table.layout.asked:
        ids, header = named[0], table.layout.header[named[0].column or 0]
        if trips.has_two_places(table) and side_of(header).end:
            raise ValueError(
                f"{table.name}: {header!r} belongs to one end of a trip, and cannot name a device; "
                "without --id-column, each trip is a device"
            )
    elif trips.has_two_places(table) or (trips.has_two_times(table) and not named):
        ids = _of_trips(read, named)
    else:
        ids = _choose(read, [each for each in named if any(each.names)], others, points)
    if ids.column is not None:
        ids_in(replace(table, cells=cells), ids.column, picked)  # for its warnings of damaged ids
    _warn_of_spellings(table.name, ids.names)
    return ids
