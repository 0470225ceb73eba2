"""The fleet's radio: who shares a channel, and how strong a drone's signal is on the ground."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.radio.propagation import Channel, noise_gain
from dbs_env.support import validation
from dbs_env.support.arrays import Array

# The rules read the signal from a table, so that compiled code can use any `Channel` subclass.
# Its nodes are 1 + (ground distance in metres)², with 2**TABLE_BITS evenly spaced ones in each
# doubling. They reach 1,000 km, and between them the default channel is within 0.00001 dB.
TABLE_BITS, TABLE_DOUBLINGS = 10, 40
TABLE_NODES = np.append(
    np.outer(2.0 ** np.arange(TABLE_DOUBLINGS), 1 + np.arange(2**TABLE_BITS) / 2**TABLE_BITS),
    2.0**TABLE_DOUBLINGS,
)
_MAX_CHANNELS = 1_000
_CHANNEL_NUMBERS = ("frequency", "exponent", "power_dbm", "noise_dbm")


@dataclasses.dataclass(frozen=True)
class Radio:
    """Makes the paper's SINR (6) decide whom a fleet can serve.

    Drone k transmits on channel k mod `channels` whenever it is airborne, even with no users. A
    user has a link to a drone if it is within `max_distance`, and its SINR from that drone is at
    least `min_sinr`. All other airborne drones on that channel interfere, however far they are.

    Attributes:
        min_sinr: the least SINR of a link, in dB.
        channels: the number of separate frequency channels.
        channel: the model of path loss, with the transmit and noise powers. A subclass of
            `Channel` may override `path_loss`, for arrays and without chance.
        bandwidth: in Hz. Each drone shares this much equally among its users.

    Raises:
        ValueError: if an argument is of the wrong type or out of range.

    >>> Radio(min_sinr=10, channels=3).channels
    3
    """

    min_sinr: float = 6.0
    channels: int = 1
    channel: Channel = dataclasses.field(default=Channel())
    bandwidth: float = 10e6

    def __post_init__(self) -> None:
        if not isinstance(self.channel, Channel):
            raise ValueError(f"channel must be a dbs_env.Channel, got {self.channel!r:.60}")
        self.__dict__.update(
            min_sinr=validation.number("min_sinr", self.min_sinr, -100, 100),
            channels=validation.integer("channels", self.channels, 1, _MAX_CHANNELS),
            bandwidth=validation.number("bandwidth", self.bandwidth, 0, 1e15, above=True),
        )

    @cached_property
    def _tables(self) -> dict[float, Array]:
        """The signal's table for each altitude that has been asked for."""
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.min_sinr, self.channels, self.channel, self.bandwidth)


def threshold(radio: Radio) -> float:
    """The least SINR of a link, as a ratio."""
    return float(10 ** (radio.min_sinr / 10))


def signal_table(radio: Radio, altitude: float) -> Array:
    """The received power over the noise at each of the table's nodes."""
    if altitude not in radio._tables:
        distances = np.sqrt(TABLE_NODES - 1)
        try:
            gains, again = (np.array(radio.channel.gain(altitude, distances), float) for _ in "12")
        except (TypeError, ValueError) as error:
            raise ValueError(f"channel must take an array of ground distances: {error}") from error
        if gains.shape != distances.shape or not (np.isfinite(gains) & (gains >= 0)).all():
            raise ValueError("channel must give a path loss for each ground distance, from 0 m on")
        if not np.array_equal(gains, again):
            raise ValueError("channel must give the same path loss each time; use its mean")
        radio._tables[altitude] = gains / noise_gain(radio.channel)
    return radio._tables[altitude]


def signal(radio: Radio, altitude: float, squared_distances: ArrayLike) -> Array:
    """The received power over the noise, at squared ground distances in m²."""
    return np.asarray(
        np.interp(np.add(squared_distances, 1), TABLE_NODES, signal_table(radio, altitude))
    )


def shannon_rate(bandwidth: ArrayLike, sinr: ArrayLike, load: ArrayLike) -> Array:
    """A user's rate in bit/s, at an SINR given as a ratio, from a drone with `load` users."""
    return np.asarray(np.divide(bandwidth, np.maximum(load, 1)) * np.log2(np.add(sinr, 1)))


def fingerprint(radio: Radio, altitude: float) -> tuple[str, list[ArrayLike]]:
    """The words and the numbers of a radio that go into an instance's checksum."""
    channel = radio.channel
    numbers: list[ArrayLike] = [radio.min_sinr, radio.channels, radio.bandwidth]
    numbers += [getattr(channel, name) for name in _CHANNEL_NUMBERS]
    if type(channel) is not Channel:
        # A subclass is known by what it computes, rounded so that every platform agrees.
        numbers.append(np.round(np.log10(signal_table(radio, altitude)[::64] + 1e-30), 4))
    return channel.terrain, numbers
