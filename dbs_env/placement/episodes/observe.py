"""Keeps the observation in step with the state. The rules write the action mask."""

import math

from dbs_env.kernels.jit import inline, inner
from dbs_env.kernels.links import sites_of
from dbs_env.placement.episodes import state as column
from dbs_env.placement.episodes.state import State


@inline
def _unit(value: float) -> float:
    """`value` clipped to [0, 1]."""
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
def observe_site(state: State, m: int, per_load: float) -> None:
    """Write a site's changing columns. `per_load` is 1 / capacity."""
    row, site = state.observation.sites[m], state.matching.sites[m]
    row[column.PLACED] = site.placed
    row[column.LOAD] = site.load * per_load
    row[column.FREE] = site.free * (1.0 / len(state.users))
    row[column.GAIN] = state.sites[m].gain * per_load
    row[column.CURRENT] = m == state.progress[0].current


@inline
def observe_slack(state: State) -> None:
    """Write how far the plan is from breaking each constraint."""
    slack, limits, progress = state.observation.slack, state.limits[0], state.progress[0]
    capacity = state.matching.tally[0].max_load
    heaviest, lightest = progress.heaviest, progress.lightest
    if progress.current >= 0:
        load = state.matching.sites[progress.current].load
        heaviest, lightest = max(heaviest, load), min(lightest, load)
    slant = math.sqrt(progress.longest + limits.altitude**2)
    slack[column.COVERAGE_SLACK] = (progress.served - limits.quota) / len(state.users)
    slack[column.MAX_LOAD_SLACK] = (capacity - heaviest) / capacity
    slack[column.MIN_LOAD_SLACK] = max((lightest - limits.min_load) / capacity, -1.0)
    slack[column.BUDGET_SLACK] = _unit((limits.budget - progress.spent) / limits.cost_scale)
    slack[column.RANGE_SLACK] = _unit(1.0 - slant / limits.max_distance)


@inline
def observe_sites(state: State) -> None:
    """Write every site's changing columns, and find the greatest and the least load."""
    progress, capacity = state.progress[0], state.matching.tally[0].max_load
    heaviest, lightest, per_load = 0, capacity, 1.0 / capacity
    for m in range(len(state.sites)):
        observe_site(state, m, per_load)
        site = state.matching.sites[m]
        earlier = site.placed & (m != progress.current)
        heaviest = max(heaviest, site.load * earlier)
        lightest = min(lightest, capacity + (site.load - capacity) * earlier)
    progress.heaviest, progress.lightest = heaviest, lightest
