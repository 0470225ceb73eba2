"""Gathers the cells of the columns that will be used."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dbs_env.files.reading import numbers
from dbs_env.files.reading.columns import Layout, cell_at
from dbs_env.files.reading.formats.opening import is_path
from dbs_env.files.reading.formats.sheet import MAX_ROWS, Row, Sheet, Unstored
from dbs_env.files.reading.formats.text import NUMBER_LIKE
from dbs_env.files.reading.options import FileOptions, asked_columns
from dbs_env.files.reading.parts import Parts, find_parts
from dbs_env.files.reading.sheets import Tried, Wanted, choose_sheets, uncalculated
from dbs_env.files.reading.vocabulary import MEANINGFUL, fits, words
from dbs_env.support import validation
from dbs_env.support.arrays import Array

NAMES = {"lat": "latitude", "lon": "longitude", "point": "position"}
_VALUES = {"users": ("count",), "sites": ("cost",), "traces": (), "masts": ()}
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_CHUNK = 500  # rows; so few that they are gone before the garbage collector looks at them
_IDS_TRIED = 3


@dataclass(frozen=True)
class Table:
    """`cells` holds the used columns by index, and `rows` the number of each of their rows."""

    name: str
    is_file: bool
    sheet: Sheet
    layout: Layout
    columns: dict[str, int]  # for each role in use but "id"
    cells: dict[int, list[Any]]
    rows: Array
    parts: dict[str, Parts]  # of "lat" and "lon"
    members: Sequence[str] = ()  # each row's file, if several of an archive were read

    @property
    def used(self) -> list[int]:
        return [*self.columns.values(), *(c for each in self.parts.values() for c in each.values())]

    def header_of(self, role: str) -> str:
        return self.layout.header[self.columns[role]]

    def only(self, indices: Array) -> "Table":
        """A table of the rows at these indices."""
        picked = indices.tolist()
        cells = {column: [each[i] for i in picked] for column, each in self.cells.items()}
        members = [self.members[i] for i in picked] if self.members else []
        return replace(self, cells=cells, rows=self.rows[indices], members=members)

    def error(self, index: int, message: str) -> ValueError:
        """An error that names the file and the row."""
        hint = "; see --encoding" if self.sheet.assumed and not message.isascii() else ""
        name = f"{self.name}, {self.members[index]}" if self.members else self.name
        return ValueError(f"{name}, {self.sheet.unit} {self.rows[index]}: {message}{hint}")


def _check_alignment(name: str, row: Row, usual: int, table: Table) -> None:
    """Refuse a row that an unquoted delimiter, or a decimal comma, has shifted."""
    (number, cells), width, delimiter = row, len(table.layout.header), table.sheet.delimiter
    if delimiter == " ":
        wrong = len(cells) > 1
    elif wrong := bool("".join(cells[width:]).strip()):
        numeric = [bool(NUMBER_LIKE.fullmatch(cell)) for cell in cells]
        axes, used = [table.columns[role] for role in table.layout.axes], table.columns.values()
        shift = len(cells) - max(width, usual)
        shifted = shift > 0 and min(axes) > 0 and all(numeric[axis + shift] for axis in axes)
        split = delimiter == "," and any("." not in cells[c] and numeric[c + 1] for c in used)
        wrong = shifted or (split and any(numeric[width:]))
    if wrong:
        raise ValueError(
            f"{name}, row {number}: has {len(cells)} values under {width} headers; quote any "
            f"value with {delimiter!r} in it, or give every column a header"
        )


def _chunks(tried: Tried, start: int) -> Iterator[list[Row]]:
    yield tried.head[start:]
    if tried.fault:
        raise tried.fault
    while chunk := list(itertools.islice(tried.sheet.rows, _CHUNK)):
        yield chunk


def _gather(tried: Tried, table: Table) -> Array:
    """Fill the table's cells, and return their rows' numbers."""
    width, is_text = len(table.layout.header), bool(table.sheet.delimiter)
    lengths = [len(cells) for _, cells in tried.head[table.layout.start :]]
    usual, last = max(lengths, key=lengths.count, default=width), None
    rows: list[int] = []
    for chunk in filter(None, _chunks(tried, table.layout.start)):
        uneven = [row for row in chunk if len(row[1]) != width]
        for row in uneven if is_text else ():
            _check_alignment(table.name, row, usual, table)
        for column, cells in table.cells.items():
            if is_text and not uneven:
                cells += [row[column].strip() for _, row in chunk]
            elif is_text:
                cells += [cell_at(row, column) or "" for _, row in chunk]
            else:
                cells += [cell_at(row, column) for _, row in chunk]
        rows += [number for number, _ in chunk]
        last = chunk[-1]
        if len(rows) > MAX_ROWS:
            raise ValueError(f"{table.name}: has more than the limit of {MAX_ROWS:,} rows")
    if last is None:
        raise ValueError(f"{table.name}: is empty: it has no rows with positions")
    if table.sheet.unit == "row" and words(label := cell_at(last[1], 0)) in _SUMMARIES:
        raise ValueError(
            f"{table.name}, row {last[0]}: {label!r} looks like a summary, not a position; remove "
            "or rename the row"
        )
    return np.array(rows)


def _parts(tried: Tried, columns: dict[str, int]) -> dict[str, Parts]:
    assert tried.layout
    header, head = tried.layout.header, tried.head[tried.layout.start :]
    rows = [[cell_at(cells, i) for i in range(len(header))] for _, cells in head]
    return {r: find_parts(header, rows, r, i) for r, i in columns.items() if r in ("lat", "lon")}


def _ambiguous(request: Wanted, tried: Tried, role: str) -> ValueError:
    assert tried.layout
    layout = tried.layout
    row = f", row {tried.head[layout.start - 1][0]}" * (not tried.sheet.headed)
    trips = (
        f"; if each row is a trip, give each flag both ends, as in --{role}-column START,END and "
        "--time-column START,END"
    )
    return ValueError(
        f"{request.name}{row}: {[layout.header[i] for i in layout.found[role]]} could each be the "
        f"{NAMES.get(role, role)}; rename one, or choose with --{role}-column"
        + trips
        * (request.content == "traces")
    )


def _with_members(table: Table, others: Sequence[Tried]) -> Table:
    """Add the rows of an archive's other files, whose columns may be in another order."""
    rows, members = [table.rows], [table.sheet.member] * len(table.rows)
    for other in others:
        assert other.layout
        if len(other.head) == other.layout.start and not other.fault:  # it has only a header
            continue
        header, own = table.layout.header, other.layout.header
        moved = {c: own.index(header[c]) for c in table.cells if header[c] in own}
        name = f"{table.name}, {other.sheet.member}"
        if absent := [header[column] for column in table.used if column not in moved]:
            raise ValueError(f"{name}: lacks the column {absent[0]!r}; read one file with --sheet")
        columns = {role: moved[column] for role, column in table.columns.items()}
        cells: dict[int, list[Any]] = {column: [] for column in moved.values()}
        part = Table(name, True, other.sheet, other.layout, columns, cells, np.empty(0), {})
        rows.append(_gather(other, part))
        members += [other.sheet.member] * len(rows[-1])
        for column, gathered in table.cells.items():
            gathered += cells[moved[column]] if column in moved else [None] * len(rows[-1])
        if len(members) > MAX_ROWS:
            raise ValueError(f"{table.name}: has more than the limit of {MAX_ROWS:,} rows")
    sheet = table.sheet._replace(name=f"{len(rows):,} files")
    return replace(table, sheet=sheet, rows=np.concatenate(rows), members=members)


def read_table(request: Wanted) -> Table:
    """Open the source, find its columns, and gather the cells of those that may be used."""
    (tried, *others), name = choose_sheets(request), request.name
    layout = tried.layout
    assert layout
    roles = [*layout.axes, *(role for role in _VALUES[request.content] if role in layout.found)]
    for role in roles:
        if len(layout.found[role]) > 1:
            raise _ambiguous(request, tried, role)
    columns = {role: layout.found[role][0] for role in roles}
    extra = layout.found.get("id", [0])[:_IDS_TRIED]
    if request.choose:
        head = tried.head[layout.start :]
        if tried.fault and not head:
            raise tried.fault
        firsts = [[cell_at(row, column) for _, row in head] for column in range(len(layout.header))]
        try:
            chosen, extra = request.choose(layout, firsts)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        columns |= chosen
    notable = [
        column
        for column, header in enumerate(layout.header)
        if any(fits(pattern, header) for pattern, _ in MEANINGFUL[request.content])
    ]
    cells: dict[int, list[Any]] = {}
    parts, is_file = _parts(tried, columns), is_path(request.source)
    table = Table(name, is_file, tried.sheet, layout, columns, cells, np.empty(0), parts)
    cells |= {i: [] for i in (*table.used, *extra, *notable)}
    rows = _gather(tried, table)
    for column in table.used if not tried.sheet.delimiter else ():
        if formula := next((c for c in cells[column] if isinstance(c, Unstored)), None):
            raise uncalculated(name, formula)
    table = replace(table, sheet=tried.sheet._replace(rows=iter(())), rows=rows)
    return _with_members(table, others) if others else table


def check_asked(role: str, tables: Sequence[Table], options: FileOptions) -> None:
    """Refuse an option that names a column of none of the tables."""
    if any(role in table.layout.asked for table in tables):
        return
    name, files = asked_columns(options)[role], " or ".join(table.name for table in tables)
    if not name.isdecimal():
        known = {words(header) for table in tables for header in table.layout.header}
        validation.choice(f"{role} column of {files}", words(name), sorted(known))
    elif not any(int(name) - 1 in table.layout.found.get(role, ()) for table in tables):
        raise ValueError(
            f"{files}: column {name} cannot be the {NAMES.get(role, role)}; columns count from 1, "
            "and those of two files with headers go by name"
        )


def is_blank(cells: Sequence[Any]) -> bool:
    return all(map(numbers.is_missing, cells))
