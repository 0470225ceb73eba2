"""What every format is opened as."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

MAX_BYTES = 100 * 2**20  # after unpacking
MAX_ROWS = 2_000_000
ROW_INDEX = "row index"  # the header of numbers that a program gave the rows; the last choice of id

Row = tuple[int, Sequence[Any]]  # its number as a spreadsheet shows it, and its cells


class Sheet(NamedTuple):
    """One way to read a file: a workbook's sheet, a layer, or text split at one delimiter.

    Attributes:
        unit: what a row is called.
        headed: the first row is the header for certain.
        geometry: the first column is the format's own geometry.
        crs: of the geometry, where the file states it.
        degrees: the format promises degrees where it states no CRS.
        assumed: the text's code page had to be assumed.
        member: the file that it is in, if an archive holds several.
    """

    rows: Iterator[Row]
    name: str = ""
    delimiter: str = ""
    unit: str = "row"
    headed: bool = False
    geometry: bool = False
    crs: str | None = None
    degrees: bool = False
    assumed: bool = False
    member: str = ""


class Unstored(NamedTuple):
    """A workbook's formula that has never been calculated."""

    cell: str


def under(header: Iterable[Any], rows: Iterable[Sequence[Any]], first: int = 1) -> Iterator[Row]:
    """Numbered rows under a header that is no row of the file."""
    return itertools.chain([(0, [str(name) for name in header])], enumerate(rows, first))


def too_big(name: str, limit: int = MAX_BYTES) -> ValueError:
    return ValueError(f"{name}: unpacks past the limit of {limit // 2**20} MB")
