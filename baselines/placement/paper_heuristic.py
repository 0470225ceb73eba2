"""Algorithm 1 of the paper. docs/baselines.md lists where this departs from the printed lines."""

from collections.abc import Callable, Iterator

import numpy as np

from baselines.clock import Clock
from baselines.placement import moves
from dbs_env import Instance, Solution
from dbs_env.placement.instance import links_of
from dbs_env.support.arrays import Array


class _Plan:
    """The paper's x, Y and c. A site has a drone exactly when its load is not zero."""

    def __init__(self, instance: Instance, clock: Clock) -> None:
        self.instance, self.clock, self.links = instance, clock, links_of(instance)
        self.assignment = np.full(instance.n_users, -1)
        self.load = np.zeros(instance.n_sites, np.int64)
        self.served, self.left = 0, moves.budget_of(instance)
        self.prices = moves.prices_of(instance)

    def open_sites(self, user: int) -> Array:
        """The sites in reach that have room, and have a drone or fit the budget; ascending."""
        sites = self.links.user_sites[self.links.user_start[user] : self.links.user_start[user + 1]]
        load = self.load[sites]
        fits = (load > 0) | (self.prices[sites] <= self.left)
        return np.sort(sites[(load < self.instance.max_load) & fits])

    def offer(self, users: Iterator[int], merit: Callable[[int, Array], Array]) -> None:
        """Give each user to its open site of highest finite merit; ties go to the lowest index."""
        for user in users:
            if self.clock.expired:
                return
            sites = self.open_sites(user)
            if len(sites) and (merits := merit(user, sites)).max() > -np.inf:
                site = sites[merits.argmax()]
                if not self.load[site]:
                    self.left -= self.prices[site]
                self.assignment[user] = site
                self.load[site] += 1
                self.served += 1

    def unserved_until_quota(self) -> Iterator[int]:
        for user in np.flatnonzero(self.assignment < 0).tolist():
            if self.served >= self.instance.quota:
                return
            yield user

    def remove_underloaded(self) -> None:
        light = (self.load > 0) & (self.load < self.instance.min_load)
        self.assignment[(self.assignment >= 0) & light[self.assignment]] = -1
        self.served -= int(self.load[light].sum())
        self.left += self.prices[light].sum()
        self.load[light] = 0


def paper_heuristic(instance: Instance, clock: Clock, seed: int = 0) -> Solution:
    """Algorithm 1. A plan that misses the quota is returned as it is, not repaired."""
    plan = _Plan(instance, clock)
    choices = np.diff(plan.links.user_start)

    def fullest(user: int, sites: Array) -> Array:
        return plan.load[sites]

    def fullest_with_drone(user: int, sites: Array) -> Array:
        return np.where(plan.load[sites] > 0, plan.load[sites], -np.inf)

    def nearest(user: int, sites: Array) -> Array:
        return np.asarray(-((instance.sites[sites] - instance.users[user]) ** 2).sum(axis=1))

    # Phase I: users with one site in reach take it.
    plan.offer(iter(np.flatnonzero(choices == 1).tolist()), fullest)
    # Phase II: users with several take the fullest.
    plan.offer(iter(np.flatnonzero(choices > 1).tolist()), fullest)
    # Phase III: drones below min_load go, and their users try the remaining ones.
    plan.remove_underloaded()
    plan.offer(plan.unserved_until_quota(), fullest_with_drone)
    # Phase IV: while the quota is unmet, users take the nearest site.
    plan.offer(plan.unserved_until_quota(), nearest)
    # Phase V: drones below min_load go.
    plan.remove_underloaded()
    return Solution(instance, plan.assignment)
