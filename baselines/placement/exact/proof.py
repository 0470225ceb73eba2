"""The best plan and the best bounds so far, and the MILPs that bring them together."""

import dataclasses
import math
from typing import Any

import numpy as np

from baselines.clock import Clock
from baselines.deployment.proof.model import Formulation, formulate
from baselines.placement.exact.budget import minimise_within_budget
from baselines.placement.exact.candidates import Candidates, find_candidates
from baselines.placement.exact.highs import Outcome
from baselines.placement.exact.lagrangian import Prices
from baselines.placement.exact.linear_model import LinearModel
from baselines.placement.exact.solver import PROOF_OPTIONS
from baselines.placement.min_cost_flow import assign
from baselines.placement.plane.centring import centre
from baselines.placement.request import Request, places_of
from dbs_env import Channel
from dbs_env.placement.deployment import Deployment
from dbs_env.support.arrays import Array

MOST_LINKS = 1_000_000  # in a model; HiGHS gets nowhere with more, and takes gigabytes
_PRICINGS = 400
_ROUNDING = 1e-4  # HiGHS's bounds on a whole number of drones or users are this near to it


class Proof:
    """No plan serves more than `most` users, or serves `goal` users with under `fewest` drones.

    With `fewest` drones, none serves more than `most_with_fewest`. Given only some `candidates`,
    the bounds hold only for those.
    """

    def __init__(self, request: Request, candidates: Candidates | None = None) -> None:
        self.request, self.plan = request, request.plan()
        self.start_over(candidates or find_candidates(request))

    def start_over(self, candidates: Candidates) -> None:
        """Keep the plan, and take the bounds that counting gives for these `candidates`."""
        request, self.candidates = self.request, candidates
        reached = np.bincount(candidates.reach.indices, minlength=len(request.counts)) > 0
        self.rows = np.flatnonzero(reached & (request.counts > 0))
        self.reached = int(request.counts[self.rows].sum())
        # Drones that overlap nowhere: first the full ones, then each place's remainder.
        full = np.minimum(candidates.sizes // request.max_load, candidates.copies)
        rest = (candidates.sizes % request.max_load)[full < candidates.copies]
        loads = np.r_[np.full(min(full.sum(), request.limit), request.max_load), -np.sort(-rest)]
        self.limit = min(request.limit, len(loads))
        if not request.anywhere:
            affordable = np.cumsum(np.sort(candidates.costs)) <= request.budget
            self.limit = min(self.limit, int(affordable.sum()))
        self._capacities = np.minimum(np.cumsum(np.r_[0, loads[: self.limit]]), self.reached)
        self.most = int(self._capacities[-1])
        self.fewest = self.most_with_fewest = 0
        self.stalled = False  # even an LP took too long
        self._count()

    @property
    def goal(self) -> int:
        return self.request.quota if self.request.max_drones is None else self.most

    @property
    def impossible(self) -> bool:
        return self.most < self.request.quota

    @property
    def rough(self) -> bool:
        """Whether the candidates ignore the range."""
        return self.candidates.radius == math.inf

    @property
    def tractable(self) -> bool:
        return self.candidates.reach.nnz <= MOST_LINKS and not (self.stalled or self.rough)

    @property
    def optimal(self) -> bool:
        plan = self.plan
        if self.request.max_drones is not None:
            return plan.feasible and plan.served >= self.most
        return plan.feasible and plan.drones <= self.fewest and plan.served >= self.most_with_fewest

    @property
    def complete(self) -> bool:
        """Nothing is left to find, but perhaps a cheaper plan."""
        return self.impossible or (self.optimal and self.plan.drones <= self.fewest)

    def falls_short_of(self, rival: Deployment | None) -> bool:
        """Whether every plan is proven worse than `rival`, which is one of a laxer request."""
        if rival is None or not rival.feasible:
            return self.impossible
        if self.request.max_drones is not None:
            return self.most < rival.served
        return self.impossible or self.fewest > rival.drones

    def offer(self, plan: Deployment) -> None:
        self.plan = min(self.plan, plan, key=self.request.rank)

    def _count(self) -> None:
        self.fewest = int(np.searchsorted(self._capacities, self.goal))
        self.most_with_fewest = int(self._capacities[min(self.fewest, self.limit)])

    def price(self, clock: Clock, rival: Deployment | None = None) -> None:
        """Improve on the bounds from counting, but no further than to fall short of `rival`.

        It comes before `tighten`, whose own bounds it forgets.
        """
        prices = Prices(self.request, self.candidates, self.rows)
        most = min(self.plan.drones, self.limit) if self.plan.served >= self.goal else self.limit
        for step in range(_PRICINGS):
            if self.complete or self.falls_short_of(rival) or clock.expired:
                return
            progress = max(step / _PRICINGS, 1 - clock.left / clock.limit if clock.limited else 0)
            bounds = prices.step(most, most if self.request.max_drones else self.fewest, progress)
            self._capacities[1 : most + 1] = np.minimum(self._capacities[1 : most + 1], bounds)
            self.most = int(self._capacities[-1])
            self._count()

    def _solve(
        self, form: Formulation, model: LinearModel, cost: Array, clock: Clock, **options: Any
    ) -> Outcome:
        options = (PROOF_OPTIONS if self.plan.feasible else {}) | {"mip_abs_gap": 0.99} | options
        options |= {"solver": "ipm"} if options.get("relax") else {}  # several times faster here
        prices, budget = self.candidates.costs, self.request.budget
        outcome = minimise_within_budget(model, cost, form.x, prices, budget, clock, **options)
        if options.get("relax"):
            self.stalled |= not outcome.finished
        elif outcome.values is not None:
            drones = np.rint(outcome.values[form.x]).astype(int)
            plan = self.request.plan(np.repeat(self.candidates.places, drones, axis=0))
            if self.request.anywhere:  # a candidate may be a hair too far from a user on its rim
                plan = centre(assign(plan, Channel(), Clock(), self.candidates.radius))
                plan = self.request.plan(plan.positions)
            self.offer(assign(plan, Channel(), Clock()))
        return outcome

    def _most_users(self, form: Formulation, drones: int, clock: Clock, relax: bool) -> float:
        """A bound on what `drones` can serve. Only more than the plan serves is of interest."""
        floor = max(self.plan.served if self.plan.drones <= drones else 0, self.request.quota - 1)
        model = form.model.copy()
        model.constrain(1, (0, form.x, 1), high=drones)
        cost = model.vector(form.serving, -form.weights)
        cutoff = {} if relax else {"objective_bound": -floor - 0.5}
        bound = -self._solve(form, model, cost, clock, relax=relax, **cutoff).bound
        return max(np.floor(bound * (1 + 1e-9) + _ROUNDING), floor)

    def _serving(self, form: Formulation, users: int, drones: int) -> LinearModel:
        model = form.model.copy()
        model.constrain(1, (0, form.serving, form.weights), low=users)
        model.constrain(1, (0, form.x, 1), high=drones)
        return model

    def _fewest_drones(self, form: Formulation, clock: Clock, relax: bool) -> None:
        ceiling = self.plan.drones if self.plan.served >= self.goal else self.limit + 1
        if self.fewest >= ceiling:
            return
        model = self._serving(form, self.goal, ceiling - 1)
        bound = self._solve(form, model, model.vector(form.x, 1), clock, relax=relax).bound
        fewest = math.ceil(min(max(bound - _ROUNDING, 0), ceiling))
        if fewest > self.limit:
            self.most = self.goal - 1
        elif fewest > self.fewest:
            # No better ratio than was proven for fewer drones.
            most = fewest * self.most_with_fewest // self.fewest
            self.fewest, self.most_with_fewest = fewest, min(most, int(self._capacities[fewest]))

    def _stages(self, form: Formulation, clock: Clock, relax: bool) -> None:
        if self.request.max_drones is not None:
            if not self.optimal:
                self.most = int(min(self.most, self._most_users(form, self.limit, clock, relax)))
                self._count()
            if self.optimal:
                self._fewest_drones(form, clock, relax)
            return
        self._fewest_drones(form, clock.part(0.7 if self.goal < self.reached else 1), relax)
        if not self.complete and self.most_with_fewest > self.goal:
            most = self._most_users(form, self.fewest, clock, relax)
            self.most_with_fewest = int(min(self.most_with_fewest, max(most, self.goal)))

    def tighten(self, clock: Clock, relax: bool = False) -> None:
        """Solve the MILPs or, with `relax`, their LP relaxations."""
        # The compact model is a relaxation. Only if min_load spoils its optimum is more needed.
        for compact in (True,) if relax or self.request.min_load == 1 else (True, False):
            if self.tractable and not (self.complete or clock.expired):
                self._stages(formulate(self.request, self.candidates, compact), clock, relax)

    def combine(self, places: list[Array], clock: Clock) -> None:
        """Seek a better plan among the places of some good ones, which is a far smaller MILP."""
        if not (self.complete or clock.expired):
            among = np.unique(np.concatenate([*places, places_of(self.plan)]), axis=0)
            part = Proof(self.request, find_candidates(self.request, among))
            part.offer(self.plan)
            part.tighten(clock)
            self.offer(part.plan)

    def cheapest(self, clock: Clock) -> None:
        """Among the plans with as many drones and users as this one, seek the cheapest."""
        costs = self.candidates.costs
        for compact in (True, False) if self.tractable else ():
            if clock.expired or self.plan.cost <= np.sort(costs)[: self.plan.drones].sum():
                return
            form = formulate(self.request, self.candidates, compact)
            model = self._serving(form, self.plan.served, self.plan.drones)
            scale = 1e4 / self.plan.cost  # so that HiGHS's tolerances mean the same in any currency
            cost, cutoff = model.vector(form.x, scale * costs), 1e4 * (1 + 1e-9)
            outcome = self._solve(form, model, cost, clock, mip_abs_gap=0, objective_bound=cutoff)
            if not outcome.finished or scale * self.plan.cost <= outcome.bound + _ROUNDING:
                return

    def judge(self, plan: Deployment) -> Deployment:
        """`plan` with what is proven about it; an empty one if no plan exists."""
        if self.impossible:
            return dataclasses.replace(self.request.plan(), proven=True)
        self.plan = plan
        if self.request.max_drones is not None:
            return dataclasses.replace(plan, served_bound=self.most, proven=self.optimal)
        bound = self.fewest / self.most_with_fewest
        bound = min(bound, plan.objective) if plan.feasible else bound
        return dataclasses.replace(plan, bound=bound, proven=self.optimal)

    def result(self) -> Deployment:
        return self.judge(self.plan if self.plan.feasible else self.request.plan())
