"""Says what was read, and what in it looks odd."""

import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from dbs_env.files.frame import ACCURATE_WITHIN, Frame
from dbs_env.files.reading.positions import Positions
from dbs_env.files.reading.systems import Located
from dbs_env.files.reading.table import NAMES
from dbs_env.placement.outliers import outliers
from dbs_env.support.arrays import Array

_SPECK, _SPECK_POINTS = 5.0, 8  # metres across, and points in them


def _listed(items: list[Any], most: int = 5) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def warn_of_strays(read: Positions, metres: Array, frame: Frame, radius: float) -> Array:
    """Warn of points that lie far from the rest, and return which they are."""
    far, table = outliers(metres, radius), read.table
    if far.any():
        rows = _listed(table.rows[read.picked[far]].tolist())
        away = np.hypot(*(metres[far] - np.median(metres, axis=0)).T).min() / 1000
        warnings.warn(
            f"{table.name}, {table.sheet.unit} {rows}: a stray point, {away:,.0f} km from the "
            "rest; it is kept and counted",
            stacklevel=3,
        )
    if frame.crs and np.hypot(*metres[~far].T).max() > ACCURATE_WITHIN:
        warnings.warn(
            f"{table.name}: spreads over {ACCURATE_WITHIN / 1000:g} km from the users' centre, "
            "where the map projection is off by more than 0.01%",
            stacklevel=3,
        )
    return far


def warn_of_speck(located: Located, metres: Array) -> None:
    """Warn if many points lie within a few metres, which suggests that they were misread."""
    read, across = located.positions, float(np.ptp(metres, axis=0).max())
    confirmed = located.basis == "from --crs" and not located.frame.crs
    if len(metres) >= _SPECK_POINTS and across < _SPECK and not confirmed:
        warnings.warn(
            f"{read.table.name}: all {len(metres):,} points lie within {length(across)}; check "
            "the columns, the units (--crs) and the decimal mark (--decimal)",
            stacklevel=3,
        )


def warn_of_repeats(read: Positions, content: str) -> None:
    if len(set(read.ids)) == len(read.ids):
        return
    name, count = Counter(read.ids).most_common(1)[0]
    layout = read.table.layout
    others = [repr(layout.header[i]) for i in layout.found.get("id", ()) if i != read.id_column]
    warnings.warn(
        f"{read.table.name}: {count:,} {content} have the id {name!r}, and repeated ids make the "
        f"plan ambiguous; choose another --id-column{f', such as {others[0]}' if others else ''}",
        stacklevel=3,
    )


def file_facts(located: Located) -> dict[str, Any]:
    """The columns, units and counts of one file, as plain values."""
    read, table = located.positions, located.positions.table
    header = table.layout.header
    columns = ({} if read.id_column is None else {"id": read.id_column}) | table.columns
    columns |= {f"{r} {part}": i for r, each in table.parts.items() for part, i in each.items()}
    skipped = np.delete(table.rows, read.picked)
    return {
        "file": table.name if table.is_file else None,
        "sheet": table.sheet.name or None,
        "points": len(read.picked),
        "skipped": len(skipped),
        "first_skipped": [
            f"{table.sheet.unit} {row}" for row in dict.fromkeys(skipped[:3].tolist())
        ],
        "columns": {role: header[column] for role, column in columns.items()},
        "unused_columns": [h for i, h in enumerate(header) if h and i not in columns.values()],
        "crs": located.frame.crs,
        "units": located.frame.units,
        "system": located.frame.name,
        "basis": located.basis.strip(", ") or None,
    }


def extent_facts(metres: Array, frame: Frame) -> dict[str, Any]:
    low, high = metres.min(axis=0), metres.max(axis=0)
    degrees = frame.to_wgs84((low + high) / 2)
    first, second = (frame.to_own((low + high) / 2) if degrees is None else degrees)[0].tolist()
    centre = {"x": first, "y": second} if degrees is None else {"lat": second, "lon": first}
    return {"centre": centre, "size_m": (high - low).round(3).tolist()}


def length(metres: float) -> str:
    return f"{metres / 1000:,.1f} km" if metres >= 1000 else f"{metres:.3g} m"


def file_lines(facts: Mapping[str, Any], what: str) -> list[str]:
    sheet = f", {facts['sheet']!r}" if facts["sheet"] else ""
    columns = [f"{NAMES.get(role, role)} = {name}" for role, name in facts["columns"].items()]
    unused = f"; not used: {_listed(facts['unused_columns'])}" if facts["unused_columns"] else ""
    system = f", {facts['system']}" if facts["crs"] else ""
    basis = f" ({facts['basis']})" if facts["basis"] else ""
    lines = [
        f"Read {facts['points']:,} {what} from {facts['file'] or 'memory'}{sheet}",
        f"  columns  {' '.join((', '.join(columns) + unused).split())}",
        f"  units    {facts['units']}{system}{basis}",
    ]
    if facts["skipped"]:
        more = ", ..." * (facts["skipped"] > len(facts["first_skipped"]))
        rows = ", ".join(facts["first_skipped"])
        lines.append(f"  skipped  {facts['skipped']:,} incomplete ({rows}{more})")
    return lines


def extent_line(facts: Mapping[str, Any]) -> str:
    centre = facts["centre"]
    form = "latitude {lat:.5f}, longitude {lon:.5f}" if "lat" in centre else "x {x:.1f}, y {y:.1f}"
    size = " by ".join(map(length, facts["size_m"]))
    outliers = ", without the stray points" * bool(facts.get("strays"))
    return f"  area     {size}, centred on {form.format(**centre)}{outliers}"
