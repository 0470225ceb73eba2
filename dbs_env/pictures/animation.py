"""Records an episode as a GIF."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np

from dbs_env.batch import BaseBatch
from dbs_env.files import storage
from dbs_env.pictures import maps, text
from dbs_env.pictures.viewer import Look, Scene
from dbs_env.support import validation

_DPI = 80
_LAST_FRAME_MS = 2500


def _with_order(scenes: list[Scene]) -> list[Scene]:
    """Add to each scene the order in which drones were placed, so that each keeps its colour."""
    order: dict[int, None] = {}
    film: list[Scene] = []
    for (solution,) in scenes:
        order |= dict.fromkeys(np.flatnonzero(solution.placed).tolist())
        film.append((solution, list(order)))
    return film


PLACEMENT_LOOK = Look(text.caption, text.as_text, maps.draw_frame, maps.FRAME_INCHES, _with_order)


def shown_steps(steps: int, frames: int) -> list[int]:
    """At most `frames` evenly spaced steps, from 0 to `steps`."""
    frames = validation.integer("frames", frames, 2, 1000)
    return sorted(set(np.linspace(0, steps, frames).round().astype(int).tolist()))


def save_gif(look: Look, scenes: list[Scene], path: storage.PathLike, fps: float = 8) -> None:
    """Draw the scenes, and write them as a looping GIF that pauses on its last frame."""
    from PIL import Image

    delay = round(1000 / validation.number("fps", fps, 0.1, 50))
    pixels = [look.as_pixels(scene, _DPI) for scene in look.film(scenes)]
    # One palette for all frames keeps the file small.
    sample = Image.fromarray(np.concatenate(pixels[:: -max(len(pixels) // 6, 1)]))
    palette = sample.quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (
        Image.fromarray(each).quantize(palette=palette, dither=Image.Dither.NONE) for each in pixels
    )
    buffer, delays = io.BytesIO(), [delay] * len(rest) + [_LAST_FRAME_MS]
    first.save(buffer, "GIF", save_all=True, append_images=rest, duration=delays, loop=0)
    storage.write_atomically(path, buffer.getvalue())


def record(batch: BaseBatch, policy: Callable[[Any], Any], seed: int, frames: int) -> list[Scene]:
    """Play the episode of `seed` in a batch of one, and return at most `frames` scenes of it."""
    shown_steps(1, frames)
    step, actions = batch.stepper(), []
    batch.seed_each([seed])
    batch.reset()
    while not batch.ended()[0]:
        actions.append(policy(batch.observe(0)))
        step(actions[-1])

    # Which steps to draw depends on the episode's length, so play it again now that we know it.
    shown = shown_steps(len(actions), frames)
    batch.seed_each([seed])
    batch.reset()
    scenes = [batch.scene(0)]
    for count, action in enumerate(actions, start=1):
        step(action)
        if count in shown:
            scenes.append(batch.scene(0))
    return scenes
