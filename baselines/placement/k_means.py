"""K-means: the fewest clusters whose centres, moved to sites, meet the quota."""

import numpy as np

from baselines.clock import Clock
from baselines.placement import moves
from baselines.placement.bounds import affordable_drones, counting_bound, usable_sites
from dbs_env import Instance, Solution
from dbs_env.placement.solution import empty_plan, rank
from dbs_env.support.arrays import Array

STARTS = 48  # for each count of clusters
_LUCKY_STARTS = 12  # times as many, where no count meets the quota at once
_ROUNDS = 15  # of Lloyd's algorithm
_TOLL = 0.5  # squared radii that a round adds to a cluster of twice max_load
_HALVINGS = 5  # of the range of weights on cost
_TRIMS = (0, 0.5, 0, 1, 0)  # the shares of the spare users that the starts leave out, in turn
_CHOICES = 128  # the nearest sites, which a centre may move to
_SHARE = 0.05  # of the time left, for one start's rounds
_GRACE = 0.25  # seconds past a very short limit, so that there is a plan
_SMALL = 50_000  # pairs of a user and a centre, up to which a tree does not pay


def _nearest(users: Array, centres: Array) -> tuple[Array, Array]:
    """Each user's nearest centre, and the distance to it."""
    from scipy.cluster.vq import vq
    from scipy.spatial import KDTree

    if len(users) * len(centres) <= _SMALL:
        labels, distances = vq(users, centres, check_finite=False)
    else:
        distances, labels = KDTree(centres).query(users)
    return labels, distances


def _seeds(users: Array, count: int, generator: np.random.Generator) -> Array:
    """k-means++, drawing in at most about 50 batches."""
    centres = users[generator.integers(len(users), size=1)]
    squared = _nearest(users, centres)[1] ** 2 + 1e-9
    while len(centres) < count:
        batch = min(count // 50 + 1, count - len(centres))
        new = generator.choice(users, batch, p=squared / squared.sum())
        squared = np.minimum(squared, _nearest(users, new)[1] ** 2 + 1e-9)
        centres = np.concatenate([centres, new])
    return centres


def _cluster(users: Array, centres: Array, kept: int, instance: Instance, clock: Clock) -> Array:
    """Lloyd's algorithm on the `kept` users nearest to a centre. Large clusters come first.

    A centre with more than max_load users gets a toll, which is added to its squared distances as a
    third coordinate. It then loses some users to other centres.
    """
    grounded, tolls = np.pad(users, ((0, 0), (0, 1))), np.zeros(len(centres))
    for _ in range(_ROUNDS):
        labels, distances = _nearest(grounded, np.column_stack([centres, np.sqrt(tolls)]))
        near = np.argpartition(distances, kept - 1)[:kept]
        sizes = np.bincount(labels[near], minlength=len(centres))
        sums = np.column_stack([np.bincount(labels[near], a, len(centres)) for a in users[near].T])
        before, excess = centres, np.minimum(sizes / instance.max_load - 1, 1)
        centres = np.where(sizes[:, None] > 0, sums / np.maximum(sizes, 1)[:, None], centres)
        tolls = np.maximum(tolls + _TOLL * instance.radius**2 * excess, 0)
        if clock.expired or (abs(centres - before).max() < 1e-6 and excess.max() <= 0):
            break
    return centres[np.argsort(-sizes, kind="stable")]


def _first_free(choices: Array) -> Array:
    """From each row in turn, the first site that no earlier row has taken."""
    taken: dict[int, None] = {}
    for row in choices.tolist():
        taken.setdefault(next((site for site in row if site not in taken), row[0]))
    return np.array(list(taken))


class _Clusterer:
    """Tries counts of clusters, and keeps the best plan that any start gives."""

    def __init__(self, instance: Instance, clock: Clock, seed: int) -> None:
        from scipy.spatial import KDTree

        self.instance, self.clock, self.best = instance, clock, empty_plan(instance)
        self.generator, self.usable = np.random.default_rng(seed), usable_sites(instance)
        self.prices, self.budget = moves.prices_of(instance), moves.budget_of(instance)
        self.thrifty = instance.budget is not None and np.ptp(self.prices[self.usable]) > 0
        origin = np.median(instance.users, axis=0)  # `vq` loses digits far from zero
        self.tree = KDTree(instance.sites[self.usable] - origin)
        self.users = (instance.users - origin)[instance.reach @ self.usable.astype(int) > 0]

    def _plan(self, centres: Array) -> Solution:
        """Move each centre to the free site of least squared distance + weight × cost.

        The weight is about the least with which they fit the budget; failing that, the last go.
        """
        spans, near = self.tree.query(centres, range(1, min(_CHOICES, self.tree.n) + 1))
        near = np.flatnonzero(self.usable)[near]

        def moved(weight: float) -> Array:
            order = np.argsort(spans**2 + weight * self.prices[near], kind="stable")
            return _first_free(np.take_along_axis(near, order, axis=1))

        sites = moved(0)
        if self.thrifty and self.prices[sites].sum() > self.budget:
            scale = self.instance.radius**2 / self.prices[self.usable].mean()
            low, high = 0.02 * scale, 50 * scale
            for _ in range(_HALVINGS):
                fits = self.prices[moved(middle := (low * high) ** 0.5)].sum() <= self.budget
                low, high = (low, middle) if fits else (middle, high)
            sites = moved(high)
        sites = sites[self.prices[sites].cumsum() <= self.budget]
        return moves.realise(self.instance, np.isin(np.arange(self.instance.n_sites), sites))

    def _centres(self, count: int, start: int) -> Array:
        """Starts differ in their seeding, and in whom they leave out of those the quota can spare.

        These are the users farthest from a centre, as in trimmed k-means, or the dearest to serve.
        """
        users, spare = self.users, len(self.users) - self.instance.quota
        if self.thrifty and start % 3:
            nearest = self.tree.query(users)[1]
            dearest = int(spare * self.generator.uniform(0.6, 1))
            users = users[np.argsort(-self.prices[self.usable][nearest], kind="stable")[dearest:]]
            spare -= dearest
        kept = len(users) - int(spare * _TRIMS[start % len(_TRIMS)])
        if start % 2 == 0:  # random users: quick, and they favour crowds, where loads bind
            seeds = users[self.generator.permutation(len(users))[:count]]
        else:
            seeds = _seeds(users, count, self.generator)
        return _cluster(users, seeds, kept, self.instance, self.clock.part(_SHARE))

    def meets_quota(self, count: int, starts: int, first: int = 0) -> bool:
        met = False
        for start in range(first, first + starts):
            if self.clock.expired:
                break
            plan = self._plan(self._centres(count, start))
            self.best, met = min(self.best, plan, key=rank), met or plan.feasible
        return met


def k_means(instance: Instance, clock: Clock, seed: int = 0) -> Solution:
    """Find a count that meets the quota with one start each, then fewer with `STARTS` each."""
    if (bound := counting_bound(instance)) is None:
        return empty_plan(instance)
    search = _Clusterer(instance, Clock(max(clock.left, _GRACE)), seed)
    counts, most = [bound.drones], min(affordable_drones(instance), instance.n_users)
    while counts[-1] < most:
        counts.append(min(counts[-1] + 1 + counts[-1] // 8, most))
    if not any(search.meets_quota(count, 1) for count in counts):
        for start in range(1, _LUCKY_STARTS * STARTS):  # try many more starts near the best count
            count = min(max(search.best.drones + start % 4 - 1, bound.drones), most)
            if search.meets_quota(count, 1, start // 4) or search.clock.expired:
                break
    search.clock = clock
    if search.best.feasible:
        step = 1 + search.best.drones // 32
        while step and not clock.expired:
            fewer = search.best.drones - step
            if fewer < bound.drones or not search.meets_quota(fewer, STARTS):
                step //= 2
        search.meets_quota(search.best.drones, STARTS)  # for more users with as many drones
    return search.best
