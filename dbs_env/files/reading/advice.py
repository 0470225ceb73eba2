"""Says why no columns of positions were found, and which flags would read the file."""

import re
from collections.abc import Sequence

from dbs_env.files.reading import moments, numbers, points
from dbs_env.files.reading.columns import cell_at, is_position
from dbs_env.files.reading.formats.sheet import Row
from dbs_env.files.reading.trip_ends import pairs_of, sides_of

LINES = "lines are not read unless each of their points has a time; give a row for each point"
_OTHER_FORMATS = {
    r"\$(node_|ns_|god_)": "an ns-2 movement file",
    "Geolife trajectory|OziExplorer": "a .plt track, as GeoLife and OziExplorer write",
    r"\$G[A-Z]{4}\b": "a log of NMEA sentences",
    r".{0,60}![A-Z]{2}VD[MO]\b": "a log of undecoded AIS messages",
    r"HFDTE|B\d{13}[NS]\d{8}[EW]": "an IGC flight log",
    r"(header|entity) \{$": "a GTFS-realtime feed in protobuf's text form",
}
_BY_NAME = (
    "; head them x and y (metres) or lat and lon (degrees), or name them with --x-column and "
    "--y-column, --lat-column and --lon-column, or --point-column"
)


def other_format(head: Sequence[Row]) -> str | None:
    """What the file is, if these rows show it to be text of a format that is no table."""
    for pattern, what in _OTHER_FORMATS.items():
        if any(re.match(pattern, str(cells[0])) for _, cells in head if cells):
            return f"is {what}, a format that is not read; convert it to CSV"
    return None


def other_cause(head: Sequence[Row]) -> str | None:
    """Why a table has no positions, if the fault does not lie with its header."""
    line = re.compile(r"\s*(\[\s*\[\s*-?\d|(multi)?linestring)", re.IGNORECASE)
    if any(line.match(str(cell)) for _, cells in head for cell in cells):
        return f"holds lines, and {LINES}"
    sides = sides_of([str(cell) for cell in head[0][1]])
    names = " ".join(sides[column].name for column in pairs_of(sides))
    if re.search("station|zone|location ?id", names) and not re.search("lat|coord", names):
        return (
            "has trips between named places, but no coordinates; join those to it, as start_lat, "
            "start_lon, end_lat and end_lon"
        )
    return None


def _position_flags(row: Sequence[object], columns: list[int]) -> list[str]:
    """Both orders of two columns, but for one that their values rule out."""
    try:
        sizes = {c: abs(numbers.parse_degrees(row[c], "NSEW")) for c in columns}
    except ValueError:
        sizes = dict.fromkeys(columns, 0)
    orders = [
        f"--lat-column {lat + 1} --lon-column {lon + 1} if the {first} is first"
        for (lat, lon), first in ((columns, "latitude"), (columns[::-1], "longitude"))
        if sizes[lat] <= 90 and sizes[lon] <= 360
    ]
    lengths = f"--x-column {columns[0] + 1} --y-column {columns[1] + 1} for x and y in metres"
    return [*orders, lengths]


def how_to_name_columns(head: Sequence[Row], timed: bool) -> str:
    """The end of a message, with the flags by number if the first row looks like data."""
    row = [cell_at(head[0][1], column) for column in range(len(head[0][1]))]
    columns = [[cell_at(cells, column) for _, cells in head] for column in range(len(row))]
    kinds = [moments.kind_of([cell]) for cell in row]
    times = [c for c, kind in enumerate(kinds) if kind in ("moment", "midnight", "clock", "epoch")]
    dates = [c for c, kind in enumerate(kinds) if kind == "date"]
    numeric = [c for c, cell in enumerate(row) if is_position(cell) and c not in times + dates]
    shapes = [c for c in numeric if points.kind_of(row[c], "")]
    if len(numeric) < 2 and not shapes:
        return _BY_NAME
    fine = [c for c in numeric if not all(str(v).lstrip("-").isdigit() for v in columns[c])]
    placed = shapes or (fine if len(fine) > 1 else numeric[len(numeric) == 3 and not timed :])
    if len(placed) != (1 if shapes else 2):  # any numbers that we gave might be the wrong ones
        return f"{_BY_NAME}{', and --id-column and --time-column' * timed}, by numbers from 1"
    flags = ["--id-column 1"] * (0 not in placed + times + dates)
    if timed and len(times) == 1:
        flags += [f"--date-column {c + 1}" for c in dates if kinds[times[0]] == "clock"][:1]
        flags.append(f"--time-column {times[0] + 1}")
    unknown = ""
    if timed and len(times) != 1:  # then neither is the first column known to hold the ids
        flags, unknown = [], "; add the numbers for --id-column and --time-column"
    places = [f"--point-column {placed[0] + 1}"] if shapes else _position_flags(row, placed)
    ways = ", or ".join(" ".join([*flags, place]) for place in places)
    return f"; if there is no header, give the columns by number, as in {ways}{unknown}"
