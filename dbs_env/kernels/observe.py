"""Keeps the observation in step with the state. The rules write the action mask."""

import math

from dbs_env.kernels import state as column
from dbs_env.kernels.jit import inline, inner
from dbs_env.kernels.links import sites_of
from dbs_env.kernels.state import State


@inline
def _unit(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@inner
def observe_instance(state: State, radius: float) -> None:
    """Write what stays the same through an episode, and mark every user unserved."""
    out, limits, tally = state.observation, state.limits[0], state.matching.tally[0]
    scale = 1.0 / limits.extent
    for m in range(len(state.sites)):
        out.sites[m, column.X] = _unit((state.sites[m].x - limits.left) * scale)
        out.sites[m, column.Y] = _unit((state.sites[m].y - limits.bottom) * scale)
        out.sites[m, column.COST] = state.sites[m].cost / limits.cost_scale
    for n in range(len(state.users)):
        out.users[n, column.X] = _unit((state.users[n, 0] - limits.left) * scale)
        out.users[n, column.Y] = _unit((state.users[n, 1] - limits.bottom) * scale)
        out.users[n, column.SERVED] = 0.0
        out.assignment[n] = -1
        sites = sites_of(state.matching.links, n)
        for k in range(out.reach.shape[1]):
            out.reach[n, k] = sites[k] if k < len(sites) else -1
    out.limits[column.QUOTA] = limits.quota / len(state.users)
    out.limits[column.MIN_LOAD] = _unit(limits.min_load / tally.max_load)
    out.limits[column.MAX_LOAD] = tally.max_load / len(state.users)
    out.limits[column.RADIUS] = _unit(radius * scale)
    out.limits[column.HAS_BUDGET] = limits.budget < math.inf


@inline
def observe_user(state: State, user: int) -> None:
    """Record a served user's drone."""
    state.observation.assignment[user] = state.matching.owner[user]
    state.observation.users[user, column.SERVED] = 1.0


@inline
def observe_plan(state: State) -> None:
    """Write the sites' changing columns and the slacks."""
    out, limits, progress = state.observation, state.limits[0], state.progress[0]
    capacity = state.matching.tally[0].max_load
    per_load, per_user = 1.0 / capacity, 1.0 / len(state.users)
    heaviest, lightest = 0, capacity
    for m in range(len(state.sites)):
        site = state.matching.sites[m]
        out.sites[m, column.PLACED] = site.placed
        out.sites[m, column.LOAD] = site.load * per_load
        out.sites[m, column.FREE] = site.free * per_user
        out.sites[m, column.GAIN] = state.sites[m].gain * per_load
        out.sites[m, column.CURRENT] = m == progress.current
        heaviest = max(heaviest, site.load)
        lightest = min(lightest, site.load if site.placed else capacity)
    slant = math.sqrt(progress.longest + limits.altitude**2)
    out.slack[column.COVERAGE_SLACK] = (progress.served - limits.quota) * per_user
    out.slack[column.MAX_LOAD_SLACK] = (capacity - heaviest) * per_load
    out.slack[column.MIN_LOAD_SLACK] = max((lightest - limits.min_load) * per_load, -1.0)
    out.slack[column.BUDGET_SLACK] = _unit((limits.budget - progress.spent) / limits.cost_scale)
    out.slack[column.RANGE_SLACK] = _unit(1.0 - slant / limits.max_distance)
