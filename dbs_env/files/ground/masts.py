"""Masts that still work. They take their users first, and the drones serve the rest."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dbs_env.files.frame import Frame
from dbs_env.files.reading import numbers, summary
from dbs_env.files.reading.columns import Layout
from dbs_env.files.reading.guessing import odds_of_degrees
from dbs_env.files.reading.options import FileOptions
from dbs_env.files.reading.positions import Positions, positions_of
from dbs_env.files.reading.sheets import Wanted
from dbs_env.files.reading.systems import METRES_IN, locate, to_metres
from dbs_env.files.reading.table import Table, read_table
from dbs_env.files.reading.vocabulary import UNITS, fits
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_UNIT = "|".join(UNITS.values())
_HEADERS = {
    "range": rf"(mast |max |coverage |cell )?(range|radius|reach)( (in )?({_UNIT}))?",
    "load": "(mast |max )?(load|capacity)( users)?|max (users|devices)",
}
_FEW_PAIRS = 200_000  # of a user and a mast; so many are sorted in one go
_DOUBLINGS = 7  # of the distance within which pairs are looked for, when there are more
_ROUNDING = 1e-6  # metres


@dataclass(frozen=True)
class Masts:
    """Base stations on the ground. They have frequencies of their own, and so never interfere.

    Attributes:
        ids: Each mast's id.
        positions: In the instance's metres, of shape (M, 2).
        ranges: How far each mast reaches along the ground, in metres.
        loads: The most users that each mast serves; infinite where there is no limit.
        read: What was read, as plain values that JSON can hold; empty for a saved plan's masts.
    """

    ids: list[str]
    positions: Array
    ranges: Array
    loads: Array
    read: dict[str, Any]

    def serve(self, users: Array, counts: Array | None = None) -> Array:
        """Link users to masts, the nearest pairs first, within each mast's range and load.

        `users` has shape (N, 2), and `counts` says how many people each row stands for. The result
        has a row (user, mast, people) for each link. A row of several people may have several.
        """
        waiting = np.ones(len(users), int) if counts is None else np.array(counts, int)
        room, links = self.loads.copy(), [np.empty((0, 3), int)]
        # Looking ever farther keeps the pairs few: the served users and full masts drop out.
        doublings = _DOUBLINGS * (len(users) * len(room) > _FEW_PAIRS)
        for within in self.ranges.max() / 2.0 ** np.arange(doublings, -1, -1):
            pairs = self._pairs(users, np.flatnonzero(waiting), np.flatnonzero(room), within)
            people, places = waiting.tolist(), room.tolist()
            taken: list[int] = []
            for user, mast in zip(*pairs, strict=True):
                if people[user] and places[mast]:
                    count = int(min(people[user], places[mast]))
                    people[user] -= count
                    places[mast] -= count
                    taken += user, mast, count
            waiting, room = np.array(people, int), np.array(places)
            links.append(np.array(taken, np.int64).reshape(-1, 3))
        return np.concatenate(links)

    def serve_frames(self, users: Array, awake: Array) -> Array:
        """(F, N) the mast of each of (F, N, 2) moving users, or -1. Each frame starts afresh."""
        mast_of = np.full(awake.shape, -1, np.int32)
        for frame, rows in enumerate(map(np.flatnonzero, awake)):
            served, masts, _ = self.serve(users[frame, rows]).T
            mast_of[frame, rows[served]] = masts
        return mast_of

    def _pairs(self, users: Array, rows: Array, masts: Array, within: float) -> list[list[int]]:
        """Those of `rows` and `masts` that are in range and `within` metres, the nearest first."""
        from scipy.spatial import KDTree

        tree = KDTree(users[rows], balanced_tree=False, compact_nodes=False)
        near = KDTree(self.positions[masts]).sparse_distance_matrix(
            tree, within + _ROUNDING, output_type="ndarray"
        )
        near = near[near["v"] <= self.ranges[masts[near["i"]]] + _ROUNDING]
        near = near[np.lexsort((near["i"], near["j"], near["v"]))]
        return [rows[near["j"]].tolist(), masts[near["i"]].tolist()]

    def describe(self) -> list[str]:
        """Lines that say what was read."""
        ranges = " to ".join(map(summary.length, sorted({self.ranges.min(), self.ranges.max()})))
        loads = " to ".join(
            f"{load:,.0f}" if load < math.inf else "any number of"
            for load in sorted({self.loads.min(), self.loads.max()})
        )
        what = "mast" + "s" * (len(self.ids) > 1)
        saved = [f"Kept the saved plan's {len(self.ids):,} {what}"]
        lines = summary.file_lines(self.read, what) if self.read else saved
        return [*lines, f"  each     {loads} users within {ranges}"]


def _choose(layout: Layout, _: Any) -> tuple[dict[str, int], list[int]]:
    """The columns of ranges and loads, and that of the ids."""
    chosen: dict[str, int] = {}
    for role, pattern in _HEADERS.items():
        found = [column for column, name in enumerate(layout.header) if fits(pattern, name)]
        if len(found) > 1:
            names = [layout.header[column] for column in found]
            raise ValueError(f"{names} could each be the masts' {role}; rename one")
        chosen |= dict.fromkeys([role] * len(found), *found)
    return chosen, layout.found.get("id", [])[:1]


def _limit(
    table: Table, rows: Array, role: str, default: float | None, decimal: str | None
) -> Array:
    """The range in metres, or the load, in each of `rows`: from its cell, or else the default."""
    if role not in table.columns:
        if default is None:
            raise ValueError(f"{table.name}: has no column of ranges; give --mast-range in metres")
        return np.full(len(rows), default, float)
    cells, header = table.cells[table.columns[role]], table.header_of(role)
    decimal = decimal or numbers.decimal_mark([cells], [], table.sheet.delimiter)
    scale = next((METRES_IN[unit] for unit in UNITS if fits(f".* ({UNITS[unit]})", header)), 1.0)
    values = np.empty(len(cells))
    for index in rows.tolist():
        cell = cells[index]
        try:
            value = (
                default if numbers.is_missing(cell) else scale * numbers.parse_number(cell, decimal)
            )
            if value is None:
                raise ValueError("is missing; --mast-range stands in for empty cells")
            if value < 0 or (role == "load" and value % 1 > 0):
                raise ValueError(f"{value:g} must be {'whole, and ' * (role == 'load')}0 or more")
        except ValueError as error:
            raise table.error(index, f"{role} {error}") from None
        values[index] = value
    return values[rows]


def _in_metres(read: Positions, frame: Frame, options: FileOptions) -> tuple[Array, dict[str, Any]]:
    """The masts in the metres of the users' `frame`, whose system they share if they state none."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*--crs is not used")  # it was meant for the users
        (located,) = locate([read], replace(options, crs=options.crs or frame.crs or frame.units))
    degrees = located.frame.crs or odds_of_degrees(located.coordinates) == "sure"
    if degrees and not frame.crs and (located.frame.crs or not options.crs):
        raise ValueError(
            f"{read.table.name}: the masts are on the globe, but the users are in plain "
            f"{frame.units}; give the users' coordinate system with --crs"
        )
    if not options.crs:
        located = located._replace(basis=located.basis.replace("from --crs", "like the users"))
    return to_metres(located, frame), summary.file_facts(located)


def read_masts(
    source: Any,
    frame: Frame,
    mast_range: float | None = None,
    mast_load: int | None = None,
    options: FileOptions | None = None,
) -> Masts | None:
    """Read masts from any source of positions, into the metres of the users' `frame`.

    Columns named like "range" and "load" give each mast's own limits, and the two arguments stand
    in where there is none. Without either, the load has no limit. No `source` gives None.
    """
    if source is None:
        if (mast_range, mast_load) != (None, None):
            raise ValueError("--mast-range and --mast-load need --masts")
        return None
    if mast_range is not None:
        validation.number("mast_range", mast_range, 0, validation.MAX_COORDINATE, above=True)
    most = math.inf if mast_load is None else validation.integer("mast_load", mast_load)
    # The other options name columns of the users' file.
    others: dict[str, Any] = dict.fromkeys(("id", "cost", "count", "time", "date", "sheet"))
    options = replace(options or FileOptions(), **others)
    request = Wanted(source, "masts", options, alone=False, choose=_choose)
    table = read_table(request)
    column = next((i for i in table.layout.found.get("id", [])[:1] if i not in table.used), None)
    read = positions_of(replace(table, cells=dict(table.cells)), request, column)  # it frees them
    rows = np.arange(len(table.rows))[read.picked]
    ranges = _limit(table, rows, "range", mast_range, options.decimal)
    loads = _limit(table, rows, "load", most, options.decimal)
    metres, facts = _in_metres(read, frame, options)
    return Masts(read.ids, metres, ranges, loads, facts)


def warn_if_idle(masts: Masts, served: int) -> None:
    """Warn if the masts serve nobody, which suggests that their coordinates were misread."""
    if not served:
        message = "no mast serves anybody; check their coordinates, range and load"
        warnings.warn(f"{masts.read.get('file') or 'masts'}: {message}", stacklevel=3)
