"""Reads a table of positions. Every row becomes a point, stops the reading, or is counted."""

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dbs_env.files.reading import numbers, points
from dbs_env.files.reading.options import FileOptions
from dbs_env.files.reading.parts import joined
from dbs_env.files.reading.sheets import Wanted
from dbs_env.files.reading.table import NAMES, Table, is_blank, read_table
from dbs_env.files.reading.vocabulary import (
    MEANINGFUL,
    OWN_CRS,
    OWN_ZONE,
    UNITS,
    fits,
)
from dbs_env.support.arrays import Array

_MAX_COUNT = 10**9


@dataclass(frozen=True)
class Positions:
    """Points as their file gave them, and what it showed of their meaning.

    Attributes:
        picked: each point's index in the table.
        form: "degrees" or "xy" by the headers, or a `points.Shape`'s kind. Degrees are (lon, lat).
        crs: that the file states, or a word of `UNITS` from its headers.
        values: "cost", "count" or "time" for each point, where the table has them.
    """

    table: Table
    picked: Array
    coordinates: Array
    form: str
    crs: str | None
    ids: list[str]
    id_column: int | None
    values: dict[str, Array]

    def only(self, kept: Array) -> "Positions":
        """The points for which `kept` is true."""
        return replace(
            self,
            picked=self.picked[kept],
            coordinates=self.coordinates[kept],
            ids=list(itertools.compress(self.ids, kept.tolist())),
            values={role: each[kept] for role, each in self.values.items()},
        )

    def error(self, index: int, message: str) -> ValueError:
        return self.table.error(self.picked[index], message)


def or_skip(table: Table, index: int, what: str, options: FileOptions) -> float:
    """Refuse an incomplete row or, if the options say to skip such rows, return NaN for it."""
    if not options.skip_incomplete:
        raise table.error(index, f"{what}; --skip-incomplete skips such rows")
    return math.nan


def read_column(
    table: Table,
    role: str,
    parse: Callable[[Any], float],
    decimal: str | None,
    options: FileOptions,
) -> Array:
    """Read the numbers of a role's column, with NaN for a row to skip."""
    cells, label = table.cells[table.columns[role]], NAMES.get(role, role)
    values = numbers.plain_numbers(cells, decimal)
    unread = range(len(cells)) if values is None else np.flatnonzero(np.isnan(values)).tolist()
    values = np.empty(len(cells)) if values is None else values
    for index in unread:
        if numbers.is_missing(cell := cells[index]):
            what = f"{cell!r} is not a number" if cell and isinstance(cell, str) else "is missing"
            values[index] = or_skip(table, index, f"{label} {what}", options)
            continue
        try:
            values[index] = parse(cell)
        except ValueError as error:
            raise table.error(index, f"{label} {error}") from None
    return values


def _from_axes(table: Table, decimal: str | None, options: FileOptions) -> tuple[Array, str]:
    roles = ("lon", "lat") if "lat" in table.columns else ("x", "y")
    for role, parts in table.parts.items():
        own, others = table.columns[role], {part: table.cells[i] for part, i in parts.items()}
        table.cells[own] = joined(role, table.layout.header[own], table.cells[own], others)
    cells = [table.cells[table.columns[role]] for role in roles]
    in_degrees = roles[0] == "lon" or all(map(numbers.has_angles, cells))

    def axis(role: str, cells: list[Any], hemispheres: str) -> Array:
        if not in_degrees:
            return read_column(
                table, role, lambda c: numbers.parse_number(c, decimal), decimal, options
            )
        mark = "," if "," in str(cells[0]) else "."
        return read_column(
            table, role, lambda c: numbers.parse_degrees(c, hemispheres), mark, options
        )

    columns = list(map(axis, roles, cells, ("EW", "NS")))
    return np.column_stack(columns), "degrees" if in_degrees else "xy"


def _from_points(table: Table, options: FileOptions) -> tuple[Array, Array, str, str | None]:
    """The coordinates, the index of each one's row, their form and their CRS."""
    flat: list[float] = []
    sizes, kinds, srids = [], set(), set()
    for index, cell in enumerate(table.cells[table.columns["point"]]):
        try:
            if numbers.is_missing(cell):
                raise points.NoPoint("is missing")
            found, kind, srid = points.parse_point(cell)
            kinds.add(kind)
            srids.add(srid)
        except points.NoPoint as error:
            found = [(or_skip(table, index, f"its geometry {error}", options), math.nan)]
        except ValueError as error:
            raise table.error(index, f"position {error}") from None
        if len(kinds) > 1 or len(srids) > 1:
            raise table.error(index, "its position has another form or SRID than those before it")
        sizes.append(len(found))
        for point in found:
            flat += point
    crs = f"EPSG:{max(srids)}" if any(srids) else None
    rows = np.repeat(np.arange(len(sizes)), sizes)
    return np.reshape(flat, (-1, 2)), rows, min(kinds, default="shape"), crs


def _unit(table: Table) -> str | None:
    """The unit of length that the headers of x and y name, if any."""
    headers = [table.layout.header[table.columns[role]] for role in "xy" if role in table.columns]
    units = {unit for unit in UNITS for h in headers if fits(f"(.* |[xy])({UNITS[unit]})", h)}
    if len(units) > 1:
        raise ValueError(f"{table.name}: the columns {headers} have different units")
    return min(units, default=None)


def _id_column(table: Table) -> int | None:
    """The best-named column of ids that is not blank, or else a first column of distinct values."""
    for column in table.layout.found.get("id", ()):
        if column not in table.used and any(map(numbers.as_text, table.cells.get(column, ()))):
            return column
    first, title = table.cells.get(0, [None]), table.layout.header[0]
    if 0 in table.used or not all(isinstance(cell, str | int) and cell != "" for cell in first):
        return None
    if numbers.is_coordinate(first[0]):
        telling = any(fits(form, title) for each in MEANINGFUL.values() for form, _ in each)
        if telling or not title or len(first) < 3 or not all(str(c).isdigit() for c in first):
            return None
    return 0 if len(set(first)) == len(first) else None


def ids_in(table: Table, column: int | None, picked: list[int]) -> list[str]:
    """The picked rows' ids. A blank one is named after its row; with no column, they count."""
    if column is None:
        return [str(index + 1) for index in range(len(picked))]
    cells, unit = table.cells[column], table.sheet.unit
    ids = [numbers.as_text(cells[index]) or f"{unit} {table.rows[index]}" for index in picked]
    if table.sheet.assumed and (sample := next((i for i in ids if not i.isascii()), None)):
        message = f"read as Windows-1252; if the id {sample!r} looks wrong, set --encoding"
        warnings.warn(f"{table.name}: {message}", stacklevel=2)
    if not table.sheet.delimiter and any(isinstance(c, float) and abs(c) > 2**53 for c in cells):
        message = "its long ids have lost their last digits as numbers; store them as text"
        warnings.warn(f"{table.name}: {message}", stacklevel=2)
    return ids


def _drop_currency(cells: list[Any]) -> None:
    """Strip the currency sign from the costs, unless they are in several currencies."""
    signs = {sign for cell in cells if isinstance(cell, str) for sign in "$€£¥₹" if sign in cell}
    if len(signs) == 1:
        cells[:] = [c.strip(f"{min(signs)} \xa0") if isinstance(c, str) else c for c in cells]


def _value(table: Table, role: str, decimal: str | None, options: FileOptions) -> Array:
    cells = table.cells[table.columns[role]]
    decimal = options.decimal or numbers.own_mark(cells, decimal, table.sheet.delimiter)
    values = read_column(table, role, lambda c: numbers.parse_number(c, decimal), decimal, options)
    wrong, wanted = values < 0, "0 or more"
    if role == "count":
        wrong |= (values % 1 > 0) | (values > _MAX_COUNT)
        wanted = f"a whole number from 0 to {_MAX_COUNT:,}"
    if wrong.any():
        index = int(wrong.argmax())
        raise table.error(index, f"{role} {values[index]:g} is out of range: it must be {wanted}")
    return values


def _warn_of_unused(table: Table, content: str, used: Sequence[int | None]) -> None:
    """Warn of columns, such as a capacity, that a user might expect to change the answer."""
    for column, cells in table.cells.items():
        header = table.layout.header[column]
        effect = next((text for form, text in MEANINGFUL[content] if fits(form, header)), None)
        if fits(f"{OWN_CRS}|{OWN_ZONE}", header) and len({*map(str, cells)}) == 1:
            continue  # what all rows share sets none of them apart
        if effect and column not in used and not is_blank(cells):
            message = f"{table.name}: the column {header!r} is not used: {effect.format(header)}"
            warnings.warn(message, stacklevel=2)


def read_positions(request: Wanted) -> Positions:
    return positions_of(table := read_table(request), request, _id_column(table))


def positions_of(table: Table, request: Wanted, column: int | None, **others: Array) -> Positions:
    """Read a table's positions, and clear its cells.

    `column` has the ids. `others` are further values for each row, with NaN for one to skip.
    """
    options = request.options

    if "cost" in table.columns:
        _drop_currency(table.cells[table.columns["cost"]])

    def cells_of(*roles: str) -> list[list[Any]]:
        return [table.cells[table.columns[role]] for role in roles if role in table.columns]

    decimal = options.decimal or numbers.decimal_mark(
        cells_of("x", "y", "cost", "count"), cells_of("lat", "lon"), table.sheet.delimiter
    )
    own = table.sheet.crs if not table.sheet.geometry or table.columns.get("point") == 0 else None
    if "point" in table.columns:
        coordinates, picked, form, crs = _from_points(table, options)
    else:
        coordinates, form = _from_axes(table, decimal, options)
        picked, crs = np.arange(len(coordinates)), _unit(table)
    values: dict[str, Array] = {
        role: _value(table, role, decimal, options)[picked]
        for role in ("cost", "count")
        if role in table.columns
    }
    values |= {role: each[picked] for role, each in others.items()}
    kept = ~np.isnan(sum(values.values(), coordinates.sum(axis=1)))
    if not kept.any():
        raise ValueError(f"{table.name}: is empty: none of its rows is complete")
    picked = picked[kept]
    ids = ids_in(table, column, picked.tolist())
    _warn_of_unused(table, request.content, [*table.used, column])
    table.cells.clear()  # they take several times the memory of all that is kept
    values = {role: each[kept] for role, each in values.items()}
    return Positions(table, picked, coordinates[kept], form, own or crs, ids, column, values)
