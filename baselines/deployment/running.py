"""Runs any method on a request, and then bounds and polishes its plan."""

import functools
from collections.abc import Callable

import numpy as np

from baselines.clock import Clock
from baselines.deployment.polishing import EXTRA_SECONDS, polish
from baselines.deployment.solving import annealer_for, first_proof, fulfil, is_huge
from baselines.evaluation.methods import Method, run_method, split_name, split_options
from baselines.placement.exact.lagrangian import Multipliers
from baselines.placement.exact.proof import Proof
from baselines.placement.min_cost_flow import assign
from baselines.placement.plane.centring import centre
from baselines.placement.request import Request, request_for
from baselines.solvers import tiny_instance, warm_up
from dbs_env import Channel, Deployment

_GENERAL = ("exact", "local-search")  # the solvers that take every request
_UNPOLISHED = ("paper-heuristic", "random", "random-place")  # their plans stay as they made them
_POLISHING_SECONDS_A_ROW = 2.5e-5  # kept back from the solver
_LEAST_SOLVING_SHARE = 0.7  # of the time limit, however many rows there are to polish


@functools.cache
def load_kernels(search: bool, anywhere: bool) -> None:
    """Load the kernels, and on first use compile them, so that no time limit pays for it."""
    request = request_for(tiny_instance(), anywhere)
    plan = request.plan(request.instance.sites if anywhere else np.arange(2))
    plan, proof = assign(plan, Channel(), Clock()), Proof(request)
    proof.tighten(Clock(), relax=True)
    if search:
        annealer_for(proof, 0).build(proof.plan, Clock())
        Multipliers(request, proof.candidates, proof.rows).step(1, 1, 0.0)
    if anywhere:
        centre(plan)
        warm_up("exact")  # for the run on the sites


def _with_bound(request: Request, plan: Deployment, clock: Clock) -> Deployment:
    """A heuristic's plan, with what counting and the LP relaxations prove about it."""
    proof = Proof(request)
    proof.offer(plan)
    if proof.tractable:
        proof.tighten(clock, relax=True)
    return proof.judge(plan)


def run(
    request: Request,
    method: Method,
    time_limit: float | None,
    seed: int,
    channel: Channel,
    progress: Callable[[str], object],
) -> Deployment:
    """The work of `deploy`, whose arguments these are."""
    name = split_name(method.name)[0] if method.ours else ""
    if name in _GENERAL:
        options = split_options(method.name, {"time_limit": float})[1]
        time_limit = options.get("time_limit", time_limit)
    elif not request.ordinary:
        raise ValueError(
            f"{method.name} cannot plan for drones anywhere, a number of drones or head counts; "
            f"use {' or '.join(_GENERAL)}"
        )
    progress("loading")
    if method.warm_up is not None:
        method.warm_up()
    in_the_plane = is_huge(request) or not request.ordinary
    load_kernels(in_the_plane or bool(np.ptp(request.instance.costs)), request.anywhere)
    progress("solving")
    clock = Clock(time_limit)
    if name in _GENERAL and in_the_plane:
        seconds = clock.left - _POLISHING_SECONDS_A_ROW * len(request.counts)
        solving = Clock(max(seconds, _LEAST_SOLVING_SHARE * clock.left))
        plan = fulfil(first_proof(request), solving, seed, prove=name == "exact")
    else:
        plan = Deployment.of(run_method(method, request.instance, seed)[0])
    progress("polishing")
    if not (plan.proven or plan.bound or plan.served_bound):
        plan = _with_bound(request, plan, Clock(min(clock.limit, EXTRA_SECONDS)))
    if plan.feasible and method.ours and name not in _UNPOLISHED:
        plan = polish(plan, name, seed, channel, clock, trim=name in _GENERAL)
    return plan
