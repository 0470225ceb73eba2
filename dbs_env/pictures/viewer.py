"""The render modes. Matplotlib is imported only for the two that draw."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dbs_env.pictures.figures import new_figure
from dbs_env.support.arrays import Array

# One moment of an episode: its plan so far, followed by whatever else is needed to draw it.
Scene = tuple[Any, ...]


class Look(NamedTuple):
    """The functions that show a scene of one problem, as text or as a picture."""

    caption: Callable[..., str]  # describes a plan in one line
    as_text: Callable[..., str]  # draws a scene in characters
    draw: Callable[..., None]  # replaces the content of a figure with a scene
    inches: tuple[float, float]
    # Prepares the scenes of an animation, so that colours and scales stay the same throughout.
    film: Callable[[list[Scene]], list[Scene]] = list

    def as_pixels(self, scene: Scene, dpi: int = 100) -> Array:
        figure = new_figure(self.inches, dpi)
        self.draw(figure, *scene)
        figure.canvas.draw()
        return np.array(np.asarray(figure.canvas.buffer_rgba())[..., :3])


class Viewer:
    """Renders scenes, and keeps the window of the "human" mode."""

    def __init__(self, look: Look) -> None:
        self._look = look
        self._window: Any = None

    def render(self, scene: Scene, mode: str, fps: float = 8) -> Any:
        if mode == "ansi":
            return self._look.as_text(*scene)
        if mode == "rgb_array":
            return self._look.as_pixels(scene)
        from matplotlib import pyplot

        if self._window is None or not pyplot.fignum_exists(self._window.number):
            self._window = pyplot.figure(figsize=self._look.inches)
        self._look.draw(self._window, *scene)
        if self._window.canvas.required_interactive_framework:  # None without a screen
            pyplot.pause(1 / fps)
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_window": None}
