"""The links that the SINR allows, and what one more drone would win and destroy at each site.

Powers are multiples of the noise. Links are computed from the rules' own table and in the same
order, so a search counts the users that the checker counts.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.fleet.routing.cover import FREE, TAKEN, Cover, cut
from baselines.fleet.routing.frames import Frames, frame_of
from baselines.fleet.routing.setting import Setting
from dbs_env.fleet.episodes.links import signal_at
from dbs_env.fleet.radio import TABLE_NODES
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.kernels.links import Links, users_of
from dbs_env.support.arrays import Array

_RADIO = np.dtype([("channels", "i8"), ("threshold", "f8"), ("squared_radius", "f8")])
_MAX_CACHED = 50_000_000  # signals of 8 bytes; past that, steps share their place in the cache
_LANES = 32  # loops over sites are padded to a multiple of this, so that they vectorise whole
# The rows of `Interference.sums`, which has a column for each site that is being valued.
_X, _Y, _WON, _LOST, _GROUP_SHARED, _GROUP_LOST = range(6)
# The rows of `Interference.keys`: the step and the site for which `signal` and `received` hold.
_SIGNAL, _RECEIVED = range(2)


class Interference(NamedTuple):
    """The radio, a cache of its signals, and scratch. Without a radio, the arrays are empty."""

    radio: Array  # (1,) _RADIO
    sites: Array  # (M, 2) positions
    table: Array  # the signal at a squared distance, for `signal_at`
    inverse: Array  # the squared distance within which the signal exceeds a power, likewise
    link_signal: Array  # (steps, links) for each entry of the frames' `site_users`
    signal: Array  # (cached steps, K, P) from each drone at each user
    received: Array  # (cached steps, channels, P) from all airborne drones on the channel
    keys: Array  # (cached steps, 2, K)
    start: Array  # (K + 1,) where each drone's users begin in `users`
    users: Array  # those that have a link to each drone
    margin: Array  # (P,) how much more interference a user's links can bear; 0 between uses
    sums: Array  # (6, M + _LANES)


def make_interference(setting: Setting, frames: Frames) -> Interference:
    used = setting.channels > 0
    (steps, points), drones = frames.weight.shape, setting.drones
    cached = used * min(max(_MAX_CACHED // (2 * drones * points), 1), steps)
    inverse = setting.signal
    if used:  # A signal that rises somewhere with distance is taken at its highest beyond there.
        rising = np.maximum.accumulate(setting.signal[::-1])
        inverse = np.interp(TABLE_NODES - 1, rising, TABLE_NODES[::-1] - 1)
    return Interference(
        np.array([(setting.channels, setting.threshold, setting.radius**2)], _RADIO),
        np.array(setting.sites),
        np.array(setting.signal),
        np.array(inverse),
        link_signal=np.zeros((used * steps, frames.links.site_users.shape[1])),
        signal=np.zeros((cached, drones, points)),
        received=np.zeros((cached, setting.channels, points)),
        keys=np.zeros((cached, 2, drones), int),
        start=np.zeros(drones + 1, np.uint32),
        users=np.zeros(used * drones * points, np.uint32),
        margin=np.zeros(used * points),
        sums=np.zeros((6, used * (len(setting.sites) + _LANES)), np.float32),
    )


@inline
def signal_from(field: Interference, frame: Frames, site: int, n: int) -> float:
    """The power that user `n` receives from a drone at `site`."""
    east, north = frame.xy[n, 0] - field.sites[site, 0], frame.xy[n, 1] - field.sites[site, 1]
    return signal_at(field.table, east * east + north * north)


@kernel
def fill_signals(field: Interference, frames: Frames, steps: int) -> None:
    """Work out `link_signal` for frames that have just been filled, and empty the cache."""
    for t in range(steps):
        frame = frame_of(frames, t)
        start, users = frame.links.site_start, frame.links.site_users
        for m in range(len(field.sites)):
            for i in range(start[m], start[m + 1]):
                field.link_signal[t, i] = signal_from(field, frame, m, users[i])
    field.keys[:] = -1


@inner
def _receive(field: Interference, frame: Frames, t: int, sites: Array) -> None:
    """Bring the cache of step `t` up to date for drones at (K,) `sites`."""
    slot, channels, count = t % len(field.keys), field.radio[0].channels, frame.size[0]
    keys = field.keys[slot]
    for channel in range(channels):
        stale = False
        for k in range(channel, len(sites), channels):
            key, signal = t * (len(field.sites) + 1) + sites[k] + 1, field.signal[slot, k]
            stale, keys[_RECEIVED, k] = stale or keys[_RECEIVED, k] != key, key
            if sites[k] >= 0 and keys[_SIGNAL, k] != key:
                keys[_SIGNAL, k], site = key, sites[k]
                for n in range(count):
                    signal[n] = signal_from(field, frame, site, n)
        if stale:
            received = field.received[slot, channel]
            for n in range(count):
                received[n] = 0.0
            for k in range(channel, len(sites), channels):
                signal = field.signal[slot, k]
                for n in range(count if sites[k] >= 0 else 0):
                    received[n] += signal[n]


@inner
def link_drones(field: Interference, frame: Frames, t: int, sites: Array, drones: Array) -> None:
    """List the users that have a link to each of `drones`, when the fleet is at (K,) `sites`."""
    _receive(field, frame, t, sites)
    radio, slot, count = field.radio[0], t % len(field.keys), 0
    for k in drones:
        signal, received = field.signal[slot, k], field.received[slot, k % radio.channels]
        field.start[k] = count
        for n in users_of(frame.links, sites[k]):
            field.users[count] = n
            count += signal[n] / (received[n] - signal[n] + 1.0) >= radio.threshold
        field.start[k + 1] = count


@inline
def linked(field: Interference, frame: Frames) -> Frames:
    """After `link_drones`, the frame with drones in the place of sites, as `cover` takes it."""
    links = Links(frame.links.user_start, frame.links.user_sites, field.start, field.users)
    return Frames(links, frame.size, frame.xy, frame.weight, frame.total)


@inline
def _set_margins(field: Interference, frame: Frames, t: int, drones: Array, channel: int) -> None:
    """How much power on `channel` each linked user can bear before it has lost all its links."""
    radio, slot = field.radio[0], t % len(field.keys)
    received, scale = field.received[slot, channel], 1.0 + 1.0 / radio.threshold
    for k in drones:
        signal, exposed = field.signal[slot, k], k % radio.channels == channel
        for n in users_of(frame.links, k):
            margin = scale * signal[n] - received[n] - 1.0 if exposed else math.inf
            field.margin[n] = max(field.margin[n], margin)


@inline
def _padded(count: int) -> int:
    return (count + _LANES - 1) // _LANES * _LANES


@inline
def _add_user(field: Interference, frame: Frames, n: int, needed: float, count: int) -> None:
    """Add a user who has a link to the sums of its group, for `count` candidates.

    A newcomer within a certain distance breaks the user's links. One that is farther, but near
    enough to give the `needed` signal, shares the user with the group.
    """
    xs, ys, weight = field.sums[_X], field.sums[_Y], frame.weight[n]
    lost, shared, nothing = field.sums[_GROUP_LOST], field.sums[_GROUP_SHARED], np.float32(0.0)
    x, y, margin = np.float32(frame.xy[n, 0]), np.float32(frame.xy[n, 1]), field.margin[n]
    # The candidates fill a box, of which the first and the last are corners.
    east, north = max(xs[0] - x, x - xs[count - 1], 0), max(ys[0] - y, y - ys[count - 1], 0)
    nearest, squared_radius = east * east + north * north, field.radio[0].squared_radius
    breaks = np.float32(signal_at(field.inverse, margin)) if margin < math.inf else nothing
    field.margin[n] = 0.0
    if nearest < breaks:
        for i in range(_padded(count)):
            apart = (xs[i] - x) * (xs[i] - x) + (ys[i] - y) * (ys[i] - y)
            lost[i] += weight if apart < breaks else nothing
    if margin >= needed and nearest <= squared_radius:
        links = np.float32(min(signal_at(field.inverse, needed), squared_radius))
        for i in range(_padded(count) if nearest <= links else 0):
            apart = (xs[i] - x) * (xs[i] - x) + (ys[i] - y) * (ys[i] - y)
            shared[i] += weight if (apart >= breaks) & (apart <= links) else nothing


@inline
def _settle_group(field: Interference, spare: float, count: int) -> None:
    """A group can give away or lose as many users as it has to `spare`, and serve no fewer."""
    won, lost, allowed = field.sums[_WON], field.sums[_LOST], np.float32(spare)
    shared, broken = field.sums[_GROUP_SHARED], field.sums[_GROUP_LOST]
    for i in range(_padded(count)):
        won[i] -= max(shared[i], allowed) - allowed
        lost[i] += max(broken[i], allowed) - allowed
        shared[i] = broken[i] = 0.0


@inline
def _count_links(
    field: Interference, frame: Frames, t: int, channel: int, candidates: Array
) -> None:
    """Start the sums, with the users that would have a link to a newcomer at each candidate."""
    start, users, signal = frame.links.site_start, frame.links.site_users, field.link_signal[t]
    received, threshold = field.received[t % len(field.keys), channel], field.radio[0].threshold
    for i, m in enumerate(candidates):
        won = np.float32(0.0)
        for link in range(start[m], start[m + 1]):
            n = users[link]
            won += frame.weight[n] * np.float32(signal[link] >= threshold * (received[n] + 1.0))
        field.sums[_X, i], field.sums[_Y, i] = field.sites[m, 0], field.sites[m, 1]
        field.sums[_WON, i], field.sums[_LOST, i] = won, 0.0


@inner
def net_gains(
    field: Interference, frame: Frames, cover: Cover, t: int, drones: Array, channel: int,
    max_load: float, candidates: Array, out: Array,
) -> None:  # fmt: skip
    """Set `out` at the `candidates` to what a newcomer on `channel` serves, less what it destroys.

    It needs `link_drones` for `drones`, whose losses are counted. On one channel at 0 dB or more,
    a user has one link at most, and the result is exact but for rounding.
    """
    _count_links(field, frame, t, channel, candidates)
    frame, size = linked(field, frame), len(candidates)
    received, threshold = field.received[t % len(field.keys), channel], field.radio[0].threshold
    _set_margins(field, frame, t, drones, channel)
    full, count = cover.full, cut(frame, cover, drones, max_load)[1]
    for root in range(count):
        if full[root].root == root:
            for j in range(count):
                if full[j].root != root:
                    continue
                for n in users_of(frame.links, full[j].site):
                    if cover.mark[n] > 0:
                        cover.mark[n] = FREE
                        _add_user(field, frame, n, threshold * (received[n] + 1.0), size)
            _settle_group(field, full[root].reached - full[root].size * max_load, size)
    for k in drones:
        for n in users_of(frame.links, k):
            if cover.mark[n] == TAKEN:
                cover.mark[n] = FREE
                _add_user(field, frame, n, threshold * (received[n] + 1.0), size)
    _settle_group(field, 0.0, size)
    for i, m in enumerate(candidates):
        gain = min(max(field.sums[_WON, i], 0.0), max_load) - field.sums[_LOST, i]
        out[m] = max(gain, -2 * max_load)  # The router's integers hold no greater loss.
