"""The air-to-ground channel: path loss, range and SINR, the paper's equations (1) to (6)."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dbs_env.placement.deployment import Deployment
from dbs_env.placement.solution import Solution
from dbs_env.radio.interference import Interference
from dbs_env.radio.plans import as_deployment
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_LIGHT_SPEED = 299_792_458.0
_FARTHEST = 1e36  # metres; the built-in model loses 300 dB before this, whatever its settings
_BISECTIONS = 60
_HEIGHTS = 1000  # that are compared below a ceiling


class _Terrain(NamedTuple):
    a: float  # a and b shape the curve of the chance of a line of sight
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


@runtime_checkable
class PlanOverTime(Protocol):
    """A `fleet.Plan`, which works out its own radio figures frame by frame."""

    def _path_loss_under(self, channel: "Channel") -> Array: ...

    def _sinr_under(self, channel: "Channel") -> Array: ...


@dataclass(frozen=True)
class Channel:
    """The mean path loss between a drone and the ground, after Al-Hourani et al., 2014.

    For a model of your own, subclass it and override `path_loss` or `los_probability`. Every other
    method follows. The loss must broadcast over arrays, and must not fall with distance.

    Attributes:
        terrain: "suburban", "urban", "dense-urban" or "high-rise".
        frequency: the carrier, in Hz.
        exponent: α, the path-loss exponent.
        power_dbm: every drone's transmit power, in dBm.
        noise_dbm: the noise power σ² at a user, in dBm.

    Raises:
        ValueError: if the terrain is unknown, or a number is out of range.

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
        """The chance that a user has a line of sight to a drone.

        Args:
            altitude: the drone's height, in metres.
            ground_distance: from the user to the point below the drone, in metres.

        Returns:
            Probabilities, in the shape to which the arguments broadcast.

        Raises:
            ValueError: if a length is negative or NaN.
        """
        a, b, *_ = TERRAINS[self.terrain]
        elevation = np.degrees(np.arctan2(*_lengths(altitude, ground_distance)))
        return np.asarray(1 / (1 + a * np.exp(-b * (elevation - a))))

    def path_loss(self, altitude: ArrayLike, ground_distance: ArrayLike) -> Array:
        """The free-space loss over the slant distance, plus the terrain's mean excess loss.

        Args:
            altitude: the drone's height, in metres.
            ground_distance: from the user to the point below the drone, in metres.

        Returns:
            Losses in dB, in the shape to which the arguments broadcast.

        Raises:
            ValueError: if a length is negative or NaN.
        """
        slant, terrain = np.hypot(*_lengths(altitude, ground_distance)), TERRAINS[self.terrain]
        wave_factor = 4 * math.pi * self.frequency / _LIGHT_SPEED
        free_space = 10 * self.exponent * np.log10(np.maximum(wave_factor * slant, 1))
        los = self.los_probability(altitude, ground_distance)
        return np.asarray(free_space + (los * terrain.los_loss + (1 - los) * terrain.nlos_loss))

    def gain(self, altitude: ArrayLike, ground_distance: ArrayLike) -> Array:
        """The share of a drone's power that reaches a user, 10^(−path loss / 10).

        Args:
            altitude: the drone's height, in metres.
            ground_distance: from the user to the point below the drone, in metres.

        Returns:
            Linear gains, in the shape to which the arguments broadcast.

        Raises:
            ValueError: if a length is negative or NaN.
        """
        return np.asarray(10 ** (-self.path_loss(altitude, ground_distance) / 10))

    def _widest_edge(self, max_path_loss: float) -> tuple[float, float]:
        """The elevation in degrees, and the altitude, at the edge of the widest covered disc."""
        budget, best = validation.number("max_path_loss", max_path_loss, 0, 300), 45.0
        # A coarse scan and then a fine one, because high-rise terrain has two local maxima.
        for offsets in (np.arange(-450, 451) / 10, np.arange(-100, 101) / 1000):
            angles = np.clip(best + offsets, 0.001, 89.999)
            up, along = np.sin(np.radians(angles)), np.cos(np.radians(angles))
            slants = self._farthest(budget, 0.0, up, along)
            best = float(angles[widest := (slants * along).argmax()])
        if not slants[widest]:
            raise ValueError(f"max_path_loss ({budget:g} dB) is exceeded at every distance")
        return best, float(slants[widest] * up[widest])

    def _farthest(self, budget: float, altitude: Any, up: ArrayLike, along: ArrayLike) -> Array:
        """How far a drone can move from `altitude` above a user, in each of some directions.

        It uses nothing but `path_loss`, so that it holds for a subclass's model too.
        """

        def within(distance: Array) -> Array:
            return np.asarray(self.path_loss(altitude + distance * up, distance * along) <= budget)

        near, far = np.zeros(np.shape(up)), np.ones(np.shape(up))
        while (further := within(far)).any():
            if far.max() > _FARTHEST:
                raise ValueError(f"the path loss never exceeds max_path_loss ({budget:g} dB)")
            far = np.where(further, 2 * far, far)
        for _ in range(_BISECTIONS):
            further = within(middle := (near + far) / 2)
            near, far = np.where(further, middle, near), np.where(further, far, middle)
        return near

    def best_elevation(self, max_path_loss: float = 100.0) -> float:
        """The angle at which users on the edge of the widest covered disc see the drone.

        Args:
            max_path_loss: the most that a user may lose, in dB. In the built-in model the angle is
                the same for every budget; in a subclass's it may not be.

        Returns:
            The elevation above the horizon, in degrees.

        Raises:
            ValueError: if the budget is not from 0 to 300, or is exceeded everywhere or nowhere.
        """
        return self._widest_edge(max_path_loss)[0]

    def best_altitude(self, max_path_loss: float, max_altitude: float | None = None) -> float:
        """The altitude from which a drone covers the widest disc.

        Args:
            max_path_loss: the most that a user may lose, in dB.
            max_altitude: the highest altitude to consider, in metres.

        Returns:
            The altitude, in metres.

        Raises:
            ValueError: if the budget is not from 0 to 300, or is exceeded everywhere or nowhere,
                or if `max_altitude` is not above 0.
        """
        best = self._widest_edge(max_path_loss)[1]
        if max_altitude is None:
            return best
        if best <= validation.number("max_altitude", max_altitude, 0, above=True):
            return best
        # Among high-rises the disc has a second maximum low down, which may beat the ceiling.
        heights = np.linspace(max_altitude, 0, _HEIGHTS, endpoint=False)
        return float(heights[self._farthest(max_path_loss, heights, 0 * heights, 1).argmax()])

    def max_distance(self, max_path_loss: float, altitude: float) -> float:
        """Turn a budget of path loss into an instance's `max_distance`.

        Args:
            max_path_loss: the most that a user may lose, in dB.
            altitude: the drone's height, in metres.

        Returns:
            The longest slant distance that keeps within the budget, in metres.

        Raises:
            ValueError: if the budget is not from 0 to 300, or is exceeded everywhere or nowhere.
        """
        budget = validation.number("max_path_loss", max_path_loss, 0, 300)
        if (overhead := self.path_loss(validation.number("altitude", altitude, 0), 0)) > budget:
            raise ValueError(
                f"max_path_loss ({budget:g} dB) is below the {overhead:.1f} dB lost straight down "
                f"from an altitude of {altitude:g} m"
            )
        return math.hypot(self._farthest(budget, altitude, up=0, along=1), altitude)

    def user_path_loss(self, solution: Solution | Deployment | PlanOverTime) -> Array:
        """Each user's path loss from its own drone.

        Args:
            solution: a `Solution`, a `Deployment` or a `fleet.Plan`.

        Returns:
            (N,) losses in dB, or (T, N) for a fleet plan, with NaN where a user has no drone. A row
            whose users are split among drones gets the highest of their losses.

        Raises:
            ValueError: if `solution` is not a plan.
        """
        if isinstance(solution, PlanOverTime):
            return solution._path_loss_under(self)
        plan = as_deployment(solution)
        return _by_row(plan, self.path_loss(plan.instance.altitude, plan.ground_distances), np.fmax)

    def sinr(self, solution: Solution | Deployment | PlanOverTime) -> Array:
        """Each user's signal to interference and noise ratio (6).

        In a static plan every other drone interferes; `assign_channels` gives the SINR with several
        channels. Past five million pairs of a user and a drone, it is right to within 0.1 dB.

        Args:
            solution: a `Solution`, a `Deployment` or a `fleet.Plan`.

        Returns:
            (N,) ratios in dB, or (T, N) for a fleet plan, with NaN where a user has no drone. A row
            whose users are split among drones gets the lowest of their ratios.

        Raises:
            ValueError: if `solution` is not a plan.
        """
        if isinstance(solution, PlanOverTime):
            return solution._sinr_under(self)
        plan = as_deployment(solution)
        (rows, own, _), instance = plan.links.T, plan.instance
        field = interference_of(self, instance.altitude)
        unwanted = field.at(instance.users[rows], plan.positions, own) + noise_gain(self)
        loss = self.path_loss(instance.altitude, plan.ground_distances)
        return _by_row(plan, -loss - 10 * np.log10(unwanted), np.fmin)


def _by_row(plan: Deployment, of_links: Array, worst: np.ufunc) -> Array:
    """(N,) the `worst` value among each row's links, or NaN if it has none."""
    values = np.full(len(plan.counts), np.nan)
    worst.at(values, plan.links[:, 0], of_links)
    return values


def noise_gain(channel: Channel) -> float:
    """The gain at which a drone is as loud as the noise."""
    return float(10 ** ((channel.noise_dbm - channel.power_dbm) / 10))


def interference_of(channel: Channel, altitude: float) -> Interference:
    """What sums the gains from drones at this altitude."""
    return Interference(functools.partial(channel.gain, altitude), altitude)


def _lengths(altitude: ArrayLike, ground_distance: ArrayLike) -> tuple[Array, Array]:
    height, ground = np.asarray(altitude, float), np.asarray(ground_distance, float)
    for name, values in (("altitude", height), ("ground_distance", ground)):
        if not (least := values.min(initial=0)) >= 0:
            raise ValueError(f"{name} must be a length of at least 0, got {least}")
    return height, ground
