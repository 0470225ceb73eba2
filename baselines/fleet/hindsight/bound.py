"""An upper bound on the users served by a fleet of any size, by Lagrangian relaxation.

The rule that a user is served at most once in a step is dropped, and gets a Lagrange multiplier.
A site's value is then that of its best max_load users, at 1 − multiplier each, and each drone plans
alone. The sum of the multipliers and of the drones' values is at least what any plan serves. The
inequalities of `crowds` get multipliers in the same way, and the volume algorithm (Barahona and
Anbil, 2000), a kind of subgradient descent, lowers the sum.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.clock import Clock
from baselines.fleet.hindsight.crowds import crowd_inequalities, usable_links
from baselines.fleet.routing.annealing import RouteSearch
from baselines.fleet.routing.boxes import Box
from baselines.fleet.routing.routes import GROUND, Drone, Router, evaluate, follow, set_window
from dbs_env.kernels.jit import inline, inner, kernel, view, wide
from dbs_env.support.arrays import Array

_ROUNDS = 3000
_FIRST_MULTIPLIER = 0.4
_TARGET = 0.97  # the step is sized as if the bound could fall to this share of the best known plan
# The step, and the weight of a new subgradient in the direction. Each falls by its factor in a run.
_STEP, _STEP_FALL, _MIX, _MIX_FALL = 0.03, 0.03, 0.03, 0.3
_MAX_BONUS = 3  # times max_load; the router's integers hold no more


class _Subproblem(NamedTuple):
    """What is left of the problem at given multipliers."""

    max_load: int
    scale: float  # from users to the router's integers
    start: Array  # (steps, M + 1) where each site's users begin in `users`
    users: Array  # (steps, links)
    cost: Array  # (steps, P) the sum of the multipliers that serving each user costs
    bonus: Array  # (steps, M) what the crowds' multipliers add to each site's value
    taken: Array  # (steps, P) how many drones serve each user in the solution
    visits: Array  # (steps, M) how many drones are at each site in the solution
    cutoff: Array  # (steps, M) the highest cost at which a site takes a user
    costs: Array  # (P,) scratch
    route: Array  # (steps,) scratch


@view
def _users_at(sub: _Subproblem, t: int, site: int) -> Array:
    return sub.users[t, sub.start[t, site] : sub.start[t, site + 1]]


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
def _value_sites(router: Router, sub: _Subproblem, t: int) -> None:
    """Set the router's gains at step `t`. They are rounded up, so that the bound stays valid."""
    cost = sub.cost[t]
    for m in range(len(router.slot)):
        users, cutoff, value = _users_at(sub, t, m), 1.0, sub.bonus[t, m]
        if len(users) > sub.max_load:
            for i in range(len(users)):
                sub.costs[i] = cost[users[i]]
            cutoff = min(_smallest(sub.costs[: len(users)], sub.max_load - 1), 1.0)
        for n in users:
            value += max(cutoff - cost[n], 0.0)
        sub.cutoff[t, m] = cutoff
        value += sub.max_load * (1.0 - cutoff)
        router.gain[t, router.slot[m]] = math.ceil(value * sub.scale)


@inline
def _take_users(sub: _Subproblem, t: int, site: int, drones: int) -> None:
    """Count the users of `drones` at `site`. Those at exactly its cutoff share the room left."""
    users, cost, cutoff = _users_at(sub, t, site), sub.cost[t], sub.cutoff[t, site]
    below = tied = 0
    for n in users:
        below, tied = below + (cost[n] < cutoff), tied + (cost[n] == cutoff)
    share = min((sub.max_load - below) / max(tied, 1), 1.0)
    for n in users:
        sub.taken[t, n] += drones * ((cost[n] < cutoff) + share * (cost[n] == cutoff))


@kernel
def _fly_alone(router: Router, sub: _Subproblem, depots: Array, counts: Array) -> float:
    """The value of `counts` drones from each of `depots`. It fills `taken` and `visits`."""
    rules, steps, zero, total = router.rules[0], len(sub.route), wide(0), 0
    set_window(router, Box(zero, rules.columns - 1, zero, rules.rows - 1))
    for t in range(steps):
        _value_sites(router, sub, t)
    evaluate(router, Drone(depots[0], rules.battery, zero), zero, steps, wide(GROUND), zero)
    for i in range(len(depots)):
        drone = Drone(depots[i], rules.battery, zero)
        total += counts[i] * follow(router, drone, zero, steps, sub.route)
        for t in range(steps):
            if sub.route[t] != GROUND:
                _take_users(sub, t, sub.route[t], counts[i])
                sub.visits[t, sub.route[t]] += counts[i]
    return float(total / sub.scale)


class _Relaxation:
    """Its multipliers are one vector: each user's at each step, and then each crowd's."""

    def __init__(self, search: RouteSearch, clock: Clock) -> None:
        frames, self._router = search.service.frames, search.router
        start, users = usable_links(search.service)
        self.max_load = int(search.service.limits["max_load"][0])
        self.present = (frames.weight > 0).ravel().astype(float)
        self.crowds = crowd_inequalities(search.service, start, users, clock)
        self._transposed = self.crowds.users.T.tocsr(), self.crowds.sites.T.tocsr()
        self._depots = np.unique(search.starts[:, 0], return_counts=True)
        (steps, points), sites = frames.weight.shape, frames.total.shape[1]
        self._sub = _Subproblem(
            self.max_load, float(search.control["scale"][0]), start, users,
            cost=np.zeros((steps, points)), bonus=np.zeros((steps, sites)),
            taken=np.zeros((steps, points)), visits=np.zeros((steps, sites)),
            cutoff=np.zeros((steps, sites)), costs=np.zeros(points), route=np.zeros(steps, int),
        )  # fmt: skip

    def solve(self, multipliers: Array) -> tuple[float, Array]:
        """The bound at these multipliers, and a subgradient: the excess over each dropped limit."""
        of_users, of_crowds = np.split(multipliers, [len(self.present)])
        sub, crowds = self._sub, self.crowds
        cost, bonus, taken, visits = (
            a.ravel() for a in (sub.cost, sub.bonus, sub.taken, sub.visits)
        )
        cost[:] = of_users + self._transposed[0] @ of_crowds
        bonus[:], taken[:], visits[:] = self._transposed[1] @ of_crowds, 0, 0
        if bonus.max() > _MAX_BONUS * self.max_load:
            return math.inf, -multipliers
        value = _fly_alone(self._router, sub, *self._depots)
        crowd_excess = crowds.users @ taken - crowds.sites @ visits - crowds.constants
        bound = value + of_users.sum() + of_crowds @ crowds.constants
        return bound, np.concatenate([taken - self.present, crowd_excess])


def most_served(search: RouteSearch, known: int, clock: Clock, rounds: int = _ROUNDS) -> int:
    """A number of users that no plan exceeds. The descent ends early if it reaches `known`."""
    relaxation = _Relaxation(search, clock.part(0.5))
    of_crowds = np.zeros(len(relaxation.crowds.constants))
    multipliers = np.append(_FIRST_MULTIPLIER * relaxation.present, of_crowds)
    bound, direction = relaxation.solve(multipliers)
    for done in range(rounds):
        if clock.expired or bound + 1e-6 < known + 1:
            break
        share = max(done / rounds, 1 - clock.left / clock.limit if clock.limited else 0.0)
        free = ((direction > 0) | (multipliers > 0)) * direction
        step = (
            _STEP * _STEP_FALL**share * (bound - _TARGET * known) / max(np.vdot(free, free), 1e-9)
        )
        trial = np.maximum(multipliers + step * free, 0)
        value, excess = relaxation.solve(trial)
        direction += _MIX * _MIX_FALL**share * (excess - direction)
        if value < bound:
            multipliers, bound = trial, value
    plain = min(relaxation.present.sum(), search.routes.size * relaxation.max_load)
    return math.floor(min(bound + 1e-6, plain))
