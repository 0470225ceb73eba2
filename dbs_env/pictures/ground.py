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
        look: dict[str, Any] = {
            "facecolor": "none",
            "edgecolor": MAST_COLOUR,
            "lw": 0.7,
            "ls": "--",
        }
        axes.add_collection(PatchCollection(circles, zorder=1, **look), autolim=False)
        mark: dict[str, Any] = {"marker": "P", "color": MAST_COLOUR, "mec": "white", "ms": 9}
        axes.add_artist(Line2D(*masts.positions.T, linestyle="", zorder=3, **mark))
        entries.append(Line2D([], [], label="mast", linestyle="", **mark))
    if zones:
        fill: dict[str, Any] = {"facecolor": ZONE_COLOUR + "30", "edgecolor": ZONE_COLOUR}
        for rings in zones.rings():
            outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            axes.add_artist(PathPatch(outline, linewidth=0.8, zorder=1, **fill))
        entries.append(Patch(label="no-fly zone", **fill))
    return entries
