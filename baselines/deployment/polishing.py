"""Makes the most of a solver's plan: the least cost and path loss, and drones centred."""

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

EXTRA_SECONDS = 5.0  # that a step after the solver may take, once the time limit has passed
_CENTRINGS = 30


def _in_time(clock: Clock) -> Clock:
    return Clock(max(clock.left, min(clock.limit, EXTRA_SECONDS)))


def _cheapest(plan: Deployment, prove: bool, seed: int, clock: Clock) -> Deployment:
    if not plan.loads.all():  # the search knows only of drones that serve somebody
        plan = assign(plan, Channel(), Clock())
    proof = Proof(Request.of(plan))
    proof.offer(annealer_for(proof, seed, plan.served).cheapen(plan, clock.part(0.5)))
    if prove:
        proof.cheapest(clock)
    return proof.plan


def _assigned(plan: Deployment, channel: Channel, clock: Clock) -> Deployment:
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


def finish(
    plan: Deployment, solver: str, seed: int, channel: Channel, clock: Clock, trim: bool
) -> Deployment:
    """A plan at least as good as the feasible `plan`. With `trim` it may have fewer drones."""
    request, better = Request.of(plan), plan
    if request.anywhere:
        better = centre(better)
    elif np.ptp(request.instance.costs):
        better = _cheapest(better, solver == "exact", seed, _in_time(clock))
    extra = Clock(max(clock.left, EXTRA_SECONDS))
    for turn in range(_CENTRINGS):
        started, before = time.perf_counter(), better
        better = assign(better, channel, clock) if turn else _assigned(better, channel, extra)
        assigned, better = better, _without_spare_drones(better) if trim else better
        settled = better is assigned
        if request.anywhere:  # centring and assigning change each other
            better = centre(better)
            settled &= np.array_equal(before.links, better.links)
        if settled or clock.left <= 1.5 * (time.perf_counter() - started):
            break
    known = {name: getattr(plan, name) for name in ("bound", "served_bound", "proven")}
    return dataclasses.replace(min(better, plan, key=request.rank), **known)
