"""Works out which row is the header, and which column is which."""

import functools
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dbs_env.files.reading import numbers, points
from dbs_env.files.reading.formats.sheet import Row, Sheet
from dbs_env.files.reading.options import COORDINATES, FileOptions, asked_columns
from dbs_env.files.reading.trip_ends import pairs_of, sides_of
from dbs_env.files.reading.vocabulary import ALSO_WIDTH, PATTERNS, UNITS, fits, words

HEADER_WITHIN = 50  # rows
_PAIRS = (("lat", "lon"), ("point",), ("x", "y"))  # the first that a file has is used


class Layout(NamedTuple):
    """Which column is which.

    Attributes:
        header: of every column.
        found: the columns that fit each role best; for "id", all that fit, the best first.
        asked: the roles whose column an option named.
        start: the number of rows before the data.
        ends: in a table of trips, the end's column for each of the start's.
    """

    header: list[str]
    found: dict[str, list[int]]
    asked: set[str]
    start: int
    ends: Mapping[int, int] = {}

    @property
    def axes(self) -> list[str]:
        return [role for role in COORDINATES if role in self.found]


_Lay = Callable[[Sheet, Sequence[Row], int, list[str], dict[str, list[int]]], Layout | None]


def cell_at(cells: Sequence[Any], column: int) -> Any:
    cell = cells[column] if column < len(cells) else None
    return cell.strip() if isinstance(cell, str) else cell


def _filled(rows: Sequence[Row], column: int) -> list[Any]:
    return [cell for _, cells in rows if not numbers.is_missing(cell := cell_at(cells, column))]


def _asked(header: list[str], options: FileOptions, by_number: bool) -> dict[str, list[int]]:
    """The columns that the options name.

    Numbers for the coordinates, and for the id beside them, count only if `by_number` is set.
    """
    asked, found = asked_columns(options), {}
    numbered = {role for role, name in asked.items() if name.isdecimal()}
    for role, name in asked.items():
        named = [i for i, cell in enumerate(header) if cell == name.strip()]
        named = named or [i for i, cell in enumerate(header) if words(cell) == words(name)]
        if role in numbered and (role in COORDINATES or not named):
            placing = role in (*COORDINATES, "id") and numbered & {*COORDINATES}
            named = [int(name) - 1] * (0 < int(name) <= len(header) and (by_number or not placing))
        if named:
            found[role] = named
    return found


def _point_columns(header: list[str], rows: Sequence[Row]) -> list[int]:
    """Columns of geometries, or else of pairs, whatever their header."""
    if len(header) == 1 and re.search(r"[,;|\t]", header[0]):  # split at the wrong delimiter
        return []
    kinds = {
        column: points.kind_of(cells[0], name)
        for column, name in enumerate(header)
        if name and not points.kind_of(name, "") and (cells := _filled(rows, column))
    }
    shapes, pairs = ([c for c in kinds if kinds[c] == kind] for kind in ("shape", "pair"))
    return shapes or pairs


def _lettered(header: list[str], role: str) -> list[int]:
    """The columns that are headed E, for "x", or N, for "y"."""
    return [i for i, name in enumerate(header) if fits(PATTERNS[role][-1], name)]


def _layout(
    sheet: Sheet, head: Sequence[Row], start: int, header: list[str], asked: dict[str, list[int]]
) -> Layout | None:
    """The layout under this header, or None if the header names no position."""
    rows, found = head[start:], dict(asked)
    free = [i for i in range(len(header)) if not any(i in each for each in asked.values())]
    for role in PATTERNS.keys() - asked.keys():
        tiers = [[i for i in free if fits(pattern, header[i])] for pattern in PATTERNS[role]]
        ranked = list(dict.fromkeys(i for tier in tiers for i in tier))
        if ranked:
            found[role] = ranked if role == "id" else next(filter(None, tiers))
    if found.get("lat") and found.get("lat") == found.get("lon"):  # one column, "lat, lon"
        del found["lat"]
    if sum(found[r] == _lettered(header, r) for r in {*"xy"} & found.keys() - asked.keys()) == 1:
        found.pop("y", None)  # E and N go only together: alone, n is a number
    own = sheet.geometry and bool(_filled(rows, 0))
    if "point" not in asked and (columns := [0] if own else _point_columns(header, rows)):
        found["point"] = columns
    pairs = [pair for pair in _PAIRS if {*pair} <= found.keys()]
    if not pairs and sheet.geometry:
        found["point"], pairs = [0], [("point",)]
    named = [header[found[role][0]] for pair in pairs for role in pair if role != "point"]
    if not pairs or (sheet.delimiter == " " and re.search("[,;|]", "".join(named))):
        return None  # in the second case, split at the wrong delimiter
    if pairs == list(_PAIRS[1:]) and not points.is_degrees(_filled(rows, found["point"][0])[:1]):
        pairs.reverse()
    if len(pairs) > 1 and "lat" in pairs[0] and fits(ALSO_WIDTH, header[found["lat"][0]]):
        fine = any(re.search(r"[.,]\d{3}", str(cell)) for cell in _filled(rows, found["lat"][0]))
        pairs = pairs if fine else pairs[::-1]

    def merit(pair: tuple[str, ...]) -> tuple[bool, bool, bool]:
        """A position that every row shares is that of something else, such as their gateway."""
        varies = any(len({*map(str, _filled(rows, found[role][0]))}) > 1 for role in pair)
        return bool({*pair} & asked.keys()), own and "point" in pair, varies

    used = max(pairs, key=merit)
    kept = {role: each for role, each in found.items() if role in used or role not in COORDINATES}
    return _with_units(Layout(header, kept, set(asked), start), rows)


def _with_units(layout: Layout, rows: Sequence[Row]) -> Layout:
    """Takes a row of units under the header into it."""
    columns = [layout.found[role][0] for role in layout.axes]
    units = {column: cell_at(rows[0][1], column) for column in columns if rows}
    names = "|".join(
        [*UNITS.values(), "°( ?[ne])?|[ne]|(decimal )?deg(rees?)?( ?(north|east|n|e))?"]
    )
    if not (layout.start and units and all(fits(names, unit) for unit in units.values())):
        return layout
    header = [
        f"{name} ({units[i]})" if i in units else name for i, name in enumerate(layout.header)
    ]
    return layout._replace(header=header, start=layout.start + 1)


def _titles(cells: Sequence[Any]) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in cells]


def _layout_of_traces(
    options: FileOptions,
    sheet: Sheet,
    head: Sequence[Row],
    start: int,
    header: list[str],
    asked: dict[str, list[int]],
) -> Layout | None:
    """Like `_layout`, but a row with no position of its own may have a start and an end.

    `options` names the end's columns, where the user has.
    """
    sides = sides_of(header)
    ends = pairs_of(sides)
    given = {asked[r][0]: c[0] for r, c in _asked(header, options, True).items() if r in asked}
    named = {role: columns[0] for role, columns in asked.items()}
    if not given and {"id", "time"} < named.keys() and named.keys() & {*COORDINATES}:
        # The user has said that each row is one sample, unless the ids are those of stations.
        ends = ends if sides[named["id"]].end else {}
    starts = {end: first for first, end in ends.items() if not given}
    asked = {r: [c if r == "id" else starts.get(c, c) for c in cs] for r, cs in asked.items()}
    ends |= given
    own = ["" if i in ends or i in ends.values() else name for i, name in enumerate(header)]
    at_start = [sides[i].name if i in ends else name for i, name in enumerate(own)]
    for names in (own, at_start) if ends else (header,):
        if layout := _layout(sheet, head, start, names, asked):
            return layout._replace(header=header, ends=ends) if ends else layout
    return None


def _by_name(sheet: Sheet, head: Sequence[Row], options: FileOptions, lay: _Lay) -> Layout | None:
    for index, (_, cells) in enumerate(head[: 1 if sheet.headed else HEADER_WITHIN]):
        header = _titles(cells)
        if layout := lay(sheet, head, index + 1, header, _asked(header, options, False)):
            return layout
        if not sheet.headed and any(points.kind_of(cell, "") == "shape" for cell in cells):
            break  # the data have begun
    return None


def _by_number(sheet: Sheet, head: Sequence[Row], options: FileOptions, lay: _Lay) -> Layout | None:
    """The header is the row of words before the first position; without one, every row is data."""
    given = {r: n for r, n in asked_columns(options).items() if r in COORDINATES and n.isdecimal()}
    if not (given and head):
        return None
    header = _titles(head[0][1])
    counted = [name for name in header if name] == [str(i) for i in range(sum(map(bool, header)))]
    if counted and {*given.values()} <= {*header}:  # pandas heads an array's columns 0, 1, ...
        named = {role: [header.index(name)] for role, name in given.items()}
        return lay(sheet, head, 1, header, _asked(header, options, True) | named)
    picked = [[cell_at(cells, int(name) - 1) for name in given.values()] for _, cells in head]
    first = next((i for i, row in enumerate(picked) if all(map(is_position, row))), None)
    if first is None:
        return None
    worded = [i + 1 for i, row in enumerate(picked[:first]) if all(map(_is_word, row))]
    start = 1 if sheet.headed else max(worded, default=0)
    width = statistics.mode(len(cells) for _, cells in head[first:])
    header = _titles(head[start - 1][1]) if start else []
    header += [f"column {i + 1}" for i in range(len(header), width)]
    return lay(sheet, head, start, header, _asked(header, options, True))


def is_position(cell: Any) -> bool:
    return bool(points.kind_of(cell, "")) or numbers.is_coordinate(cell)


def _is_word(cell: Any) -> bool:
    return not (numbers.is_missing(cell) or is_position(cell)) and not str(cell)[0].isdigit()


def _split_at_commas(options: FileOptions, head: Sequence[Row]) -> tuple[FileOptions, FileOptions]:
    """The options for a trip's start and for its end, from columns that are given as "A,B"."""
    headers = {cell for _, cells in head for cell in _titles(cells)}
    pairs = {r: n.split(",") for r, n in asked_columns(options).items() if n not in headers}
    starts, ends = (
        {role: names[i].strip() for role, names in pairs.items() if len(names) == 2} for i in (0, 1)
    )
    return replace(options, **starts), replace(FileOptions(), **ends)  # type: ignore[arg-type]


def find_layout(
    sheet: Sheet, head: Sequence[Row], options: FileOptions, alone: bool, traces: bool
) -> Layout | None:
    """Find the header and the columns of positions in a sheet's first rows, if it has them.

    Where the file is not `alone`, columns' numbers may be meant for the other one, and so yield
    to a header that leaves no doubt. Only `traces` may be a table of trips.
    """
    lay: _Lay = _layout
    if traces:
        options, of_ends = _split_at_commas(options, head)
        lay = functools.partial(_layout_of_traces, of_ends)
    named = _by_name(sheet, head, options, lay)
    if named and not alone and all(len(named.found[role]) == 1 for role in named.axes):
        return named
    return _by_number(sheet, head, options, lay) or named
