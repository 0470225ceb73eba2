"""Chooses which of a source's sheets, layers or delimiters to read."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dbs_env.files.reading import advice
from dbs_env.files.reading.columns import HEADER_WITHIN, Layout, find_layout
from dbs_env.files.reading.formats.opening import is_path, open_sheets
from dbs_env.files.reading.formats.sheet import Row, Sheet, Unstored
from dbs_env.files.reading.options import FileOptions, asked_columns
from dbs_env.files.reading.vocabulary import fits, names_sites
from dbs_env.support import validation

# Given the layout and each column's first cells: further roles, and other columns to gather.
Choose = Callable[[Layout, Sequence[list[Any]]], tuple[dict[str, int], list[int]]]


class Wanted(NamedTuple):
    """What to read: `content` is "users", "sites", "masts" or "traces"."""

    source: Any
    content: str
    options: FileOptions
    alone: bool = True  # no other file shares the options
    taken: str | None = None  # the sheet of this same file that the users came from
    choose: Choose | None = None

    @property
    def name(self) -> str:
        return str(self.source) if is_path(self.source) else self.content


class Tried(NamedTuple):
    """A sheet with its first rows, and their layout if they have positions."""

    sheet: Sheet
    head: list[Row]
    fault: ValueError | None  # that ended the head, and matters only if this reading is chosen
    layout: Layout | None


def _try(sheet: Sheet, request: Wanted) -> Tried:
    head: list[Row] = []
    fault = None
    try:
        head.extend(itertools.islice(sheet.rows, 2 * HEADER_WITHIN))
    except ValueError as error:
        fault = error
    layout = find_layout(sheet, head, request.options, request.alone, request.content == "traces")
    return Tried(sheet, head, fault, layout)


def _fit(tried: Tried) -> tuple[bool, bool, int]:
    """Rank a delimiter: spaces count only if no other splits the rows; then the widest wins."""
    assert tried.layout
    width, rows = len(tried.layout.header), tried.head[tried.layout.start :]
    spaced = tried.sheet.delimiter == " "
    even = all(len(cells) == width for _, cells in rows)
    return width > 1 and not spaced, even and spaced, width


def _no_header(name: str, tried: Sequence[Tried], timed: bool) -> ValueError:
    begun = [each for each in tried if each.head]
    if not begun:
        return next((each.fault for each in tried if each.fault), ValueError(f"{name}: is empty"))
    best = max(begun, key=lambda t: (t.sheet.delimiter != " " and len(t.head[0][1]) > 1,
                                     len(t.head[0][1])))  # fmt: skip
    number, cells = best.head[0]
    if unstored := [c for _, row in best.head for c in row if isinstance(c, Unstored)]:
        return uncalculated(name, unstored[0])
    if cause := advice.other_cause(best.head):
        return ValueError(f"{name}: {cause}")
    flags = advice.how_to_name_columns(best.head, timed)
    where = name if best.sheet.headed else f"{name}, {best.sheet.unit} {number}"
    seen = " ".join(", ".join(map(str, cells)).split())
    flags += "; see --encoding" * (best.sheet.assumed and not seen.isascii())
    return ValueError(f"{where}: no header says which column is which (it has {seen:.80}){flags}")


def uncalculated(name: str, formula: Unstored) -> ValueError:
    return ValueError(
        f"{name}, cell {formula.cell}: its formula has no stored value; open the workbook in a "
        "spreadsheet program and save it, or write values"
    )


def _same_form(one: Tried, other: Tried) -> bool:
    """Whether two files of an archive head their positions alike, and share a CRS."""
    forms = [
        (sheet.crs, [layout.header[layout.found[role][0]] for role in layout.axes])
        for sheet, _, _, layout in (one, other)
        if layout
    ]
    return forms[0] == forms[1]


def choose_sheets(request: Wanted) -> list[Tried]:
    """The sheet to read. For traces, an archive's other files of the same form follow it."""
    name, options, for_sites = request.name, request.options, request.content == "sites"
    asked = options.sites_sheet if for_sites else options.sheet
    sheets = open_sheets(request.source, name, options.encoding, asked, request.content == "traces")
    titles = [sheet.name for sheet in sheets if sheet.name]
    if for_sites and asked is None and request.taken is None and options.sheet in titles:
        asked = options.sheet
    if asked is not None and titles:
        validation.choice(f"sheet in {name}", asked, titles)
        sheets = [sheet for sheet in sheets if sheet.name == asked]
    tried = [_try(sheet, request) for sheet in sheets]
    usable: dict[str, Tried] = {}
    for each in tried:
        if each.layout:
            usable[each.sheet.name] = max(usable.get(each.sheet.name, each), each, key=_fit)
    cause = tried and advice.other_format(tried[0].head[: 1 if usable else None])
    if cause and not (usable and asked_columns(options)):
        raise ValueError(f"{name}: {cause}")
    if not usable:
        raise _no_header(name, tried, request.content == "traces")

    def suits(title: str) -> tuple[bool, bool]:
        layout = usable[title].layout
        if request.content == "traces":
            return bool(layout and "time" in layout.found), "track" in title
        if request.content == "masts":
            return fits(".*(mast|tower|station|cell).*", title), False
        return title != request.taken, names_sites(title) == for_sites

    chosen = max(usable, key=suits)
    alike = {usable[chosen].sheet.member: chosen}
    for title in usable if request.content == "traces" and usable[chosen].sheet.member else ():
        if suits(title) == suits(chosen) and _same_form(usable[title], usable[chosen]):
            alike.setdefault(usable[title].sheet.member, title)
    rivals = [t for t in usable if request.alone or suits(t) == suits(chosen)]
    rivals = [title for title in rivals if title not in alike.values()]
    if rivals:
        flag = "--sites-sheet" if for_sites else "--sheet"
        hint = ", and name the file as --sites too for its sites" * any(map(names_sites, rivals))
        remedy = (
            "name theirs 'masts'" if request.content == "masts" else f"choose with {flag}{hint}"
        )
        warnings.warn(
            f"{name}: the sheets {[chosen, *rivals]} all have coordinates, and only {chosen!r} is "
            f"read for the {request.content}; {remedy}",
            stacklevel=2,
        )
    return [usable[title] for title in alike.values()]
