"""Polishes a solver's plan: the cheapest sites, the least path loss, and drones centred."""

import dataclasses
import time
import warnings

import numpy as np

from baselines.clock import Clock
from baselines.deployment.solving import annealer_for
from baselines.placement.exact.proof import Proof
from baselines.placement.min_cost_flow import assign
from baselines.placement.plane.centring import centre
from baselines.placement.request import Request
from dbs_env import Channel
from dbs_env.placement.deployment import Deployment

EXTRA_SECONDS = 5.0  # a step after the solver may take this long, even past the time limit
_ANNEALING_SHARE = 0.5  # of the time for cheaper sites; the rest goes to the MILP
_MOST_TURNS = 30  # of centring the drones and assigning the users afresh


def _cheapest(plan: Deployment, prove: bool, seed: int, clock: Clock) -> Deployment:
    """As many drones and users, on the cheapest sites that annealing or the MILP finds."""
    if not plan.loads.all():  # the search knows only of drones that serve somebody
        plan = assign(plan, Channel(), Clock())
    proof = Proof(Request.of(plan))
    proof.offer(annealer_for(proof, seed, plan.served).cheapen(plan, clock.part(_ANNEALING_SHARE)))
    if prove and proof.tractable:
        proof.cheapest(clock)
    return proof.plan


def _assigned(plan: Deployment, channel: Channel, clock: Clock) -> Deployment:
    """The assignment of least path loss or, if time runs out, a quick one with a warning."""
    if (best := assign(plan, channel, clock)) is not plan:
        return best
    warnings.warn(
        "time ran out, so the path loss is the least only within groups of neighbouring drones; "
        "raise the time limit",
        stacklevel=5,
    )
    return assign(plan, channel, Clock(), grouped=True)


def _without_spare_drones(plan: Deployment) -> Deployment:
    """The busiest drones that meet the quota. The last assignment may have made some spare."""
    needed = int(np.searchsorted(np.cumsum(-np.sort(-plan.loads)), plan.quota)) + 1
    spare = plan.max_drones is None and needed < plan.drones
    return Request.of(plan).busiest(plan, needed) if spare else plan


def polish(
    plan: Deployment, solver: str, seed: int, channel: Channel, clock: Clock, trim: bool
) -> Deployment:
    """A plan at least as good as the feasible `plan`. With `trim` it may have fewer drones."""
    request, better = Request.of(plan), plan
    if request.anywhere:
        better = centre(better)
    elif np.ptp(request.instance.costs):
        seconds = max(clock.left, min(clock.limit, EXTRA_SECONDS))
        better = _cheapest(better, solver == "exact", seed, Clock(seconds))
    extra = Clock(max(clock.left, EXTRA_SECONDS))
    for turn in range(_MOST_TURNS):
        started, before = time.perf_counter(), better
        better = assign(better, channel, clock) if turn else _assigned(better, channel, extra)
        assigned, better = better, _without_spare_drones(better) if trim else better
        settled = better is assigned
        if request.anywhere:  # a drone that moves may have other users in reach
            better = centre(better)
            settled &= np.array_equal(before.links, better.links)
        # Stop, too, when another turn might not fit in the time that is left.
        if settled or clock.left <= 1.5 * (time.perf_counter() - started):
            break
    known = {name: getattr(plan, name) for name in ("bound", "served_bound", "proven")}
    return dataclasses.replace(min(better, plan, key=request.rank), **known)
