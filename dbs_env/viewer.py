"""The render modes. Matplotlib is imported only for the two that draw."""

from typing import Any

import numpy as np

from dbs_env.solution import Solution

_COLUMNS, _ROWS = 64, 26
_LETTERS = "abcdefghijklmnopqrstuvwxyz"


def caption(solution: Solution) -> str:
    instance = solution.instance
    objective = f"{solution.objective:.4f}" if solution.served else "undefined"
    return (
        f"{solution.drones:,} drone{'' if solution.drones == 1 else 's'}, {solution.served:,} of "
        f"{instance.n_users:,} users (quota {instance.quota:,}), objective {objective}"
    )


def as_text(solution: Solution) -> str:
    """A character map: each drone is a capital letter, and its users are the small one."""
    instance = solution.instance
    points = np.concatenate([instance.users, instance.sites])
    unit = (points - points.min(axis=0)) / max(np.ptp(points, axis=0).max(), 1e-9)
    cells = np.rint(unit * (_COLUMNS - 1, _ROWS - 1)).astype(int)
    drones = np.flatnonzero(solution.placed).tolist()
    letter = {site: _LETTERS[i % len(_LETTERS)] for i, site in enumerate(drones)}
    marks = [letter.get(site, ".") for site in solution.assignment]
    marks += [letter.get(site, "+").upper() for site in range(instance.n_sites)]
    canvas = np.full((cells[:, 1].max() + 1, _COLUMNS), " ")
    for (column, row), mark in zip(cells, marks, strict=True):
        if not canvas[row, column].isupper():
            canvas[row, column] = mark
    legend = f"A drone (covers {instance.radius:.0f} m)   a its users   . unserved   + empty site"
    rows = ("".join(row).rstrip() for row in canvas[::-1])
    return "\n".join([caption(solution), *rows, legend]) + "\n"


class Viewer:
    """Renders plans, and keeps the window of the "human" mode."""

    def __init__(self) -> None:
        self._window: Any = None

    def render(self, solution: Solution, mode: str, fps: float = 8) -> Any:
        if mode == "ansi":
            return as_text(solution)
        from dbs_env import drawing

        if mode == "rgb_array":
            return drawing.as_pixels(solution)
        from matplotlib import pyplot

        if self._window is None or not pyplot.fignum_exists(self._window.number):
            self._window = pyplot.figure(figsize=drawing.FRAME_INCHES)
        drawing.draw_frame(self._window, solution)
        if self._window.canvas.required_interactive_framework:  # None without a screen
            pyplot.pause(1 / fps)
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None
