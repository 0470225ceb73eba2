"""Simulated annealing over the drones' channels.

A link's *strain* is the wanted SINR divided by the SINR that it has, so above 1 it falls short. The
cost of a link, for each of its users, is the strain to the fourth power, plus a penalty if it falls
short. The high power makes the search attend to the worst links first.
"""

from typing import NamedTuple

import numpy as np

from dbs_env.kernels.jit import inline, kernel
from dbs_env.radio.interference import Interference
from dbs_env.support.arrays import Array

_PAIRS = 12_000_000  # the most pairs of a link and an interferer to hold in memory
_SMALL_PAIRS = 1_000_000  # up to here, every drone is every other's neighbour
_NEIGHBOURS, _NEIGHBOURS_A_CHANNEL = 24, 6
_PENALTY = 500.0
_HOT, _COLD = 4.0, 0.25  # temperatures, as multiples of the mean cost of a drone's links
_STAGES, _MOVES_A_DRONE, _MOST_MOVES = 40, 600, 1_000_000
_WORST_STRAIN = 1e6  # keeps the fourth powers in range


class Demand(NamedTuple):
    """The links that the search is for."""

    points: Array  # (L, 2) their users' position
    own: Array  # (L,) their drone
    users: Array  # (L,)
    tolerance: Array  # (L,) the interference and noise, as a gain, that just leave the wanted SINR


class _Coupling(NamedTuple):
    start: Array  # (K + 1,) where each drone's links begin
    users: Array  # (L,)
    near: Array  # (K, n) each drone's nearest others
    strain_from: Array  # (n, L) what each of those adds to a link's strain, if on its channel
    heard_start: Array  # (K + 1,) where each drone begins in `heard`
    heard: Array  # the places in `near` that hold it, as flat indices


@inline
def _cost(strain: float) -> float:
    return (strain * strain) ** 2 + _PENALTY * (strain > 1)


@inline
def _shift(coupling: _Coupling, strain: Array, place: int, sign: float, keep: bool) -> float:
    """The change in cost if the interferer at `place` in `near` comes (sign 1) or goes (-1)."""
    drone, rank = divmod(place, coupling.near.shape[1])
    change = 0.0
    for link in range(coupling.start[drone], coupling.start[drone + 1]):
        new = strain[link] + sign * coupling.strain_from[rank, link]
        change += coupling.users[link] * (_cost(new) - _cost(strain[link]))
        if keep:
            strain[link] = new
    return change


@kernel
def _anneal(
    coupling: _Coupling, channels: Array, strains: Array, moves: Array, slack: Array
) -> None:
    """Give each drone of `moves` its new channel, unless that costs more than the move's `slack`.

    `strains` holds the links' strain, their strain with no neighbour, and a row to work in.
    """
    strain, floor, trial = strains[0], strains[1], strains[2]
    for move in range(len(moves)):
        drone, new = moves[move, 0], moves[move, 1]
        old, links = channels[drone], range(coupling.start[drone], coupling.start[drone + 1])
        if new == old:
            continue
        for link in links:
            trial[link] = floor[link]
        for rank in range(coupling.near.shape[1]):
            if channels[coupling.near[drone, rank]] == new:
                for link in links:
                    trial[link] += coupling.strain_from[rank, link]
        change = 0.0
        for link in links:
            change += coupling.users[link] * (_cost(trial[link]) - _cost(strain[link]))
        for keep in (False, True):
            for index in range(coupling.heard_start[drone], coupling.heard_start[drone + 1]):
                place = coupling.heard[index]
                theirs = channels[place // coupling.near.shape[1]]
                if theirs in (old, new):
                    change += _shift(coupling, strain, place, 1.0 if theirs == new else -1.0, keep)
            if not keep and change > slack[move]:
                break
        else:
            channels[drone] = new
            for link in links:
                strain[link] = trial[link]


def neighbours_for(count: int, drones: int, links: int) -> int:
    """How many interferers of each link a search for `count` channels follows one by one."""
    wanted = max(_NEIGHBOURS, _NEIGHBOURS_A_CHANNEL * count, _SMALL_PAIRS // max(links, 1))
    return max(min(wanted, _PAIRS // drones, drones - 1), 1)


def _longest_links(demand: Demand, most: int) -> Demand:
    """The links in order of their drones, each drone keeping its weakest until `most` are kept."""
    order = np.lexsort((demand.tolerance, demand.own))
    own = demand.own[order]
    rank = np.arange(len(own)) - np.searchsorted(own, own)
    each = max(int(np.searchsorted(np.bincount(rank).cumsum(), most, side="right")), 1)
    return Demand(*(column[order[rank < each]] for column in demand))


class ChannelSearch:
    """The annealer. It tracks the interference from each drone's nearest `neighbours` one by one.

    The drones farther away are taken to be spread evenly over the channels.
    """

    def __init__(
        self, field: Interference, drones: Array, demand: Demand, noise: float, neighbours: int
    ) -> None:
        from scipy.spatial import KDTree

        points, own, users, tolerance = _longest_links(demand, _PAIRS // neighbours)
        each = np.arange(len(drones))
        spans, near = KDTree(drones).query(drones, neighbours + 1)
        # A drone that shares its spot need not come first among its own nearest.
        others = np.argsort(near == each[:, None], axis=1, kind="stable")[:, :-1]
        spans, near = (np.take_along_axis(table, others, 1) for table in (spans, near))
        strain_from = np.empty((neighbours, len(own)), np.float32)
        for rank, row in enumerate(strain_from):
            gains = field.gain(np.hypot(*(points - drones[near[own, rank]]).T))
            row[:] = np.minimum(gains / tolerance, _WORST_STRAIN)
        far = np.zeros(len(drones))
        if neighbours < len(drones) - 1:
            far = np.maximum(field.at(drones, drones, each) - field.gain(spans).sum(axis=1), 0)
        self._own, self._noise, self._far = own, noise / tolerance, far[own] / tolerance
        heard, bounds = np.argsort(near, axis=None, kind="stable"), np.arange(len(drones) + 1)
        start, heard_start = (np.searchsorted(a, bounds) for a in (own, near.ravel()[heard]))
        self._coupling = _Coupling(
            start, users.astype(float), near, strain_from, heard_start, heard
        )

    def _strain(self, channels: Array, floor: Array) -> Array:
        strain, shared = floor.copy(), channels[self._coupling.near] == channels[:, None]
        for row, on in zip(self._coupling.strain_from, shared.T, strict=True):
            strain += row * on[self._own]
        return strain

    def run(self, count: int, generator: np.random.Generator) -> tuple[Array, float]:
        """Each drone's channel, from 0 to `count` - 1, and the highest strain that is left."""
        coupling, (drones, neighbours) = self._coupling, self._coupling.near.shape
        floor = np.minimum(self._noise + self._far / count, _WORST_STRAIN)
        channels: Array = generator.integers(count, size=int(drones))
        strains = np.stack([self._strain(channels, floor), floor, floor])
        size = min(_MOVES_A_DRONE * drones * (count - 1), _MOST_MOVES) // _STAGES
        # The first stage only descends, since a random start's cost is no scale for temperatures.
        for temperature in (0, *np.geomspace(_HOT, _COLD, _STAGES - 2), 0):
            costs = coupling.users * (strains[0] ** 4 + _PENALTY * (strains[0] > 1))
            costs = np.bincount(self._own, costs, drones) + 1e-300
            # Half of the moves go to the drones in trouble and to their neighbours.
            movers = generator.choice(drones, size, p=costs / costs.sum())
            ranks = generator.geometric(1 / (count + 1), len(movers[::2])) - 1
            movers[::2] = coupling.near[movers[::2], ranks % neighbours]
            movers[size // 2 :] = generator.integers(drones, size=size - size // 2)
            moves = np.column_stack([generator.permutation(movers), np.zeros_like(movers)])
            moves[:, 1] = generator.integers(count, size=size)
            slack = temperature * costs.mean() * generator.exponential(size=size)
            _anneal(coupling, channels, strains, moves, slack)
        return channels, float(self._strain(channels, floor).max())
