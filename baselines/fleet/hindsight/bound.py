"""An upper bound on the users served, for a fleet of any size.

Put a price on each user at each step, and let any number of drones serve it. A site is
then worth its best max_load users at 1 − price, and each drone plans alone. The prices plus the
drones' worth bound every plan. The volume algorithm (Barahona and Anbil, 2000) lowers that sum.

Prices alone let 1.4 drones serve a crowd of 1.4 loads. So where a site has q × max_load + r users
in reach, this is priced too: of them, at most q × (max_load − r) are served, plus r for each
drone, or as many of them as it reaches if that is less.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.clock import Clock
from baselines.fleet.routing.annealing import RouteSearch
from baselines.fleet.routing.demand import frame_of
from baselines.fleet.routing.routes import GROUND, Drone, evaluate, follow
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.kernels.links import users_of
from dbs_env.support.arrays import Array

_ROUNDS = 3000
_CROWDS = 4  # the fullest sites that are priced, for each drone
# The step, and the weight of a new subgradient in the direction. Each falls by its factor in a run.
_STEP, _STEP_FALL, _MIX, _MIX_FALL = 0.03, 0.03, 0.03, 0.3


class _Pricing(NamedTuple):
    prices: Array  # (steps, P)
    taken: Array  # (steps, P) how many drones serve each user
    bonus: Array  # (steps, M) what the crowds' prices add to a site's worth
    visits: Array  # (steps, M) how many drones are at each site
    threshold: Array  # (steps, M) the highest price at which a site takes a user
    values: Array  # (P,) scratch
    route: Array  # (steps,) scratch


@inline
def _smallest(values: Array, rank: int) -> float:
    """The value of that `rank`, by quickselect. It reorders them."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < rank else low), (j if rank < i else high)
    return float(values[rank])


@inner
def _price_sites(search: RouteSearch, pricing: _Pricing, t: int) -> None:
    control, router, prices = search.control[0], search.router, pricing.prices[t]
    links, max_load = frame_of(search.demand, t).links, int(control.max_load)
    for m in range(len(router.cell)):
        users, threshold, worth = users_of(links, m), 1.0, pricing.bonus[t, m]
        if len(users) > max_load:
            for i in range(len(users)):
                pricing.values[i] = prices[users[i]]
            threshold = min(_smallest(pricing.values[: len(users)], max_load - 1), 1.0)
        for n in users:
            worth += max(threshold - prices[n], 0.0)
        pricing.threshold[t, m] = threshold
        worth += max_load * (1.0 - threshold)
        router.gain[t, router.cell[m]] = math.ceil(worth * control.scale)  # up, to stay a bound


@inline
def _take_users(search: RouteSearch, pricing: _Pricing, t: int, site: int, drones: int) -> None:
    """Users at exactly the site's threshold share the places that are left."""
    users, prices = users_of(frame_of(search.demand, t).links, site), pricing.prices[t]
    threshold, below, tied = pricing.threshold[t, site], 0, 0
    for n in users:
        below, tied = below + (prices[n] < threshold), tied + (prices[n] == threshold)
    share = min((search.control[0].max_load - below) / max(tied, 1), 1.0)
    for n in users:
        pricing.taken[t, n] += drones * ((prices[n] < threshold) + share * (prices[n] == threshold))


@kernel
def _fly_alone(search: RouteSearch, pricing: _Pricing, depots: Array, counts: Array) -> float:
    """The worth of `counts` drones from each of `depots`. It adds their users to `taken`."""
    control, router, total = search.control[0], search.router, 0
    for t in range(control.steps):
        _price_sites(search, pricing, t)
    first = 0 * control.steps
    evaluate(router, first, control.steps, first + GROUND, first)
    for i in range(len(depots)):
        drone = Drone(depots[i], router.rules[0].battery, 0)
        total += counts[i] * follow(router, drone, first, control.steps, pricing.route)
        for t in range(control.steps):
            if pricing.route[t] != GROUND:
                _take_users(search, pricing, t, pricing.route[t], counts[i])
                pricing.visits[t, pricing.route[t]] += counts[i]
    return float(total / control.scale)


def _crowd_limits(search: RouteSearch) -> tuple[Any, Any, Array]:
    """Rows of users @ served ≤ sites @ drones + constant, over all steps' users and sites."""
    from scipy import sparse

    links, points = search.demand.links, search.demand.weight.shape[1]
    max_load, users, sites, constants = int(search.control["max_load"][0]), [], [], []
    for start, members in zip(links.site_start, links.site_users, strict=True):
        entries = np.ones(start[-1]), members[: start[-1]], start
        reach = sparse.csr_array(entries, shape=(len(start) - 1, points))
        loads, rest = np.divmod(np.diff(start).astype(int), max_load)
        crowded = np.flatnonzero((loads > 0) & (rest > 0))
        crowded = crowded[
            np.argsort(-np.diff(start)[crowded].astype(int))[: _CROWDS * len(search.order)]
        ]
        shared = reach[crowded] @ reach.T
        shared.data = np.minimum(shared.data, np.repeat(rest[crowded], np.diff(shared.indptr)))
        users.append(reach[crowded])
        sites.append(shared)
        constants.append((loads * (max_load - rest))[crowded])
    # Scaled, so that a step of the search moves these prices about as far as a user's.
    scale = max_load**-0.5
    crowds, visits = (scale * sparse.block_diag(each, "csr") for each in (users, sites))
    return crowds, visits, scale * np.concatenate(constants)


class _Relaxation:
    """Its prices are one vector: each user's at each step, and then each crowd's."""

    def __init__(self, search: RouteSearch) -> None:
        self.search, (steps, points) = search, search.demand.weight.shape
        self.present = (search.demand.weight > 0).ravel().astype(float)
        self.users, self.sites, self.constants = _crowd_limits(search)
        self._transposed = self.users.T.tocsr(), self.sites.T.tocsr()
        self._depots = np.unique(search.starts[:, 0], return_counts=True)
        self._scratch = [
            np.zeros(search.demand.total.shape),
            np.zeros(points),
            np.zeros(steps, int),
        ]

    def solve(self, prices: Array) -> tuple[float, Array]:
        """The bound at these prices, and how far each priced limit is exceeded."""
        own, crowds = np.split(prices, [len(self.present)])
        extra, bonus = (matrix @ crowds for matrix in self._transposed)
        if bonus.max() > 3 * self.search.control["max_load"][0]:  # past the router's whole numbers
            return math.inf, -prices
        taken, visits = np.zeros_like(own), np.zeros_like(bonus)
        by_step = (
            each.reshape(len(self.search.routes), -1)
            for each in (own + extra, taken, bonus, visits)
        )
        worth = _fly_alone(self.search, _Pricing(*by_step, *self._scratch), *self._depots)
        excess = taken - self.present, self.users @ taken - self.sites @ visits - self.constants
        return worth + own.sum() + crowds @ self.constants, np.concatenate(excess)


def most_served(search: RouteSearch, known: int, clock: Clock, rounds: int = _ROUNDS) -> int:
    """No plan serves more. `known` is what some plan serves; the search ends if it gets there."""
    relaxation = _Relaxation(search)
    prices = np.append(0.4 * relaxation.present, np.zeros(len(relaxation.constants)))
    bound, direction = relaxation.solve(prices)
    for done in range(rounds):
        if clock.expired or bound + 1e-6 < known + 1:
            break
        share = max(done / rounds, 1 - clock.left / clock.limit if clock.limited else 0.0)
        free = ((direction > 0) | (prices > 0)) * direction
        step = _STEP * _STEP_FALL**share * (bound - 0.97 * known) / max(np.vdot(free, free), 1e-9)
        trial = np.maximum(prices + step * free, 0)
        value, excess = relaxation.solve(trial)
        direction += _MIX * _MIX_FALL**share * (excess - direction)
        if value < bound:
            prices, bound = trial, value
    plain = min(relaxation.present.sum(), search.routes.size * search.control["max_load"][0])
    return math.floor(min(bound + 1e-6, plain))
