"""Chooses a source's sheet and header, and gathers the columns that will be used."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dbs_env.files.reading import numbers
from dbs_env.files.reading.columns import HEADER_WITHIN, Layout, cell_at, find_layout, is_position
from dbs_env.files.reading.formats.opening import is_path, open_sheets
from dbs_env.files.reading.formats.sheet import MAX_ROWS, Row, Sheet, Unstored
from dbs_env.files.reading.formats.text import NUMBER_LIKE
from dbs_env.files.reading.options import FileOptions, asked_columns
from dbs_env.files.reading.parts import Parts, find_parts
from dbs_env.files.reading.vocabulary import MEANINGFUL, fits, names_sites, words
from dbs_env.support import validation
from dbs_env.support.arrays import Array

NAMES = {"lat": "latitude", "lon": "longitude", "point": "position"}
_VALUES = {"users": ("count",), "sites": ("cost",), "traces": ("time", "date")}
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_CHUNK = 500  # rows; so few that they are gone before the garbage collector looks at them
_IDS_TRIED = 3


class Wanted(NamedTuple):
    """What to read: `content` is "users", "sites" or "traces"."""

    source: Any
    content: str
    options: FileOptions
    alone: bool = True  # no other file shares the options
    taken: str | None = None  # the sheet of this same file that the users came from

    @property
    def name(self) -> str:
        return str(self.source) if is_path(self.source) else self.content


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

    @property
    def used(self) -> list[int]:
        return [*self.columns.values(), *(c for each in self.parts.values() for c in each.values())]

    def error(self, index: int, message: str) -> ValueError:
        hint = "; see --encoding" if self.sheet.assumed and not message.isascii() else ""
        return ValueError(f"{self.name}, {self.sheet.unit} {self.rows[index]}: {message}{hint}")


class _Tried(NamedTuple):
    sheet: Sheet
    head: list[Row]
    fault: ValueError | None  # that ended the head, and matters only if this reading is chosen
    layout: Layout | None


def _try(sheet: Sheet, request: Wanted) -> _Tried:
    head: list[Row] = []
    fault = None
    try:
        head.extend(itertools.islice(sheet.rows, 2 * HEADER_WITHIN))
    except ValueError as error:
        fault = error
    return _Tried(sheet, head, fault, find_layout(sheet, head, request.options, request.alone))


def _fit(tried: _Tried) -> tuple[bool, bool, int]:
    """Spaces set columns apart only where nothing else does; then the widest header wins."""
    assert tried.layout
    width, rows = len(tried.layout.header), tried.head[tried.layout.start :]
    spaced = tried.sheet.delimiter == " "
    even = all(len(cells) == width for _, cells in rows)
    return width > 1 and not spaced, even and spaced, width


def _how_to_number(cells: Sequence[Any]) -> str:
    """Flags for a row that looks like data."""
    numeric = [i + 1 for i in range(len(cells)) if is_position(cell_at(cells, i))]
    fine = [i for i in numeric if not str(cells[i - 1]).strip().lstrip("-").isdigit()]
    if len(numeric) < 2:
        return ""
    first, second = (fine if len(fine) > 1 else numeric[-2:])[:2]
    return (
        f"; if there is no header, give the columns by number, as in "
        f"{'--id-column 1 ' * (first > 1)}--lat-column {first} --lon-column {second}, or "
        f"--x-column {first} --y-column {second}"
    )


def _no_header(name: str, tried: Sequence[_Tried]) -> ValueError:
    begun = [each for each in tried if each.head]
    if not begun:
        return next((each.fault for each in tried if each.fault), ValueError(f"{name}: is empty"))
    best = max(begun, key=lambda t: (t.sheet.delimiter != " " and len(t.head[0][1]) > 1,
                                     len(t.head[0][1])))  # fmt: skip
    number, cells = best.head[0]
    if unstored := [c for _, row in best.head for c in row if isinstance(c, Unstored)]:
        return _uncalculated(name, unstored[0])
    advice = _how_to_number(cells) or (
        "; head them x and y (metres) or lat and lon (degrees), or name them with --x-column and "
        "--y-column, --lat-column and --lon-column, or --point-column"
    )
    where = name if best.sheet.headed else f"{name}, {best.sheet.unit} {number}"
    seen = " ".join(", ".join(map(str, cells)).split())
    advice += "; see --encoding" * (best.sheet.assumed and not seen.isascii())
    return ValueError(f"{where}: no header says which column is which (it has {seen:.80}){advice}")


def _uncalculated(name: str, formula: Unstored) -> ValueError:
    return ValueError(
        f"{name}, cell {formula.cell}: its formula has no stored value; open the workbook in a "
        "spreadsheet program and save it, or write values"
    )


def _choose(request: Wanted) -> _Tried:
    name, options, for_sites = request.name, request.options, request.content == "sites"
    asked = options.sites_sheet if for_sites else options.sheet
    sheets = open_sheets(request.source, name, options.encoding, asked)
    titles = [sheet.name for sheet in sheets if sheet.name]
    if for_sites and asked is None and request.taken is None and options.sheet in titles:
        asked = options.sheet
    if asked is not None and titles:
        validation.choice(f"sheet in {name}", asked, titles)
        sheets = [sheet for sheet in sheets if sheet.name == asked]
    tried = [_try(sheet, request) for sheet in sheets]
    usable: dict[str, _Tried] = {}
    for each in tried:
        if each.layout:
            usable[each.sheet.name] = max(usable.get(each.sheet.name, each), each, key=_fit)
    if not usable:
        raise _no_header(name, tried)

    def suits(title: str) -> tuple[bool, bool]:
        layout = usable[title].layout
        if request.content == "traces":
            return bool(layout and "time" in layout.found), "track" in title
        return title != request.taken, names_sites(title) == for_sites

    chosen = max(usable, key=suits)
    rivals = [t for t in usable if t != chosen and (request.alone or suits(t) == suits(chosen))]
    if rivals:
        flag = "--sites-sheet" if for_sites else "--sheet"
        hint = ", and name the file as --sites too for its sites" * any(map(names_sites, rivals))
        warnings.warn(
            f"{name}: the sheets {[chosen, *rivals]} all have coordinates, and only {chosen!r} is "
            f"read for the {request.content}; choose with {flag}{hint}",
            stacklevel=2,
        )
    return usable[chosen]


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


def _chunks(tried: _Tried, start: int) -> Iterator[list[Row]]:
    yield tried.head[start:]
    if tried.fault:
        raise tried.fault
    while chunk := list(itertools.islice(tried.sheet.rows, _CHUNK)):
        yield chunk


def _gather(tried: _Tried, table: Table) -> Array:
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


def _parts(tried: _Tried, columns: dict[str, int]) -> dict[str, Parts]:
    assert tried.layout
    header, head = tried.layout.header, tried.head[tried.layout.start :]
    rows = [[cell_at(cells, i) for i in range(len(header))] for _, cells in head]
    return {r: find_parts(header, rows, r, i) for r, i in columns.items() if r in ("lat", "lon")}


def read_table(request: Wanted) -> Table:
    tried, name = _choose(request), request.name
    layout = tried.layout
    assert layout
    roles = [*layout.axes, *(role for role in _VALUES[request.content] if role in layout.found)]
    if "time" in roles and "date" in roles and len(layout.found["date"]) > 1:
        roles.remove("date")
    for role in roles:
        if len(layout.found[role]) > 1:
            row = f", row {tried.head[layout.start - 1][0]}" * (not tried.sheet.headed)
            raise ValueError(
                f"{name}{row}: {[layout.header[i] for i in layout.found[role]]} could each be the "
                f"{NAMES.get(role, role)}; rename one, or choose with "
                f"--{role.replace('date', 'time')}-column"
            )
    columns = {role: layout.found[role][0] for role in roles}
    notable = [
        column
        for column, header in enumerate(layout.header)
        if any(fits(pattern, header) for pattern, _ in MEANINGFUL[request.content])
    ]
    cells: dict[int, list[Any]] = {}
    parts, is_file = _parts(tried, columns), is_path(request.source)
    table = Table(name, is_file, tried.sheet, layout, columns, cells, np.empty(0), parts)
    cells |= {i: [] for i in (*table.used, *layout.found.get("id", [0])[:_IDS_TRIED], *notable)}
    rows = _gather(tried, table)
    for column in table.used if not tried.sheet.delimiter else ():
        if formula := next((c for c in cells[column] if isinstance(c, Unstored)), None):
            raise _uncalculated(name, formula)
    return replace(table, sheet=tried.sheet._replace(rows=iter(())), rows=rows)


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
