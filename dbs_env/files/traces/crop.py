"""Crops a recording to a rectangle, outside which devices are asleep."""

from dataclasses import replace
from typing import Any

import numpy as np

from dbs_env.files.frame import Frame, median_of
from dbs_env.files.traces.recording import Recording
from dbs_env.support.arrays import Array

_POINTS_A_SIDE = 16  # the sides of a rectangle in degrees are curved on the map


def _outline(area: Any, frame: Frame) -> Array:
    """Points around the rectangle in the file's own coordinates, x or longitude first."""
    try:
        corners = np.array(area, float).reshape(2, 2)
    except (TypeError, ValueError):
        corners = np.zeros((2, 2))
    off_the_globe = frame.in_degrees and (abs(corners) > (90, 360)).any()
    if not np.isfinite(corners).all() or (corners[0] == corners[1]).any() or off_the_globe:
        raise ValueError(f"area must be two opposite corners, each as {frame.order}; got {area!r}")
    (x0, y0), (x1, y1) = corners[:, ::-1] if frame.in_degrees else corners
    if frame.in_degrees:
        x1 = x0 + (x1 - x0 + 180) % 360 - 180  # the shorter way round
    ring = np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)])
    return np.linspace(ring[:-1], ring[1:], _POINTS_A_SIDE, False, axis=1).reshape(-1, 2)


def centred_on(area: Any, frame: Frame) -> Frame:
    """The file's frame, with its metres measured from the middle of the area."""
    outline = _outline(area, frame)
    if frame.crs is None:
        return frame
    if not np.isfinite(degrees := frame.own_to_wgs84(outline)).all():
        raise ValueError(f"area {area!r} is nowhere in {frame.name}")
    return replace(frame, centre=median_of(degrees))


def as_flag(middle: Array, half_side: float, frame: Frame) -> str:
    """The flag for a square about a point, both in metres."""
    corners = frame.to_own([middle - half_side, middle + half_side])
    corners = corners[:, ::-1].round(4) if frame.in_degrees else corners.round(2)
    return "--area " + " ".join(f"{value:.10g}" for value in corners.ravel())


def cropped(recording: Recording, area: Any) -> Recording:
    """The recording with its `outline` set, and with the samples outside that counted."""
    frame = recording.frame
    recording = replace(recording, outline=frame.from_own(_outline(area, frame)))
    inside = recording.inside(recording.typical)
    if not inside.any():
        middle = frame.to_own(np.median(recording.typical, axis=0))[0]
        middle = middle[::-1] if frame.in_degrees else middle
        raise ValueError(
            f"area {area!r} holds no sample; give each corner as {frame.order} (the samples lie "
            f"around {middle[0]:.7g}, {middle[1]:.7g})"
        )
    recording.facts["left_out"]["outside_area"] = int((~inside).sum())
    return replace(recording, typical=recording.typical[inside])
