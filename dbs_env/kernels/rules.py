"""The rules of PlaceAssign and Place, over a batch of episodes."""

import numpy as np

from dbs_env.kernels import matching as match
from dbs_env.kernels import rng
from dbs_env.kernels.generator import STREAM_SHIFT, draw_users, scale_budget
from dbs_env.kernels.jit import NO, YES, Array, inline, inner, kernel
from dbs_env.kernels.links import SiteIndex, link_users, sites_of, users_of
from dbs_env.kernels.observe import observe_instance, observe_plan, observe_user
from dbs_env.kernels.reward import INVALID_ACTION_PENALTY, pay
from dbs_env.kernels.state import Source, State, episode

BUDGET_TOLERANCE = 1e-9
_STALE = -1  # a gain that has to be worked out again


@inline
def _is_open(state: State, site: int) -> bool:
    left = state.limits[0].budget + BUDGET_TOLERANCE - state.progress[0].spent
    return bool((not state.matching.sites[site].placed) & (state.sites[site].cost <= left))


@inline
def _note_link(state: State, user: int) -> None:
    site, progress = state.sites[state.matching.owner[user]], state.progress[0]
    length = (state.users[user, 0] - site.x) ** 2 + (state.users[user, 1] - site.y) ** 2
    progress.longest = max(progress.longest, length)


@inline
def _launch(state: State, site: int) -> None:
    progress = state.progress[0]
    state.matching.sites[site].placed = True
    state.sites[site].gain = 0
    progress.drones += 1
    progress.spent += state.sites[site].cost
    progress.current = site


@inline
def _offer_users(state: State, site: int, allowed: bool) -> None:
    """Set the PlaceAssign mask for the users in reach of `site`."""
    for user in users_of(state.matching.links, site):
        unserved = state.matching.owner[user] < 0
        state.observation.action_mask[len(state.sites) + user] = allowed & unserved


@inline
def _act_place_assign(state: State, action: int) -> None:
    matching, current = state.matching, state.progress[0].current
    if action < len(state.sites):
        if current >= 0:
            _offer_users(state, current, NO)
        _launch(state, action)
        _offer_users(state, action, YES)
        return
    user = action - len(state.sites)
    match.reassign(matching, user, current)
    observe_user(state, user)
    _note_link(state, user)
    state.observation.action_mask[action] = False
    if matching.sites[current].load >= matching.tally[0].max_load:
        _offer_users(state, current, NO)


@inline
def _mask_place_assign(state: State) -> None:
    progress, tally = state.progress[0], state.matching.tally[0]
    settled, others = True, False
    if progress.current >= 0:
        drone = state.matching.sites[progress.current]
        settled = drone.load >= tally.min_load
        others = drone.free > 0 and drone.load < tally.max_load
    for m in range(len(state.sites)):
        site = state.matching.sites[m]
        state.sites[m].gain = 0 if site.placed else min(site.free, tally.max_load)
        allowed = settled & _is_open(state, m) & (site.free >= tally.min_load)
        state.observation.action_mask[m] = allowed
        others |= allowed
    progress.feasible = settled and tally.served >= state.limits[0].quota
    state.observation.action_mask[-1] = progress.feasible or not others


@inline
def _mark_stale(state: State, user: int, tail: int) -> int:
    """Mark the gains that depend on `user`, and queue the full drones that pass the change on."""
    matching, tally = state.matching, state.matching.tally[0]
    for m in sites_of(matching.links, user):
        site = matching.sites[m]
        if not site.placed:
            state.sites[m].gain = _STALE
        elif site.load >= tally.max_load and site.seen != tally.search:
            site.seen = tally.search
            matching.queue[tail] = m
            tail += 1
    return tail


@inner
def _act_place(state: State, site: int) -> None:
    matching, tally = state.matching, state.matching.tally[0]
    _launch(state, site)
    match.add(matching, site)
    match.start_search(matching, site)
    head = tail = 1  # the new drone's own users are all in the log
    for user in matching.log[: tally.logged]:
        tail = _mark_stale(state, user, tail)
    while head < tail:
        for user in users_of(matching.links, matching.queue[head]):
            if matching.owner[user] == matching.queue[head]:
                tail = _mark_stale(state, user, tail)
        head += 1
    match.settle(matching, site)
    handed_over = False
    for user in matching.log[: tally.logged]:
        handed_over |= matching.before[user] >= 0
        observe_user(state, user)
        _note_link(state, user)
    match.commit(matching)
    if handed_over:  # the longest link may be gone
        state.progress[0].longest = 0.0
        for user in range(len(state.users)):
            if matching.owner[user] >= 0:
                _note_link(state, user)


@inner
def _mask_place(state: State) -> None:
    matching, tally = state.matching, state.matching.tally[0]
    others = False
    for m in range(len(state.sites)):
        site = state.sites[m]
        if site.gain == _STALE:
            site.gain = match.marginal_gain(matching, m)
        allowed = _is_open(state, m) & (site.gain > 0)
        if allowed and site.gain < tally.min_load:
            allowed = match.can_settle(matching, m)
        state.observation.action_mask[m] = allowed
        others |= allowed
    state.progress[0].feasible = tally.served >= state.limits[0].quota
    state.observation.action_mask[-1] = not others


@inline
def _refresh(state: State) -> None:
    state.progress[0].served = state.matching.tally[0].served
    if state.progress[0].assigns:
        _mask_place_assign(state)
    else:
        _mask_place(state)
    observe_plan(state)


@kernel
def reset_one(batch: State, source: Source, i: int) -> None:
    """Start episode `i` on the next instance of its stream."""
    state = episode(batch, i)
    progress, grids = state.progress[0], source.site_index
    source.draw[0].random = rng.bits(progress) >> np.uint64(64 - STREAM_SHIFT)
    t = draw_users(source.population, source.draw, state.users)
    index = SiteIndex(grids.grid[t], grids.start[t], grids.order[t], grids.xy[t])
    link_users(index, state.users, state.matching.links)
    state.limits[0] = source.limits[t]
    limits = state.limits[0]
    if limits.relative_budget:
        limits.budget = scale_budget(limits.budget, state.matching.links, source.sites[t])
    if limits.budget < np.inf:
        limits.cost_scale = max(limits.cost_scale, limits.budget)
    match.clear(state.matching, limits.min_load, limits.max_load)
    for m in range(len(state.sites)):
        state.sites[m] = source.sites[t, m]
        state.sites[m].gain = min(state.matching.sites[m].free, state.matching.tally[0].max_load)
    for action in range(len(state.observation.action_mask)):
        state.observation.action_mask[action] = False
    progress.template, progress.current = t, -1
    progress.steps = progress.drones = 0
    progress.spent = progress.longest = progress.paid = progress.reward = 0.0
    progress.invalid = progress.terminated = progress.truncated = False
    observe_instance(state, index.grid[0].radius)
    _refresh(state)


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
                _act_place_assign(state, action)
            else:
                _act_place(state, action)
            _refresh(state)
            progress.terminated = progress.feasible and not progress.assigns
        pay(progress, state.limits[0])
    progress.truncated = progress.steps >= progress.step_limit and not progress.terminated
    return progress.reward, progress.terminated, progress.truncated, progress.invalid


@kernel
def reset_batch(batch: State, source: Source, chosen: Array) -> None:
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


@kernel
def pick_allowed(masks: Array, draws: Array, actions: Array) -> None:
    """Turn uniform `draws` into one uniformly chosen allowed action for each row of `masks`."""
    for i in range(len(masks)):
        count = 0
        for action in range(masks.shape[1]):
            count += masks[i, action]
        skip = int(draws[i] * count)
        action = 0
        while skip >= masks[i, action]:
            skip -= masks[i, action]
            action += 1
        actions[i] = action
