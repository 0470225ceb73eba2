"""What a step pays: users served, sum rate, proportional fairness, or a function of yours."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbs_env.fleet.checker import GROUND
from dbs_env.fleet.episodes.state import State
from dbs_env.fleet.radio import shannon_rate
from dbs_env.support import validation
from dbs_env.support.arrays import Array

_MEGABIT = 1e6


@dataclass(frozen=True, eq=False)
class Step:
    """The record of one step, which a reward function of yours is given. Its arrays are copies.

    Attributes:
        number: the steps taken so far, from 1 to T.
        users: (N, 2) the users' positions in metres.
        active: (N,) whether each user is awake.
        assignment: (N,) the drone that serves each user, or -1.
        sinr: (N,) each user's SINR from its drone in dB, or NaN. None without a radio.
        rate: (N,) each user's data rate in bit/s, or 0. None without a radio.
        sites: (K,) the site that each drone is over, or -1 on the ground.
        charge: (K,) the steps that each drone can still fly.
        load: (K,) the number of users that each drone serves.
    """

    number: int
    users: Array
    active: Array
    assignment: Array
    sinr: Array | None
    rate: Array | None
    sites: Array
    charge: Array
    load: Array


Reward = str | Callable[[Step], float]


def _rates(state: State) -> Array:
    """(episodes, N) each user's rate in bit/s."""
    loads = np.take_along_axis(state.drones["load"], state.users.drone, axis=1)
    return shannon_rate(state.limits["bandwidth"], state.users.sinr, loads)


# For each named reward: its total in each episode of a batch, and the setting of a drone that it
# is measured in. A step pays the total / (K × that setting).
NAMED_REWARDS: dict[str, tuple[Callable[[State], Array], str]] = {
    "served": (lambda state: state.drones["load"].sum(axis=1), "max_load"),
    "rate": (lambda state: _rates(state).sum(axis=1), "bandwidth"),
    "fair": (lambda state: np.log1p(_rates(state) / _MEGABIT).sum(axis=1), "max_load"),
}


def checked_reward(reward: Any, has_radio: bool) -> Reward:
    of_rates = (
        not callable(reward) and validation.choice("reward", reward, NAMED_REWARDS) != "served"
    )
    if of_rates and not has_radio:
        raise ValueError(
            f"reward {reward!r} is made of data rates, so it needs a scenario with a radio, such "
            "as TownSINR"
        )
    checked: Reward = reward
    return checked


def _records(state: State, episodes: Array) -> list[Step]:
    drones, has_radio = state.drones, state.users.sinr.size > 0
    sites = drones["row"] * state.limits["columns"] + drones["column"]
    sites = np.where(drones["airborne"], sites, GROUND)
    sinr = 10 * np.log10(np.where(state.users.sinr > 0, state.users.sinr, np.nan))
    rates = _rates(state) if has_radio else sinr
    return [
        Step(
            number=(frame := int(state.progress["steps"][i, 0])),
            users=state.positions[i, frame].copy(),
            active=state.active[i, frame].copy(),
            assignment=state.users.drone[i].astype(int),
            sinr=sinr[i] if has_radio else None,
            rate=rates[i] if has_radio else None,
            sites=sites[i],
            charge=drones["charge"][i].astype(int),
            load=drones["load"][i].astype(int),
        )
        for i in episodes.tolist()
    ]


def total_and_unit(reward: Reward, state: State) -> tuple[Array, Array | float]:
    """(episodes,) the reward of the current frame, as a total and the number to divide it by."""
    if isinstance(reward, str):
        total, setting = NAMED_REWARDS[reward]
        return total(state), state.drones.shape[1] * state.limits[setting][:, 0]
    totals, stepped = np.zeros(len(state.drones)), np.flatnonzero(state.progress["steps"])
    totals[stepped] = [
        validation.number("the result of reward", reward(step)) for step in _records(state, stepped)
    ]
    return totals, 1.0
