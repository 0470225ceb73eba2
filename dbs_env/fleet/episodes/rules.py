"""The rules of Fleet, over a batch of episodes."""

import math

import numpy as np

from dbs_env.fleet.episodes.matching import line_up, serve
from dbs_env.fleet.episodes.observe import observe_frame, observe_instance
from dbs_env.fleet.episodes.state import Source, State, Workspace, episode
from dbs_env.fleet.generator import draw_frames
from dbs_env.fleet.grid import ACTIONS, EAST, HOME, HOVER, NORTH
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.kernels.streams import episode_key
from dbs_env.kernels.vectors import prefetch
from dbs_env.support.arrays import Array


@inline
def _set_mask(state: State, k: int) -> None:
    """Set a drone's mask: it may fly wherever what is left afterwards still reaches a depot."""
    drone, limits, mask = state.drones[k], state.limits[0], state.observation.action_mask
    columns, rows, charge = limits.columns, limits.rows, 0 if drone.wait else drone.charge
    east, north = drone.column, drone.row
    for action in range(HOME):  # with no branches, which the processor could not predict
        column, row = east + EAST[action], north + NORTH[action]
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        way = state.sites[np.uint64(inside * (row * columns + column))].way
        mask[np.uint64(k * ACTIONS + action)] = inside & (way < charge)
    mask[k * ACTIONS + HOME] = True


@inline
def _act(state: State, k: int, action: int) -> None:
    """Move, land or hold drone `k`. A masked action becomes a hover, or failing that home."""
    drone, limits, mask = state.drones[k], state.limits[0], state.observation.action_mask
    drone.invalid = not mask[k * ACTIONS + action]
    if drone.invalid:
        action = HOVER if mask[k * ACTIONS + HOVER] else HOME
    site = state.sites[drone.row * limits.columns + drone.column]
    if action == HOME and site.way == 0:
        drone.wait = limits.swap - 1 if drone.airborne else max(drone.wait - 1, 0)
        drone.airborne, drone.charge = False, limits.battery
        return
    if action == HOME:
        drone.row, drone.column = site.homeward // limits.columns, site.homeward % limits.columns
    else:
        drone.column, drone.row = drone.column + EAST[action], drone.row + NORTH[action]
    drone.airborne, drone.charge = True, drone.charge - 1


@inner
def _show_frame(state: State, work: Workspace) -> int:
    """Serve the current frame and observe it. Returns how many users are served."""
    line_up(state, work)
    prefetch(state.positions[max(state.progress[0].steps - 1, 0)])
    prefetch(state.observation.users)
    prefetch(state.observation.map)
    served = serve(state, work)
    observe_frame(state, work)
    for k in range(len(state.drones)):
        _set_mask(state, k)
    return served


@inline
def _fairness(state: State) -> float:
    """Jain's index over the users' served shares; NaN if nobody has been active."""
    count, total, squares = 0, 0.0, 0.0
    for n in range(len(state.users.awake)):
        awake = state.users.awake[n]
        share = state.users.served[n] / max(awake, 1)
        count, total, squares = count + (awake > 0), total + share, squares + share * share
    return total * total / (count * squares) if total else 0.0 if count else math.nan


@kernel
def reset_one(batch: State, source: Source, work: Workspace, i: int) -> None:
    """Start episode `i` on the next instance of its stream."""
    state = episode(batch, i)
    progress, frames = state.progress[0], source.limits[0].steps + 1
    source.draw[0].random = episode_key(progress)
    positions, active = state.positions[:frames], state.active[:frames]
    order = work.sorting[0, : len(state.users.order)]
    t = draw_frames(source.population, source.draw, order, work.crowd, positions, active)
    state.limits[0] = source.limits[t]
    limits = state.limits[0]
    for m in range(len(state.sites)):
        state.sites[m] = source.sites[t, m]
    for k in range(len(state.drones)):
        drone, depot = state.drones[k], source.starts[t, k]
        drone.row, drone.column = depot // limits.columns, depot % limits.columns
        drone.charge, drone.wait, drone.airborne, drone.invalid = limits.battery, 0, False, False
    for n in range(len(state.users.awake)):
        state.users.served[n] = state.users.awake[n] = 0
    progress.template = t
    progress.steps = progress.served = progress.awake = progress.flown = 0
    progress.reward = progress.fairness = 0.0
    progress.invalid = progress.terminated = progress.truncated = False
    observe_instance(state, work, source.radio[t])
    _show_frame(state, work)


@inline
def _step(state: State, work: Workspace, actions: Array) -> None:
    progress, limits = state.progress[0], state.limits[0]
    # A batch outgrows the processor's cache, so each part asks early for what the next will use.
    prefetch(state.active[progress.steps + 1])
    prefetch(state.users.served)
    prefetch(state.positions[progress.steps + 1])
    progress.invalid = False
    for k in range(len(state.drones)):
        _act(state, k, actions[k])
        drone = state.drones[k]
        site = drone.row * limits.columns + drone.column
        state.routes[progress.steps, k] = site if drone.airborne else -1
        progress.flown += drone.airborne
        progress.invalid |= drone.invalid
    progress.steps += 1
    served, users, active = _show_frame(state, work), state.users, state.active[progress.steps]
    for n in range(len(active)):
        users.awake[n] += active[n]
        users.served[n] += users.drone[n] >= 0
    progress.awake, progress.served = progress.awake + progress.lined_up, progress.served + served
    progress.reward = served / (len(state.drones) * limits.max_load)
    progress.terminated = progress.steps == limits.steps
    progress.truncated = progress.steps >= progress.step_limit and not progress.terminated
    if progress.terminated or progress.truncated:
        progress.fairness = _fairness(state)


@kernel
def step_one(
    batch: State, work: Workspace, i: int, actions: Array
) -> tuple[float, bool, bool, bool]:
    """Step episode `i`. Returns the reward, terminated, truncated and whether any was masked."""
    _step(episode(batch, i), work, actions)
    progress = batch.progress[i, 0]
    return progress.reward, progress.terminated, progress.truncated, progress.invalid


@kernel
def reset_batch(batch: State, source: Source, work: Workspace, chosen: Array) -> None:
    """Start the episodes for which `chosen` is true."""
    for i in range(len(chosen)):
        if chosen[i]:
            reset_one(batch, source, work, i)


@kernel
def step_batch(
    batch: State, source: Source, work: Workspace, actions: Array, autoreset: bool, begin: int,
    end: int,
) -> int:  # fmt: skip
    """Step the running episodes in a range, and with `autoreset` restart the others.

    Returns how many ended. The actions must be inside the space.
    """
    ended = 0
    for i in range(begin, end):
        progress = batch.progress[i, 0]
        if not (progress.terminated or progress.truncated):
            _step(episode(batch, i), work, actions[i])
            ended += progress.terminated or progress.truncated
        elif autoreset:
            reset_one(batch, source, work, i)
    return ended


@kernel
def serve_again(batch: State, work: Workspace) -> None:
    """Match each episode's current frame anew, for the drones that are now marked airborne."""
    for i in range(len(batch.drones)):
        serve(episode(batch, i), work)
