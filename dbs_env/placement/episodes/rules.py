"""Resets and steps a batch of episodes of either task."""

import numpy as np

from dbs_env.kernels import unit_matching as match
from dbs_env.kernels.jit import inline, kernel
from dbs_env.kernels.links import SiteIndex, link_users
from dbs_env.kernels.streams import episode_key
from dbs_env.kernels.tolerance import round_costs, widened
from dbs_env.placement.episodes.drones import is_settled
from dbs_env.placement.episodes.observe import observe_instance, observe_slack
from dbs_env.placement.episodes.place import act_place, mask_place
from dbs_env.placement.episodes.place_assign import act_place_assign, offer_sites
from dbs_env.placement.episodes.reward import INVALID_ACTION_PENALTY, pay
from dbs_env.placement.episodes.state import Source, State, episode
from dbs_env.placement.generator import draw_users, scale_budget
from dbs_env.support.arrays import Array


@inline
def _update_status(state: State) -> None:
    """Work out whether the plan is feasible and whether finishing is allowed, and the slacks."""
    progress, tally = state.progress[0], state.matching.tally[0]
    progress.served = tally.served
    progress.feasible = is_settled(state) and tally.served >= state.limits[0].quota
    stuck = progress.offered == 0
    if progress.assigns and progress.current >= 0:
        drone = state.matching.sites[progress.current]
        stuck &= drone.free == 0 or drone.load == tally.max_load
    state.observation.action_mask[-1] = stuck or (progress.assigns and progress.feasible)
    observe_slack(state)


@kernel
def reset_one(batch: State, source: Source, i: int) -> None:
    """Start episode `i` on the next instance of its stream."""
    state = episode(batch, i)
    progress, grids = state.progress[0], source.site_index
    source.draw[0].random = episode_key(progress)
    t = draw_users(source.population, source.draw, state.users)
    index = SiteIndex(grids.grid[t], grids.start[t], grids.order[t], grids.xy[t])
    link_users(index, state.users, state.matching.links)
    state.limits[0] = source.limits[t]
    limits = state.limits[0]
    if limits.relative_budget:
        limits.budget = scale_budget(limits.budget, state.matching.links, source.sites[t]["cost"])
    if limits.budget < np.inf:
        limits.cost_scale = max(limits.cost_scale, limits.budget)
    match.clear(state.matching, limits.min_load, limits.max_load)
    for m in range(len(state.sites)):
        state.sites[m] = source.sites[t, m]
    progress.left = widened(limits.budget)
    round_costs(state.sites["cost"], progress.left, state.sites["price"])
    for action in range(len(state.observation.action_mask)):
        state.observation.action_mask[action] = False
    progress.template, progress.current = t, -1
    progress.steps = progress.drones = 0
    progress.spent = progress.longest = progress.paid = progress.reward = 0.0
    progress.crowded = progress.invalid = progress.terminated = progress.truncated = False
    observe_instance(state, index.grid[0].radius)
    offer_sites(state)  # with no drone yet, Place allows the same sites
    _update_status(state)


@kernel
def step_one(batch: State, i: int, action: int) -> tuple[float, bool, bool, bool]:
    """Step episode `i`. Returns the reward, terminated, truncated and whether it was masked."""
    state = episode(batch, i)
    progress, mask = state.progress[0], state.observation.action_mask
    progress.steps += 1
    progress.invalid = not mask[action]
    if progress.invalid:
        progress.reward = -INVALID_ACTION_PENALTY
    else:
        if action == len(mask) - 1:
            progress.terminated = True
        else:
            if progress.assigns:
                act_place_assign(state, action)
            else:
                act_place(state, action)
                mask_place(state)
            _update_status(state)
            progress.terminated = progress.feasible and not progress.assigns
        pay(progress, state.limits[0])
    progress.truncated = progress.steps >= progress.step_limit and not progress.terminated
    return progress.reward, progress.terminated, progress.truncated, progress.invalid


@kernel
def reset_batch(batch: State, source: Source, chosen: Array) -> None:
    """Start a new episode wherever `chosen` is true."""
    for i in range(len(chosen)):
        if chosen[i]:
            reset_one(batch, source, i)


@kernel
def step_batch(
    batch: State, source: Source, actions: Array, autoreset: bool, begin: int, end: int
) -> int:
    """Step the running episodes in a range, and with `autoreset` restart the others.

    Returns how many ended. The actions must be inside the space.
    """
    ended = 0
    for i in range(begin, end):
        progress = batch.progress[i, 0]
        if not (progress.terminated or progress.truncated):
            step_one(batch, i, actions[i])
            ended += progress.terminated or progress.truncated
        elif autoreset:
            reset_one(batch, source, i)
    return ended
