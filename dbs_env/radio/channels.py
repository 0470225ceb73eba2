"""Gives each drone of a plan a channel, and works out what its users then get."""

import dataclasses
import functools
import warnings

import numpy as np

from dbs_env.files.ground.altitude import LEGAL_CEILING
from dbs_env.placement.deployment import Deployment
from dbs_env.placement.solution import Solution
from dbs_env.radio.colouring import ChannelSearch, Demand, neighbours_for
from dbs_env.radio.plans import as_deployment
from dbs_env.radio.propagation import Channel, interference_of, noise_gain
from dbs_env.support import validation
from dbs_env.support.arrays import Array

DEFAULT_BANDWIDTH = 180e3  # Hz, one NB-IoT carrier
_MOST_CHANNELS = 256  # that `min_sinr` tries, unless told otherwise
_MANY_BELOW = 0.1  # a larger share of users below the threshold earns a warning


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ChannelPlan:
    """A channel for each drone, and what each link gets. Links are the rows of `plan.links`.

    `assign_channels` makes it. The plan has K drones and L links.

    Attributes:
        plan: the drones and their links.
        channel: the model of the path loss, with the power and the noise.
        channels: (K,) each drone's channel, from 1. Channels do not disturb each other.
        sinr: (L,) each link's signal to interference and noise ratio, in dB.
        threshold: the SINR that a user should have, in dB.
        bandwidth: the bandwidth of one user's link, in Hz.
    """

    plan: Deployment
    channel: Channel
    channels: Array
    sinr: Array
    threshold: float
    bandwidth: float

    @property
    def count(self) -> int:
        """The number of channels in use."""
        return int(self.channels.max(initial=0))

    @functools.cached_property
    def path_loss(self) -> Array:
        """(L,) each link's path loss, in dB."""
        return self.channel.path_loss(self.plan.instance.altitude, self.plan.ground_distances)

    @property
    def rate(self) -> Array:
        """(L,) the Shannon rate of each of a link's users, B·log2(1 + SINR), in bit/s."""
        return np.asarray(self.bandwidth * np.logaddexp2(0, self.sinr * np.log2(10) / 10))

    @property
    def below(self) -> Array:
        """(L,) True for the links whose SINR is below the threshold."""
        return np.asarray(self.sinr < self.threshold)

    @property
    def share_below(self) -> float:
        """The share of the drones' users that are below the threshold."""
        return int(self.plan.links[self.below, 2].sum()) / max(self.plan.served_by_drones, 1)

    def __repr__(self) -> str:
        return (
            f"ChannelPlan(drones={self.plan.drones}, count={self.count}, "
            f"{self.share_below:.1%} below {self.threshold:g} dB)"
        )


def check_request(channels: int | None, min_sinr: float | None, bandwidth: float) -> None:
    """Refuse arguments of `assign_channels` that are out of range."""
    if channels is not None:
        validation.integer("channels", channels, 1)
    if min_sinr is not None:
        validation.number("min_sinr", min_sinr, -100, 100)
    validation.number("bandwidth", bandwidth, 0, 1e15, above=True)


def noise_limited(channels: ChannelPlan) -> int:
    """How many users would be below the threshold even if no other drone interfered."""
    alone = -channels.path_loss - 10 * np.log10(noise_gain(channels.channel))
    return int(channels.plan.links[alone < channels.threshold, 2].sum())


def weak_signal(channels: ChannelPlan) -> str | None:
    """If many of the drones' users are below the threshold, a sentence that names the remedy."""
    if channels.share_below <= _MANY_BELOW:
        return None
    plan, threshold = channels.plan, channels.threshold
    below, hopeless = int(plan.links[channels.below, 2].sum()), noise_limited(channels)
    lower = f", or fly lower with --max-altitude {LEGAL_CEILING:g}"
    remedies = []
    if hopeless:
        remedies.append(
            f"Noise alone keeps {hopeless:,} of them below: raise --power, or shorten the range "
            "with a lower --max-distance or --max-path-loss"
        )
    if below > hopeless:
        remedies.append(
            f"Interference keeps {below - hopeless:,} of them below: give more --channels than "
            f"{channels.count}, or --min-sinr {threshold:g} alone to get as many as it takes"
            + lower
            * (plan.instance.altitude > LEGAL_CEILING)
        )
    return (
        f"{channels.share_below:.0%} of the drones' users ({below:,} of {plan.served_by_drones:,}) "
        f"have an SINR below {threshold:g} dB, though they count as served. {'. '.join(remedies)}"
    )


def _grouped(channels: Array, count: int) -> list[Array]:
    """The indices, ascending, that have each of the channels 1 to `count`."""
    order = np.argsort(channels, kind="stable")
    return np.split(order, np.searchsorted(channels[order], np.arange(2, count + 1)))


class _Assigner:
    """Assigns channels to one plan's drones, for any number of channels."""

    def __init__(
        self, plan: Deployment, channel: Channel, threshold: float, bandwidth: float, seed: int
    ) -> None:
        self._plan, self._channel, self._seed = plan, channel, seed
        self._threshold, self._bandwidth = threshold, bandwidth
        self._field = interference_of(channel, plan.instance.altitude)
        rows, own, users = plan.links.T
        tolerance = self._field.gain(plan.ground_distances) / 10 ** (threshold / 10)
        # No choice of channels lifts a link to the threshold if the noise alone keeps it below.
        self._possible = tolerance >= noise_gain(channel)
        wanted = self._possible if self._possible.any() else ~self._possible
        columns = plan.instance.users[rows], own, users, np.maximum(tolerance, 1e-200)
        self._demand = Demand(*(column[wanted] for column in columns))
        self._search = functools.lru_cache(1)(self._new_search)

    def _new_search(self, neighbours: int) -> ChannelSearch:
        noise = noise_gain(self._channel)
        return ChannelSearch(self._field, self._plan.positions, self._demand, noise, neighbours)

    def _colour(self, count: int) -> tuple[Array, float]:
        """Each drone's channel from 0, and the highest strain (see `colouring`), if it searched."""
        drones, links = self._plan.drones, len(self._demand.own)
        if count == 1 or count >= drones or not links:
            return np.arange(drones) % count, 0.0
        search = self._search(neighbours_for(count, drones, links))
        return search.run(count, np.random.default_rng([self._seed, count]))

    def _judge(self, channels: Array) -> ChannelPlan:
        """Work out each link's SINR, with only the drones on its own channel interfering."""
        plan, (rows, own, _) = self._plan, self._plan.links.T
        _, first, inverse = np.unique(channels, return_index=True, return_inverse=True)
        channels = np.argsort(np.argsort(first))[inverse] + 1  # in order of first use
        unwanted = np.full(len(own), noise_gain(self._channel))
        drones, links = (_grouped(each, len(first)) for each in (channels, channels[own]))
        for sharing, part in zip(drones, links, strict=True):
            points, among = plan.instance.users[rows[part]], np.searchsorted(sharing, own[part])
            unwanted[part] += self._field.at(points, plan.positions[sharing], among)
        loss = self._channel.path_loss(plan.instance.altitude, plan.ground_distances)
        sinr = -loss - 10 * np.log10(unwanted)
        channels.flags.writeable = sinr.flags.writeable = False
        return ChannelPlan(plan, self._channel, channels, sinr, self._threshold, self._bandwidth)

    def with_count(self, count: int) -> ChannelPlan:
        return self._judge(self._colour(count)[0])

    def _enough(self, count: int) -> ChannelPlan | None:
        """The result for `count` channels, if every link that can reach the threshold does."""
        channels, strain = self._colour(count)
        if strain > 1 and self._possible.any():
            return None
        found = self._judge(channels)
        return None if (found.below & self._possible).any() else found

    def fewest(self, most: int) -> ChannelPlan:
        """Double the count until it is enough, then bisect. If `most` is not, use them all."""
        too_few, count = 0, 1
        while (best := self._enough(count)) is None:
            if count >= most:
                return self.with_count(most)
            too_few, count = count, min(2 * count, most)
        while best.count - too_few > 1:
            count = (too_few + best.count) // 2
            found = self._enough(count)
            too_few, best = (too_few, found) if found else (count, best)
        return best


def assign_channels(
    plan: Solution | Deployment,
    channels: int | None = None,
    *,
    min_sinr: float | None = None,
    bandwidth: float = DEFAULT_BANDWIDTH,
    channel: Channel | None = None,
    seed: int = 0,
) -> ChannelPlan:
    """Give each drone a channel, so as to lift the users who have the worst SINR.

    Who serves whom stays as it is. The search is simulated annealing, and proves nothing. If over a
    tenth of the drones' users stay below `min_sinr`, or 0 dB, a warning names the remedy.

    Args:
        plan: a static plan.
        channels: the most channels to use; by default 1, or 256 with `min_sinr`.
        min_sinr: an SINR in dB. The search then uses as few channels as it can for every served
            user to have it. The result's `below` marks the links that still do not.
        bandwidth: the bandwidth of one user's link in Hz, for the rates.
        channel: the model of the path loss; urban by default.
        seed: for the search's random numbers.

    Returns:
        Each drone's channel, and each link's SINR and rate.

    Raises:
        ValueError: if `plan` is not a static plan, or a number is out of range.

    >>> from dbs_env import Instance
    >>> instance = Instance([[90, 0], [110, 0]], [[0, 0], [200, 0]], min_load=1)
    >>> assign_channels(Solution(instance, [0, 1]), min_sinr=10)
    ChannelPlan(drones=2, count=2, 0.0% below 10 dB)
    """
    if not isinstance(channel, Channel | None):
        raise ValueError(f"channel must be a Channel, got {channel!r:.60}; a count is `channels`")
    check_request(channels, min_sinr, bandwidth)
    assigner = _Assigner(
        as_deployment(plan),
        channel or Channel(),
        float(min_sinr or 0),
        float(bandwidth),
        validation.integer("seed", seed, 0, 2**64),
    )
    if min_sinr is None:
        result = assigner.with_count(int(channels or 1))
    else:
        result = assigner.fewest(int(channels or _MOST_CHANNELS))
    if message := weak_signal(result):
        warnings.warn(message, stacklevel=2)
    return result
