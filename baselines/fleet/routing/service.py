"""The two questions that a search asks about a step: what do these drones serve, and what would
one more add at each site? This is the only place where the search asks whether there is a radio.
"""

from typing import NamedTuple

import numpy as np

from baselines.fleet.routing.boxes import Box, is_near, moves_apart
from baselines.fleet.routing.cover import Cover, empty_cover, served_by, subtract_served
from baselines.fleet.routing.frames import Frames, empty_frames, fill_frames, frame_of
from baselines.fleet.routing.interference import (
    Interference,
    fill_signals,
    link_drones,
    linked,
    make_interference,
    net_gains,
)
from baselines.fleet.routing.setting import Setting
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.kernels.links import SiteIndex
from dbs_env.support.arrays import Array

_LIMITS = np.dtype(
    [
        ("max_load", "f8"),
        ("columns", "i8"),
        ("neighbourhood", "i8"),  # the most moves between two drones that affect each other
    ]
)
_INTERFERENCE_MOVES = 1  # what a radio adds to the neighbourhood in which losses are estimated


class Service(NamedTuple):
    limits: Array  # (1,) _LIMITS
    cells: Array  # (M, 2) each site's column and row
    frames: Frames
    cover: Cover
    field: Interference
    gains: Array  # (M,) what `site_gains` has found
    candidates: Array  # (M,) the sites for which it has
    drones: Array  # (K,) scratch
    sites: Array  # (K,) scratch


def make_service(setting: Setting, steps: int, points: int, links: int | None = None) -> Service:
    """Room for `points` users at each step, and for their `links` wherever they are by default."""
    sites, across = len(setting.sites), int(2 * setting.radius / setting.spacing + 1e-3)
    links = points * min((across + 1) ** 2, sites) if links is None else links
    frames = empty_frames(steps, points, sites, links)
    neighbourhood = min(across, sites) + _INTERFERENCE_MOVES * (setting.channels > 0)
    return Service(
        np.array([(setting.max_load, setting.columns, neighbourhood)], _LIMITS),
        setting.cells,
        frames,
        empty_cover(points, setting.drones, sites),
        make_interference(setting, frames),
        gains=np.zeros(sites, np.float32),
        candidates=np.zeros(sites, np.uint32),
        drones=np.zeros(setting.drones, int),
        sites=np.zeros(setting.drones, int),
    )


def set_users(service: Service, index: SiteIndex, points: Array, weights: Array) -> None:
    """Take (steps, P, 2) `points` with (steps, P) `weights` as the users of the first steps."""
    fill_frames(service.frames, index, np.array(points, float), np.array(weights, np.float32))
    if service.field.radio["channels"][0]:
        fill_signals(service.field, service.frames, len(points))


@inner
def served_at(service: Service, t: int, sites: Array) -> float:
    """What drones at (K,) `sites` serve at step `t`. A negative site is a drone on the ground."""
    frame, max_load, count = frame_of(service.frames, t), service.limits[0].max_load, 0
    for k, site in enumerate(sites):
        if site >= 0:
            service.drones[count], service.sites[count] = k, site
            count += 1
    if not service.field.radio[0].channels:
        return served_by(frame, service.cover, service.sites[:count], max_load)
    link_drones(service.field, frame, t, sites, service.drones[:count])
    return served_by(linked(service.field, frame), service.cover, service.drones[:count], max_load)


@inline
def _affected(service: Service, before: Array, after: Array) -> int:
    """Put first in `drones` those that have moved, their neighbours, and theirs in turn.

    Returns how many they are, but stops counting once they are over half of the fleet.
    """
    drones, cells, count, done = service.drones, service.cells, 0, 0
    for k in range(len(drones)):
        drones[k] = k
        if before[k] != after[k]:
            drones[k], drones[count] = drones[count], k
            count += 1
    while done < count <= len(drones) // 2:
        old, new = before[drones[done]], after[drones[done]]
        for site in (old, new if new != old else -1):
            for i in range(count, len(drones) if site >= 0 else 0):
                other = after[drones[i]]
                near = service.limits[0].neighbourhood
                if other >= 0 and moves_apart(cells[site], cells[other]) <= near:
                    drones[i], drones[count] = drones[count], drones[i]
                    count += 1
        done += 1
    return count


@inline
def _served_by_first(service: Service, t: int, sites: Array, first: int) -> float:
    count = 0
    for k in service.drones[:first]:
        if sites[k] >= 0:
            service.sites[count] = sites[k]
            count += 1
    frame = frame_of(service.frames, t)
    return served_by(frame, service.cover, service.sites[:count], service.limits[0].max_load)


@inner
def served_after(service: Service, t: int, before: Array, after: Array, served: float) -> float:
    """What drones at `after` serve, given what was `served` at `before`.

    Without a radio, only the drones around those that have moved need to be counted again.
    """
    if service.field.radio[0].channels:
        return served_at(service, t, after)
    count = _affected(service, before, after)
    if count > len(after) // 2:
        return served_at(service, t, after)
    change = _served_by_first(service, t, after, count)
    return served + change - _served_by_first(service, t, before, count)


@kernel
def site_gains(service: Service, t: int, sites: Array, drone: int, box: Box) -> int:
    """Find what `drone` would add at each site of `box`, to the others at (K,) `sites`.

    `sites` must have `drone` on the ground. It sets `gains`, which with a radio can be negative,
    at the first `candidates`, and returns how many those are.
    """
    limits, frame, gains = service.limits[0], frame_of(service.frames, t), service.gains
    size = count = 0
    for row in range(box.bottom, box.top + 1):
        for m in range(row * limits.columns + box.left, row * limits.columns + box.right + 1):
            service.candidates[size] = m
            size += 1
    for k, site in enumerate(sites):
        if site >= 0 and is_near(box, service.cells[site], limits.neighbourhood):
            service.drones[count], service.sites[count] = k, site
            count += 1
    candidates, field = service.candidates[:size], service.field
    if field.radio[0].channels:
        near, channel = service.drones[:count], drone % field.radio[0].channels
        link_drones(field, frame, t, sites, near)
        net_gains(field, frame, service.cover, t, near, channel, limits.max_load, candidates, gains)
        return size
    for m in candidates:
        gains[m] = frame.total[m]
    subtract_served(frame, service.cover, service.sites[:count], limits.max_load, gains)
    for m in candidates:
        gains[m] = min(max(gains[m], 0.0), limits.max_load)
    return size
