"""Gain maps under interference, where one more drone wins some users and costs others theirs.

A signal fades with distance. So each user is won from within one distance, and loses its present
link to a newcomer within another. Both are discs, which are drawn into maps row by row. On one
channel at 0 dB or more, the result is the true marginal gain, but for the tables' rounding.
Where a user can have several links, it is an estimate.
"""

import functools
from typing import NamedTuple

import numpy as np

from dbs_env.fleet.views.gain_maps import GainMaps, cell_at, within
from dbs_env.fleet.views.reading import signal_in
from dbs_env.kernels.jit import inline, inner
from dbs_env.support.arrays import Array, Record

# A table has 2**_BITS entries for each doubling of its argument, from 2**_LOW to 2**_HIGH.
_BITS, _LOW, _HIGH = 6, -16, 48
_ARGUMENTS = np.outer(2.0 ** np.arange(_LOW, _HIGH), 1 + (np.arange(2**_BITS) + 0.5) / 2**_BITS)
SIGNAL, REACH = range(2)  # the two tables
_NOBODY = -1


class RadioMaps(NamedTuple):
    """Scratch for `map_gains_with_radio`. Without a radio, the arrays have no users."""

    heard: Array  # (K,) the cell for which each drone's row of `signal` holds
    signal: Array  # (K, N) from each drone at each active user, over the noise
    usable: Array  # (K, N) the same, but 0 beyond the drone's range
    received: Array  # (channels, N) the sum of the signals on each channel, and the noise
    owner: Array  # (N,) a drone that has a link to each user, or _NOBODY
    linked: Array  # (K + 1,) the users that each drone owns
    discs: Array  # (K + 1, cells) as differences along each row; the last is of the users won


def empty_radio_maps(users: int, drones: int, channels: int, cells: int) -> RadioMaps:
    users = users if channels else 0
    signal, usable = np.zeros((2, drones, users), np.float32)
    return RadioMaps(
        np.zeros(drones, np.int64), signal, usable, np.zeros((channels, users), np.float32),
        np.zeros(users, np.int32), np.zeros(drones + 1, np.int32),
        np.zeros((drones + 1, cells if channels else 0), np.int32),
    )  # fmt: skip


@functools.lru_cache(maxsize=64)
def radio_tables(observed: bytes) -> Array:
    """For a "radio" observation: the signal at a squared distance, and the inverse of that."""
    arguments = _ARGUMENTS.ravel()
    signal = signal_in(np.frombuffer(observed, np.float32), np.sqrt(arguments))
    falling = np.maximum.accumulate(signal[::-1])[::-1]
    reach = np.append(-1.0, arguments)[np.searchsorted(-falling, -arguments, side="right")]
    return np.array([signal, reach], np.float32)


@inline
def _look_up(table: Array, argument: float) -> float:
    """A float's leading bits are the index of its entry."""
    index = (np.float64(argument).view(np.int64) >> (52 - _BITS)) - ((1023 + _LOW) << _BITS)
    return float(table[np.uint64(min(max(int(index), 0), len(table) - 1))])


@inline
def _hear(maps: GainMaps, radio: RadioMaps, table: Array, k: int, cell: int) -> None:
    """Set the signals of drone `k`, which is at `cell`, or away if that is negative."""
    world, signal, usable = maps.world[0], radio.signal[k], radio.usable[k]
    x, y = (cell - 1) % (world.columns + 1), (cell - 1) // (world.columns + 1) - 1
    for n in range(world.users):
        squared = (maps.ahead[0, n] - x) ** 2 + (maps.ahead[1, n] - y) ** 2
        signal[n] = _look_up(table, squared) if cell >= 0 else 0.0
        usable[n] = signal[n] if squared <= world.radius * world.radius else 0.0
    radio.heard[k] = cell


@inline
def _find_owners(world: Record, radio: RadioMaps, cells: Array) -> None:
    channels, owner, threshold = len(radio.received), radio.owner, np.float32(world.threshold)
    for channel in range(channels):
        received = radio.received[channel]
        for n in range(world.users):
            received[n] = 1.0
        for k in range(channel, len(cells), channels):
            signal = radio.signal[k]
            for n in range(world.users if cells[k] >= 0 else 0):
                received[n] += signal[n]
    for n in range(world.users):
        owner[n] = _NOBODY
    for k in range(len(cells)):
        usable, received, count = radio.usable[k], radio.received[k % channels], np.int32(0)
        for n in range(world.users if cells[k] >= 0 else 0):
            noise = max(received[n] - usable[n], np.float32(1.0))
            takes = (owner[n] == _NOBODY) & (usable[n] >= threshold * noise)
            owner[n] = k if takes else owner[n]
            count += takes
        radio.linked[k] = count


@inline
def _draw_disc(world: Record, out: Array, x: float, y: float, squared_radius: float) -> None:
    if squared_radius > 0:
        low, high = within(y, np.sqrt(squared_radius), world.rows)
        for row in range(low, high):
            half = np.sqrt(max(squared_radius - (y - row) * (y - row), 0.0))
            begin, end = within(x, half, world.columns)
            out[np.uint64(cell_at(world, begin, row))] += 1
            out[np.uint64(cell_at(world, end, row))] -= 1


@inline
def _draw_users(maps: GainMaps, radio: RadioMaps, reach: Array, channel: int) -> None:
    """Draw where a new drone wins each user, and where it costs the user its present link."""
    world, channels = maps.world[0], len(radio.received)
    for n in range(world.users):
        x, y, k = maps.ahead[0, n], maps.ahead[1, n], radio.owner[n]
        received = radio.received[channel, n]
        wins = min(_look_up(reach, world.threshold * received), world.radius * world.radius)
        if k == _NOBODY:
            _draw_disc(world, radio.discs[-1], x, y, wins)
        elif k % channels == channel:
            signal = radio.signal[k, n]
            jams = _look_up(reach, signal / world.threshold - (received - signal))
            _draw_disc(world, radio.discs[k], x, y, jams)
            _draw_disc(world, radio.discs[-1], x, y, min(wins, jams))
        elif radio.linked[k] > world.max_load:
            _draw_disc(world, radio.discs[k], x, y, wins)


@inner
def map_gains_with_radio(
    maps: GainMaps, radio: RadioMaps, tables: Array, cells: Array, drone: int
) -> None:
    """Set `maps.gain` for `drone` beside the others at `cells`. A gain may be negative."""
    world, channels, gain, lost = maps.world[0], len(radio.received), maps.gain, maps.shared
    for k in range(len(cells)):
        if cells[k] >= 0 and cells[k] != radio.heard[k]:
            _hear(maps, radio, tables[SIGNAL], k, cells[k])
    _find_owners(world, radio, cells)
    _draw_users(maps, radio, tables[REACH], drone % channels)
    won, running = radio.discs[-1], 0
    for i in range(len(gain)):
        running += won[i]
        gain[i], lost[i], won[i] = running, 0, 0
    for k in range(len(cells)):
        # A drone with more links than room can lose or give away this many at no cost.
        surplus, discs = max(radio.linked[k] - world.max_load, 0), radio.discs[k]
        shares_channel, running = k % channels == drone % channels, 0
        for i in range(len(gain) if radio.linked[k] and (shares_channel or surplus) else 0):
            running += discs[i]
            discs[i] = 0
            if shares_channel:
                lost[i] += max(running - surplus, 0)
            else:
                gain[i] += min(running, surplus)
    for i in range(len(gain)):
        gain[i] = min(gain[i], world.max_load) - lost[i]
