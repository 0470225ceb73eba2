"""The proof of optimality: the best plan so far, the best bounds, and the MILPs that close the gap.

For a quota, stage 1 finds the fewest drones that meet it, and stage 2 the most users whom that many
can serve. docs/problem.md shows that this gives the least ratio of drones to users. For a limited
number of drones the stages swap: first the most users, and then the fewest drones that serve them.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from baselines.clock import Clock
from baselines.placement.bounds import capacities
from baselines.placement.exact.budget import minimise_within_budget
from baselines.placement.exact.candidates import Candidates, find_candidates
from baselines.placement.exact.formulation import (
    Formulation,
    formulate,
    limit_drones,
    serve_at_least,
)
from baselines.placement.exact.highs import Outcome
from baselines.placement.exact.lagrangian import Multipliers
from baselines.placement.min_cost_flow import assign
from baselines.placement.moves import realise
from baselines.placement.plane.centring import centre
from baselines.placement.request import Request
from dbs_env import Channel, Deployment
from dbs_env.support.arrays import Array

MOST_LINKS = 1_000_000  # with more, HiGHS seldom gets anywhere, and takes gigabytes
_SUBGRADIENT_STEPS = 400
_FIRST_STAGE_SHARE = 0.7  # of the time, where a second stage follows
_SIMPLEX_VARIABLES = 1_000  # on a larger LP, the interior-point method is several times faster
_ROUNDING = 1e-4  # HiGHS's bounds on a whole number of drones or users are this near to it

# With a good plan in hand the work is all proof, so HiGHS's own search for plans is switched off.
_NO_HEURISTICS: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
}


class Proof:
    """What is known about a request. Given only some candidates, the bounds hold only for those.

    Attributes:
        plan: the best plan so far; at first, one with no drones.
        rows: the rows that have users and are in reach of a candidate.
        reached: the users of those rows.
        limit: no plan has more drones than this.
        most: no plan serves more users than this.
        fewest: no plan serves `goal` users with fewer drones than this.
        most_with_fewest: no plan has a lower ratio than `fewest / most_with_fewest`, and so none
            with `fewest` drones serves more users than this.
    """

    def __init__(self, request: Request, candidates: Candidates | None = None) -> None:
        self.request, self.plan = request, request.plan()
        self.start_over(candidates or find_candidates(request))

    def start_over(self, candidates: Candidates) -> None:
        """Keep the plan, and take the bounds that counting gives for these `candidates`."""
        request, self.candidates = self.request, candidates
        reached = np.bincount(candidates.reach.indices, minlength=len(request.counts)) > 0
        self.rows = np.flatnonzero(reached & (request.counts > 0))
        self.reached, limit = int(request.counts[self.rows].sum()), request.limit
        if not request.anywhere:
            limit = min(limit, int((np.sort(candidates.costs).cumsum() <= request.budget).sum()))
        totals = capacities(candidates.sizes, candidates.copies, request.max_load, limit)
        self._capacities = np.minimum(totals, self.reached)  # bounds for 0, 1, 2 ... drones
        self.limit, self.most = len(totals) - 1, int(self._capacities[-1])
        self._lp_timed_out = False
        self._models: dict[bool, Formulation] = {}
        self._read_capacities()

    def _read_capacities(self) -> None:
        self.fewest = int(np.searchsorted(self._capacities, self.goal))
        self.most_with_fewest = int(self._capacities[min(self.fewest, self.limit)])

    @property
    def goal(self) -> int:
        """The users to serve: the quota or, with a limited number of drones, as many as can be."""
        return self.request.quota if self.request.max_drones is None else self.most

    @property
    def impossible(self) -> bool:
        """Whether it is proven that no plan exists."""
        return self.most < self.request.quota

    @property
    def tractable(self) -> bool:
        """Whether a MILP over the candidates stands a chance."""
        hopeless = self._lp_timed_out or self.candidates.ignore_range
        return self.candidates.reach.nnz <= MOST_LINKS and not hopeless

    @property
    def optimal(self) -> bool:
        """Whether the plan meets the bounds."""
        plan = self.plan
        if self.request.max_drones is not None:
            return plan.feasible and plan.served >= self.most
        return plan.feasible and plan.drones <= self.fewest and plan.served >= self.most_with_fewest

    @property
    def complete(self) -> bool:
        """Whether nothing is left to find, except perhaps a cheaper plan."""
        return self.impossible or (self.optimal and self.plan.drones <= self.fewest)

    def falls_short_of(self, rival: Deployment | None) -> bool:
        """Whether every plan is proven worse than `rival`, a plan under looser rules."""
        if rival is None or not rival.feasible:
            return self.impossible
        if self.request.max_drones is not None:
            return self.most < rival.served
        return self.impossible or self.fewest > rival.drones

    def offer(self, plan: Deployment) -> None:
        """Keep `plan` if it is the best so far."""
        self.plan = min(self.plan, plan, key=self.request.rank)

    def lagrangian_bound(self, clock: Clock, rival: Deployment | None = None) -> None:
        """Improve on the bounds from counting, and stop early once `rival` is proven better.

        Call it before `tighten`, whose bounds it would overwrite.
        """
        multipliers = Multipliers(self.request, self.candidates, self.rows)
        most = min(self.plan.drones, self.limit) if self.plan.served >= self.goal else self.limit
        for step in range(_SUBGRADIENT_STEPS):
            if self.complete or self.falls_short_of(rival) or clock.expired:
                return
            drones = most if self.request.max_drones else self.fewest
            bounds = multipliers.step(most, drones, max(step / _SUBGRADIENT_STEPS, clock.progress))
            self._capacities[1 : most + 1] = np.minimum(self._capacities[1 : most + 1], bounds)
            self.most = int(self._capacities[-1])
            self._read_capacities()

    def _plan_at(self, places: Array) -> Deployment:
        """The plan that serves the most users with drones at `places`."""
        request = self.request
        if request.ordinary:  # the unit matching is quicker than the minimum-cost flow
            placed = np.bincount(places, minlength=request.instance.n_sites) > 0
            return Deployment.of(realise(request.instance, placed))
        plan = request.plan(places)
        if request.anywhere:  # a candidate may be a hair too far from a user, until it is centred
            plan = centre(assign(plan, Channel(), Clock(), self.candidates.radius))
            plan = request.plan(plan.positions)
        return assign(plan, Channel(), Clock())

    def _solve(
        self, form: Formulation, cost: Array, clock: Clock, relax: bool = False, **options: Any
    ) -> Outcome:
        """Minimise `cost` within the budget, and keep the plan if it is better."""
        # Drones and users are whole numbers, so a gap below 1 proves the optimum.
        options = (_NO_HEURISTICS if self.plan.feasible else {}) | {"mip_abs_gap": 0.99} | options
        if relax and len(cost) > _SIMPLEX_VARIABLES:
            options["solver"] = "ipm"
        budget = form.x, self.candidates.costs[form.candidates], self.request.budget
        outcome = minimise_within_budget(form.model, cost, *budget, clock, relax, **options)
        if relax:
            self._lp_timed_out |= not outcome.finished
        elif outcome.values is not None:
            chosen = np.repeat(form.candidates, np.rint(outcome.values[form.x]).astype(int))
            self.offer(self._plan_at(self.candidates.places[chosen]))
        return outcome

    def _fewest_drones(self, form: Formulation, clock: Clock, relax: bool) -> None:
        """Raise `fewest`. The MILP looks only for plans with fewer drones than the one in hand."""
        enough = self.plan.drones if self.plan.served >= self.goal else self.limit + 1
        if self.fewest >= enough:
            return
        form = limit_drones(serve_at_least(form, self.goal), enough - 1)
        bound = self._solve(form, form.model.vector(form.x, 1), clock, relax).bound
        fewest = math.ceil(min(max(bound - _ROUNDING, 0), enough))
        if fewest > self.limit:
            self.most = self.goal - 1
        elif fewest > self.fewest:
            # The ratio that was proven for fewer drones holds for these too.
            most = fewest * self.most_with_fewest // self.fewest
            self.fewest, self.most_with_fewest = fewest, min(most, int(self._capacities[fewest]))

    def _most_users(self, form: Formulation, drones: int, clock: Clock, relax: bool) -> float:
        """A bound on the users of `drones` drones. The MILP looks only for a better plan."""
        known = max(self.plan.served if self.plan.drones <= drones else 0, self.request.quota - 1)
        form = limit_drones(form, drones)
        # The cutoff lies just below one more user, by a margin that grows with the head counts.
        cutoff = known + 1 - min(_ROUNDING * self.request.counts.max(), 0.5)
        options = {} if relax else {"objective_bound": -cutoff}
        cost = form.model.vector(form.served, -form.weights)
        bound = -self._solve(form, cost, clock, relax, **options).bound
        return max(np.floor(bound * (1 + 1e-9) + _ROUNDING), known)

    def _drones_then_users(self, form: Formulation, clock: Clock, relax: bool) -> None:
        share = _FIRST_STAGE_SHARE if self.goal < self.reached else 1
        self._fewest_drones(form, clock.part(share), relax)
        if not self.complete and self.most_with_fewest > self.goal:
            most = self._most_users(form, self.fewest, clock, relax)
            self.most_with_fewest = int(min(self.most_with_fewest, max(most, self.goal)))

    def _users_then_drones(self, form: Formulation, clock: Clock, relax: bool) -> None:
        if not self.optimal:
            self.most = int(min(self.most, self._most_users(form, self.limit, clock, relax)))
            self._read_capacities()
        if self.optimal:
            self._fewest_drones(form, clock, relax)

    def tighten(self, clock: Clock, relax: bool = False) -> None:
        """Solve the MILPs of both stages or, with `relax`, their LP relaxations."""
        stages = self._users_then_drones if self.request.max_drones else self._drones_then_users
        # The compact model ignores min_load. The full one is needed only if that spoils its plan.
        for compact in (True,) if relax or self.request.min_load == 1 else (True, False):
            if self.complete or clock.expired:
                return
            if compact not in self._models:
                self._models[compact] = formulate(self.request, self.candidates, compact)
            stages(self._models[compact], clock, relax)

    def cheapest(self, clock: Clock) -> None:
        """Among the plans with as many drones and users as the best one, seek the cheapest."""
        costs, scaled_cost = self.candidates.costs, 1e4
        for compact in (True, False):
            if clock.expired or self.plan.cost <= np.sort(costs)[: self.plan.drones].sum():
                return
            form = formulate(self.request, self.candidates, compact, by_cost=True)
            form = limit_drones(serve_at_least(form, self.plan.served), self.plan.drones)
            scale = scaled_cost / self.plan.cost  # HiGHS's tolerances then suit any currency
            cost = form.model.vector(form.x, scale * costs[form.candidates])
            cutoff = scaled_cost * (1 + 1e-9)
            outcome = self._solve(form, cost, clock, mip_abs_gap=0, objective_bound=cutoff)
            if not outcome.finished or scale * self.plan.cost <= outcome.bound + _ROUNDING:
                return

    def judge(self, plan: Deployment) -> Deployment:
        """`plan` with what is proven about it, or a plan with no drones if none exists."""
        if self.impossible:
            return dataclasses.replace(self.request.plan(), proven=True)
        self.plan = plan
        if self.request.max_drones is not None:
            return dataclasses.replace(plan, served_bound=self.most, proven=self.optimal)
        bound = self.fewest / self.most_with_fewest
        bound = min(bound, plan.objective) if plan.feasible else bound
        return dataclasses.replace(plan, bound=bound, proven=self.optimal)

    def result(self) -> Deployment:
        """The best plan with what is proven about it. If it is not feasible, it has no drones."""
        return self.judge(self.plan if self.plan.feasible else self.request.plan())
