"""What counting alone proves about an instance: a bound, or that no plan exists."""

from typing import NamedTuple

import numpy as np

from baselines.placement import moves
from dbs_env import Instance
from dbs_env.placement.instance import links_of
from dbs_env.placement.reach import link_pairs
from dbs_env.support.arrays import Array


class Bound(NamedTuple):
    """Every feasible plan has at least `drones`, and that many can serve at most `served`."""

    drones: int
    served: int

    @property
    def objective(self) -> float:
        # Cutting the optimum down to `drones`, least loaded first, never raises its ratio.
        return self.drones / self.served


def usable_sites(instance: Instance) -> Array:
    """The sites that have min_load users in reach, and fit the budget by themselves."""
    in_reach = np.diff(links_of(instance).site_start)
    affordable = moves.prices_of(instance) <= moves.budget_of(instance)
    return np.asarray((in_reach >= max(instance.min_load, 1)) & affordable)


def users_in_reach(instance: Instance, sites: Array) -> int:
    users, linked = link_pairs(links_of(instance))
    return int(np.count_nonzero(np.bincount(users[sites[linked]])))


def _capacities(instance: Instance) -> Array:
    """The most that the best 1, 2, ... drones could serve if they did not overlap."""
    in_reach = np.diff(links_of(instance).site_start)[usable_sites(instance)]
    return np.cumsum(np.sort(np.minimum(in_reach, min(instance.max_load, instance.n_users)))[::-1])


def affordable_drones(instance: Instance) -> int:
    """The most usable sites that fit the budget together."""
    totals = np.cumsum(np.sort(moves.prices_of(instance)[usable_sites(instance)]))
    return int(np.count_nonzero(totals <= moves.budget_of(instance)))


def counting_bound(instance: Instance) -> Bound | None:
    """A bound from the sites' sizes, or None if counting shows that no plan exists."""
    usable, capacities = usable_sites(instance), _capacities(instance)
    reached = users_in_reach(instance, usable)
    drones = int(np.searchsorted(capacities, instance.quota)) + 1
    if reached < instance.quota:
        return None
    if drones > affordable_drones(instance):
        return None
    return Bound(drones, min(int(capacities[drones - 1]), reached))
