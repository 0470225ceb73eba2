"""What counting alone proves about an instance: a bound, or that no plan exists."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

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
        """A lower bound on the ratio, which dropping the least loaded drones never raises."""
        return self.drones / self.served


def usable_sites(instance: Instance) -> Array:
    """The sites that have min_load users in reach, and fit the budget by themselves."""
    in_reach = np.diff(links_of(instance).site_start)
    affordable = moves.prices_of(instance) <= moves.budget_of(instance)
    return np.asarray((in_reach >= max(instance.min_load, 1)) & affordable)


def capacities(sizes: Array, copies: ArrayLike, max_load: int, limit: int) -> Array:
    """The most users that 0, 1, ... `limit` drones could serve if no two places shared a user.

    Each place has `sizes` users in reach, and takes up to `copies` drones. The full drones come
    first, and then one for each place's remaining users.
    """
    full = np.minimum(sizes // max_load, copies)
    rest = np.sort((sizes % max_load)[full < copies])[::-1]
    loads = np.concatenate([[0], np.full(min(full.sum(), limit), max_load), rest])
    return np.cumsum(loads[: limit + 1])


def affordable_drones(instance: Instance) -> int:
    """The most usable sites that fit the budget together."""
    totals = np.cumsum(np.sort(moves.prices_of(instance)[usable_sites(instance)]))
    return int(np.count_nonzero(totals <= moves.budget_of(instance)))


def counting_bound(instance: Instance) -> Bound | None:
    """A bound from the sites' sizes, or None if counting shows that no plan exists."""
    links, usable = links_of(instance), usable_sites(instance)
    users, sites = link_pairs(links)
    reached = np.count_nonzero(np.bincount(users[usable[sites]]))
    sizes, max_load = np.diff(links.site_start)[usable], min(instance.max_load, instance.n_users)
    most = np.minimum(capacities(sizes, 1, max_load, affordable_drones(instance)), reached)
    drones = int(np.searchsorted(most, instance.quota))
    return Bound(drones, int(most[drones])) if drones < len(most) else None
