"""The air-to-ground channel, (1) to (6)."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.placement.solution import Solution
from dbs_env.radio.interference import Interference
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_LIGHT_SPEED = 299_792_458.0


class _Terrain(NamedTuple):
    a: float
    b: float
    los_loss: float  # η_LoS, dB
    nlos_loss: float  # η_NLoS, dB


# Al-Hourani et al., 2014.
TERRAINS = {
    "suburban": _Terrain(4.88, 0.43, 0.1, 21),
    "urban": _Terrain(9.61, 0.16, 1, 20),
    "dense-urban": _Terrain(12.08, 0.11, 1.6, 23),
    "high-rise": _Terrain(27.23, 0.08, 2.3, 34),
}


@dataclass(frozen=True)
class Channel:
    """Mean path loss between a drone and the ground. Lengths are in metres, and broadcast.

    Attributes:
        terrain: "suburban", "urban", "dense-urban" or "high-rise".
        frequency: the carrier, in Hz.
        exponent: α, the path-loss exponent.
        power_dbm: every drone's transmit power.
        noise_dbm: the noise power σ² at a user.

    >>> round(Channel("urban").best_elevation(), 2)
    42.44
    """

    terrain: str = "urban"
    frequency: float = 2e9
    exponent: float = 2.0
    power_dbm: float = 30.0
    noise_dbm: float = -100.0

    def __post_init__(self) -> None:
        name = str(self.terrain).replace(" ", "-").replace("_", "-")
        object.__setattr__(self, "terrain", validation.choice("terrain", name, TERRAINS))
        validation.number("frequency", self.frequency, 1e3, 1e15)
        validation.number("exponent", self.exponent, 1, 10)
        validation.number("power_dbm", self.power_dbm, -300, 300)
        validation.number("noise_dbm", self.noise_dbm, -300, 300)

    def los_probability(self, altitude: ArrayLike, ground_distance: ArrayLike) -> Array:
        """The chance of a line of sight."""
        return self._los(np.degrees(np.arctan2(*_lengths(altitude, ground_distance))))

    def _los(self, elevation: Array) -> Array:
        a, b, *_ = TERRAINS[self.terrain]
        return np.asarray(1 / (1 + a * np.exp(-b * (elevation - a))))

    def _excess_loss(self, los: Array) -> Array:
        terrain = TERRAINS[self.terrain]
        return np.asarray(los * terrain.los_loss + (1 - los) * terrain.nlos_loss)

    @property
    def _wave_factor(self) -> float:
        return 4 * math.pi * self.frequency / _LIGHT_SPEED

    def path_loss(self, altitude: ArrayLike, ground_distance: ArrayLike) -> Array:
        """Free-space loss over the slant distance plus the mean excess loss, in dB."""
        slant = np.hypot(*_lengths(altitude, ground_distance))
        free_space = 10 * self.exponent * np.log10(np.maximum(self._wave_factor * slant, 1))
        excess = self._excess_loss(self.los_probability(altitude, ground_distance))
        return np.asarray(free_space + excess)

    def gain(self, altitude: ArrayLike, ground_distance: ArrayLike) -> Array:
        """The linear power gain, 10^(−loss / 10)."""
        return np.asarray(10 ** (-self.path_loss(altitude, ground_distance) / 10))

    def _slant_at(self, elevation: Array, max_path_loss: float) -> Array:
        free_space = max_path_loss - self._excess_loss(self._los(elevation))
        return np.asarray(10 ** (free_space / (10 * self.exponent)) / self._wave_factor)

    def best_elevation(self) -> float:
        """The elevation of the widest coverage's edge, in degrees. No budget changes it."""
        angles = np.linspace(0, 90, 90_001)  # a scan, because high-rise has two local maxima
        return float(angles[(self._slant_at(angles, 0) * np.cos(np.radians(angles))).argmax()])

    def best_altitude(self, max_path_loss: float) -> float:
        """The altitude that covers the widest disc within a path-loss budget in dB."""
        budget = validation.number("max_path_loss", max_path_loss, 0, 300)
        elevation = np.array(self.best_elevation())
        return float(self._slant_at(elevation, budget) * np.sin(np.radians(elevation)))

    def max_distance(self, max_path_loss: float, altitude: float) -> float:
        """The longest slant distance, dmax, that keeps within a path-loss budget in dB."""
        budget = validation.number("max_path_loss", max_path_loss, 0, 300)
        if (overhead := self.path_loss(validation.number("altitude", altitude, 0), 0)) > budget:
            raise ValueError(
                f"max_path_loss ({budget:g} dB) is below the {overhead:.1f} dB lost straight down "
                f"from an altitude of {altitude:g} m"
            )
        near, far = 0.0, float(self._slant_at(np.array(90.0), budget))
        for _ in range(80):  # the loss rises with distance
            middle = (near + far) / 2
            within = self.path_loss(altitude, middle) <= budget
            near, far = (middle, far) if within else (near, middle)
        return math.hypot(near, altitude)

    def user_path_loss(self, solution: Solution) -> Array:
        """(N,) each user's path loss from its own drone in dB; NaN if it is unserved."""
        instance = solution.instance
        ground = np.hypot(*(instance.users - instance.sites[solution.assignment]).T)
        return np.where(solution.assignment >= 0, self.path_loss(instance.altitude, ground), np.nan)

    def sinr(self, solution: Solution) -> Array:
        """(N,) each user's SINR (6) in dB, with every other drone interfering; NaN if unserved.

        Past five million pairs of a user and a drone, it is right to within 0.1 dB.
        """
        instance, served = solution.instance, solution.assignment >= 0
        points, sites = instance.users[served], solution.assignment[served]
        own = np.where(solution.placed, np.cumsum(solution.placed) - 1, -1)[sites]
        drones, sinr = instance.sites[solution.placed], -self.user_path_loss(solution)
        interference = interference_of(self, instance.altitude).at(points, drones, own)
        sinr[served] -= 10 * np.log10(interference + noise_gain(self))
        return sinr


def noise_gain(channel: Channel) -> float:
    """The gain at which a drone is as loud as the noise."""
    return float(10 ** ((channel.noise_dbm - channel.power_dbm) / 10))


def interference_of(channel: Channel, altitude: float) -> Interference:
    return Interference(functools.partial(channel.gain, altitude), altitude)


def _lengths(altitude: ArrayLike, ground_distance: ArrayLike) -> tuple[Array, Array]:
    height, ground = np.asarray(altitude, float), np.asarray(ground_distance, float)
    for name, values in (("altitude", height), ("ground_distance", ground)):
        if not (least := values.min(initial=0)) >= 0:
            raise ValueError(f"{name} must be a length of at least 0, got {least}")
    return height, ground
