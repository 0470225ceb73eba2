"""Draws working masts and no-fly zones on a map."""

from typing import Any

from dbs_env.files.ground.masts import Masts
from dbs_env.files.ground.zones import Zones

MAST_COLOUR, ZONE_COLOUR = "#4d5d6c", "#c62828"


def draw_ground(axes: Any, masts: Masts | None, zones: Zones | None) -> list[Any]:
    """Draw them without changing the axes' limits, and return their entries for a legend."""
    from matplotlib.collections import PatchCollection
    from matplotlib.lines import Line2D
    from matplotlib.patches import Circle, Patch, PathPatch
    from matplotlib.path import Path

    entries: list[Any] = []
    if masts:
        circles = list(map(Circle, masts.positions, masts.ranges))
        fade = min(max(4 / len(circles) ** 0.5, 0.2), 1)  # so that many do not hide the plan
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": MAST_COLOUR, "ls": "--"}
        ranges = PatchCollection(circles, zorder=1, lw=0.7, alpha=fade, **look)
        axes.add_collection(ranges, autolim=False)
        mark: dict[str, Any] = {"marker": "P", "color": MAST_COLOUR, "mec": "white", "mew": 0.5}
        axes.add_artist(Line2D(*masts.positions.T, ls="", zorder=3, ms=9 * fade**0.5, **mark))
        entries.append(Line2D([], [], label="mast", ls="", ms=9, **mark))
    if zones:
        fill: dict[str, Any] = {"facecolor": ZONE_COLOUR + "30", "edgecolor": ZONE_COLOUR}
        for rings in zones.rings():
            outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            axes.add_artist(PathPatch(outline, linewidth=0.8, zorder=1, **fill))
        entries.append(Patch(label="no-fly zone", **fill))
    return entries
