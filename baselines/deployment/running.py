"""Runs any method on a request, and finishes its plan."""

import functools
import time

import numpy as np

from baselines.clock import Clock
from baselines.deployment.polishing import EXTRA_SECONDS, finish
from baselines.deployment.solving import annealer_for, first_proof, fulfil, is_huge
from baselines.evaluation.methods import Method, run_method, split_name, split_options
from baselines.placement.exact.lagrangian import Prices
from baselines.placement.exact.proof import Proof
from baselines.placement.exact.solver import with_bound
from baselines.placement.min_cost_flow import assign
from baselines.placement.plane.centring import centre
from baselines.placement.request import Request, request_for
from baselines.solvers import tiny_instance
from baselines.solvers import warm_up as load_solver
from dbs_env import Channel
from dbs_env.placement.deployment import Deployment

_GENERAL = ("exact", "local-search")  # the solvers that take every request
_LEFT_ALONE = ("paper-heuristic", "random", "random-place")
_FINISH_SECONDS = 2.5e-5  # for each row


@functools.cache
def load_kernels(search: bool, anywhere: bool) -> None:
    """Keep loading them, and on first use compiling them, out of any time limit."""
    request = request_for(tiny_instance(), anywhere)
    plan = request.plan(request.instance.sites if anywhere else np.arange(2))
    plan = assign(plan, Channel(), Clock())
    if search:
        proof = Proof(request)
        annealer_for(proof, 0).build(proof.plan, Clock())
        Prices(request, proof.candidates, proof.rows).step(1, 1, 0.0)
    if anywhere:
        centre(plan)
        load_solver("exact")  # for a plan on the sites


def warm_up(request: Request, method: Method) -> None:
    """Load all that a plan needs, which on first use after installing compiles it."""
    if method.warm_up is not None:
        method.warm_up()
    varied = bool(np.ptp(request.instance.costs))
    load_kernels(varied or not request.ordinary or is_huge(request), request.anywhere)


def run(
    request: Request,
    method: Method,
    title: str,
    time_limit: float | None,
    seed: int,
    channel: Channel,
) -> tuple[Deployment, float]:
    """The plan of the `method` that the user calls `title`, and the seconds that it took."""
    name = split_name(title)[0] if method.ours else ""
    if name in _GENERAL:
        time_limit = split_options(title, {"time_limit": float})[1].get("time_limit", time_limit)
    elif not request.ordinary:
        raise ValueError(
            f"{title} cannot plan for drones anywhere, a number of drones or head counts; "
            f"use {' or '.join(_GENERAL)}"
        )
    warm_up(request, method)
    clock, started = Clock(time_limit), time.perf_counter()
    if name in _GENERAL and (is_huge(request) or not request.ordinary):
        solving = Clock(max(clock.left - _FINISH_SECONDS * len(request.counts), 0.7 * clock.left))
        plan = fulfil(first_proof(request), solving, seed, prove=name == "exact")
        seconds = time.perf_counter() - started
    else:
        solution, seconds = run_method(method, request.instance, seed)
        if not (solution.proven or solution.bound or is_huge(request)):
            solution = with_bound(solution, Clock(min(clock.limit, EXTRA_SECONDS)))
        plan = Deployment.of(solution)
        if not (plan.proven or plan.bound):
            plan = Proof(request).judge(plan)
    if plan.feasible and method.ours and name not in _LEFT_ALONE:
        plan = finish(plan, name, seed, channel, clock, trim=name in _GENERAL)
    return plan, seconds
