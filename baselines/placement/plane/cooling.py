"""Sets the annealer up, and runs its coolings. A cooling takes it once from hot to frozen."""

import collections
import math
from typing import Any

import numpy as np

from baselines.clock import Clock
from baselines.placement.moves import prices_of
from baselines.placement.plane import moves
from baselines.placement.plane.weighted_flow import DRONE, LINK, NONE, ROW, TALLY, Flows
from baselines.placement.plane.zones import NO_ZONES, bands_of, border_places
from baselines.placement.request import Request
from dbs_env.kernels.links import SiteIndex, count_links, index_sites
from dbs_env.placement.deployment import Deployment
from dbs_env.support.arrays import Array

# Temperatures are multiples of the typical random difference between two places' users.
_HOT, _COLD, _FROZEN = 0.25, 0.07, 0.01
_CAUTION = 0.35  # with time for only a tenth of its moves, a cooling runs about half as hot
_QUENCH = 0.12  # the last share of a cooling, which goes from cold to frozen
_LEVELS = 100  # temperatures in a cooling
_SLICE_WORK = 300_000  # rows visited between looks at the clock, and at Ctrl-C
_MOVES = 1000  # for each drone, in the first cooling
_SLOWING = 1.12  # each cooling makes this many times the moves of the last
_REMEMBERED = 30  # the coolings whose final places are kept


def _in_own_order(points: Array, radius: float) -> tuple[SiteIndex, Array]:
    """An index that numbers the points by their cells, and which point has each number."""
    index = index_sites(points, radius)
    return index._replace(order=np.arange(len(points), dtype=np.uint32)), index.order


class Annealer:
    """Searches for the fewest drones that serve `goal` users, or else for the most users.

    It tries only the given `rows` and `sites`. `outcomes` has the places of the drones at the end
    of each recent cooling.
    """

    def __init__(self, request: Request, rows: Array, sites: Array, goal: int, seed: int) -> None:
        instance = request.instance
        self.request, self.goal, self.generator = request, goal, np.random.default_rng(seed)
        self.row_index, order = _in_own_order(instance.users[rows], instance.radius)
        self.rows = rows[order]
        places, self.zones = instance.sites[sites], NO_ZONES
        if request.anywhere and request.no_fly:
            places = border_places(request.no_fly.airspace, instance.users[rows], instance.radius)
            sites, self.zones = np.zeros(len(places), int), bands_of(request.no_fly.airspace)
        self.site_index, order = _in_own_order(places, instance.radius)
        self.sites = sites[order]
        self.counts = request.counts[self.rows]
        sample = self.row_index.xy[:: len(rows) // 500 + 1].copy()
        links, most = count_links(self.row_index, sample, 2**62)
        self.slice = max(_SLICE_WORK * len(sample) // (links + 10 * len(sample)), 1)
        # Each row has a user, so max_load rows can fill a drone; more only add choice.
        self.width = min(2 * most + 8, len(rows), max(4 * request.max_load, 64))
        self.moves = float(_MOVES)
        self.outcomes: collections.deque[Array] = collections.deque(maxlen=_REMEMBERED)

    def _load(self, plan: Deployment, spare: int) -> None:
        """Start from `plan`, with slots for `spare` more drones."""
        request, slots, count = self.request, plan.drones + spare + 2, len(self.rows)
        width = int(np.bincount(plan.links[:, 1]).max(initial=self.width))
        tally, control = np.zeros(1, TALLY), np.zeros(1, moves.CONTROL)
        tally["min_load"], tally["max_load"] = request.min_load, request.max_load
        tally["width"], tally["holes"] = width, count
        rows, drones = np.zeros(count, ROW), np.zeros(slots, DRONE)
        rows["left"], rows["first"], rows["weight"] = self.counts, NONE, 1
        rows["hole"] = holes = np.arange(count, dtype=np.int32)
        drones["begin"] = drones["end"] = np.arange(slots) * width
        links, log = np.zeros(slots * width, LINK), np.zeros(slots * width, np.int32)
        queue, stale = np.zeros((2, slots), np.int64)
        flows = Flows(tally, rows, holes, drones, queue, stale, links, log)
        control["random"] = self.generator.integers(2**64, dtype=np.uint64)
        control["goal"], control["anywhere"] = self.goal, request.anywhere
        control["budget"] = request.budget
        control["penalty"] = self.goal / max(request.budget, 1e-300)
        costs = prices_of(request.instance)[self.sites]
        near = np.zeros(max(count, len(costs)) + 1, np.uint32)
        best = np.zeros(slots, DRONE), np.zeros(len(links), LINK)
        places = self.row_index, self.zones, self.site_index, costs.copy(), costs
        self.search = moves.PlaneSearch(
            flows, control, *places, np.arange(slots), np.arange(slots), near, *best
        )
        self.control: Any = control[0]
        mine = plan.links[np.argsort(plan.links[:, 1], kind="stable")]
        start = np.searchsorted(mine[:, 1], np.arange(plan.drones + 1))
        claims = np.column_stack([_numbers(self.rows, mine[:, 0]), mine[:, 2]])
        sites = np.full(plan.drones, NONE) if plan.sites is None else plan.sites
        sites = sites if request.anywhere else _numbers(self.sites, sites)
        moves.resume(self.search, np.array(plan.positions), sites, start, claims)

    def _places(self, drones: Array) -> Array:
        if self.request.anywhere:
            return np.column_stack([drones["x"], drones["y"]])
        return np.asarray(self.sites[drones["site"]])

    def _best(self) -> Deployment:
        drones = self.search.best_drones[self.search.best_drones["open"]]
        sizes = drones["end"] - drones["begin"]
        owners = np.repeat(np.arange(len(drones)), sizes)
        index = np.arange(len(owners)) + (drones["end"] - np.cumsum(sizes))[owners]
        found = self.search.best_links[index]
        links = np.column_stack([self.rows[found["row"]], owners, found["flow"]])
        return self.request.plan(self._places(drones), links[found["flow"] > 0])

    def _run(self, count: int, temperature: float) -> None:
        moves.anneal(self.search, count, temperature)
        if self.control["drones"] + 1 >= len(self.search.slots):
            kept = {name: self.control[name] for name in ("target", "shrink", "build", "penalty")}
            self._load(self._best(), int(self.control["drones"]))
            for name, value in kept.items():
                self.control[name] = value

    def _cool(self, count: float, clock: Clock, heat: float) -> None:
        """Cool over `count` moves or, if time would run out first, faster and less hot."""
        weights = np.minimum(self.counts, self.request.max_load).astype(float)
        load = max(self.control["best_served"], 1) / max(self.control["best_drones"], 1)
        scale = heat * math.sqrt(load * (weights @ weights) / weights.sum())
        overlap = self.search.flows.rows["links"].mean()
        step, done = int(min(self.slice / (1 + overlap), count / _LEVELS) + 1), 0
        while not clock.expired and done < count:
            hurry = clock.progress
            level = int(_LEVELS * max(done / count, hurry)) / _LEVELS
            warmth = np.interp(level, (0, 1 - _QUENCH, 1), np.log([_HOT, _COLD, _FROZEN]))
            affordable = min(done / count / hurry, 1) if done and hurry else 1
            self._run(step, scale * math.exp(warmth) * affordable**_CAUTION)
            done += step

    def build(self, plan: Deployment, clock: Clock) -> Deployment:
        """Add drones to `plan` until the goal is met, or for as long as that gains much."""
        likely = 2 * min(self.goal, len(self.rows)) // min(self.width, self.request.max_load)
        self._load(plan, 16 + min(likely, self.request.limit))
        self.control["target"], self.control["build"] = self.request.limit, True
        before = -1
        while before < (served := self.control["best_served"]) < self.goal and not clock.expired:
            before = served
            self._run(self.slice // 8 + 50, 0.0)
        return min(plan, self._best(), key=self.request.rank)

    def improve(self, plan: Deployment, clock: Clock, rounds: int, fewest: int) -> Deployment:
        """Anneal for `rounds` coolings, or until the clock runs out.

        Once the goal is met they alternate between seeking fewer drones, though no fewer than
        `fewest`, and serving more users with as many.
        """
        self._load(plan, 16)
        everyone = self.counts.sum()
        for turn in range(rounds):
            control = self.control
            drones, served = int(control["best_drones"]), int(control["best_served"])
            met, most = served >= self.goal, min(everyone, drones * self.request.max_load)
            if clock.expired or (met and drones <= fewest and served >= most):
                break
            shrink = not met or (drones > fewest and (turn % 2 == 0 or served >= most))
            control["shrink"] = shrink
            control["target"] = drones - shrink if met else self.request.limit
            # Any heat leaves a few users out. To serve everyone, use none, and instead raise the
            # weight of those who are left out.
            reweight = met and self.goal == everyone
            control["reweight"] = reweight * self.counts.mean()
            self._cool(self.moves * max(drones, 4), clock, heat=not reweight)
            self.moves *= _SLOWING
            flying = self.search.flows.drones
            self.outcomes.append(self._places(flying[flying["open"]]))
            if self.control["spent"] > self.control["budget"]:  # the penalty is too low
                self.control["penalty"] *= 1.5
        return min(plan, self._best(), key=self.request.rank)

    def cheapen(self, plan: Deployment, clock: Clock) -> Deployment:
        """Move drones to cheaper sites for as long as that loses no user."""
        self._load(plan, 0)
        self.control["target"], self.control["cheapen"] = plan.drones, True
        before = math.inf
        while self.control["best_spent"] < before and not clock.expired:
            before = self.control["best_spent"]
            self._cool(200 * (plan.drones + 4), clock, heat=0)
        return min(plan, self._best(), key=self.request.rank)


def _numbers(order: Array, wanted: Array) -> Array:
    """Where in `order` each of `wanted` stands."""
    places = np.zeros(order.max() + 1, np.int64)
    places[order] = np.arange(len(order))
    return np.asarray(places[wanted])
