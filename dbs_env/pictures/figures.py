"""Makes and saves Matplotlib figures without pyplot."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dbs_env.files import storage

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def new_figure(inches: tuple[float, float], dpi: int = 130) -> Any:
    """An empty figure that needs no screen, and that pyplot does not keep alive."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    return FigureCanvasAgg(Figure(figsize=inches, dpi=dpi, layout="constrained")).figure


def save_figure(figure: Any, path: storage.PathLike) -> None:
    """Write a figure in the format that the suffix of `path` names."""
    suffix = Path(path).suffix.lower()
    if suffix not in PICTURE_SUFFIXES:
        raise ValueError(f"{path}: a picture's name must end in {', '.join(PICTURE_SUFFIXES)}")
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A label from the user's file may use characters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=suffix[1:], bbox_inches="tight")
    storage.write_atomically(path, buffer.getvalue())


def percent_axis(axes: Any) -> None:
    """Scale a y axis of percentages linearly up to 1% and logarithmically above, to suit gaps."""
    low, high = axes.dataLim.intervaly if np.isfinite(axes.dataLim.intervaly).all() else (0, 1)
    low, high = min(low, 0) * 1.2 - 0.15, max(high * 1.4, 1)
    axes.set_yscale("symlog", linthresh=1, linscale=0.7)
    ticks = (-50, -10, -5, -2, -1, -0.5, 0, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
    axes.set_yticks(ticks, [f"{tick:g}%" for tick in ticks])
    axes.set_ylim(low, high)
    axes.grid(alpha=0.3)
