"""Turns observations into a policy's inputs: a row for each drone, and one for each of its actions.

For each of a few horizons, each drone gets a gain map that allows for the others' announcements.
An action is described by the best gains within some distances of the site that it leads to. Gains
are shares of max_load, so that any scenario looks alike. Nothing here searches routes, or sees the
future.
"""

from typing import NamedTuple

import numpy as np

from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.episodes.state import Observation
from dbs_env.fleet.grid import ACTIONS, EAST, HOME, HOVER, NO_WAY, NORTH
from dbs_env.fleet.views import columns as at
from dbs_env.fleet.views.announcements import (
    Work,
    announce,
    announce_intended,
    flying_range,
    map_gains_for,
)
from dbs_env.fleet.views.columns import FORECAST_HORIZONS, HORIZONS, PHASES, POOLED
from dbs_env.fleet.views.gain_maps import cell_at
from dbs_env.fleet.views.observed import Observed, place_users, read_row, work_for
from dbs_env.fleet.views.posts import describe_posts
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.support.arrays import Array
from dbs_env.support.threads import Splitter


class Inputs(NamedTuple):
    """For B observations of K drones. `columns.py` names the columns."""

    actions: Array  # (B, K, 10, ACTION_FEATURES)
    drones: Array  # (B, K, DRONE_FEATURES)
    allowed: Array  # (B, K, 10); home only to land, since the moves cover the way there


@inline
def _max_of_three(values: Array, stride: int, out: Array) -> None:
    """Each cell gets the largest of itself and the two that are `stride` cells away."""
    low, middle, high, inside = values, values[stride:], values[2 * stride :], out[stride:]
    for i in range(len(high)):
        inside[i] = max(low[i], middle[i], high[i])


@inline
def _best_gain(work: Work, most_way: int) -> float:
    """The best gain within `most_way` moves of a depot, in the policy's unit."""
    gain, way, limit, best = work.maps.gain, work.way, np.int32(most_way), np.int32(0)
    for i in range(len(gain)):
        best = max(best, gain[i] if way[i] <= limit else np.int32(0))
    return float(best / work.maps.world[0].unit)


@inner
def _describe_gains(work: Work, k: int, h: int, actions: Array, own: Array) -> None:
    """Write the columns of horizon number `h` for drone `k`, from its gain map."""
    world, drone, steps = work.maps.world[0], work.drones[k], HORIZONS[h]
    gain, pool, across, way = work.maps.gain, work.pool[0], work.pool[1], work.way
    here, unit, target = cell_at(world, drone.x, drone.y), 1.0 / world.unit, work.announced[k]
    own = own[at.PER_HORIZON * h :]
    own[at.BEST_ANYWHERE] = _best_gain(work, world.battery)
    own[at.BEST_AFTER_SWAP] = _best_gain(work, steps - drone.way - world.swap)
    own[at.GAIN_HERE] = gain[here] * unit
    own[at.GAIN_ANNOUNCED] = gain[target] * unit if target >= 0 else 0.0
    most_way, pooled = np.int32(drone.charge - steps), 0
    if drone.wait or most_way < 0:
        return
    for i in range(len(pool)):
        pool[i] = gain[i] if way[i] <= most_way else np.int32(0)
    for feature in range(len(POOLED)):
        if POOLED[feature, 0] != steps:
            continue
        while pooled < POOLED[feature, 1]:  # max pooling, one site further each time
            _max_of_three(pool, 1, across)
            _max_of_three(across, world.columns + 1, pool)
            for i in range(len(pool)):  # gains cross neither closed sites nor the border
                pool[i] = pool[i] if way[i] < NO_WAY else np.int32(0)
            pooled += 1
        for a in range(HOME):
            actions[a, feature] = pool[here + NORTH[a] * (world.columns + 1) + EAST[a]] * unit


@inner
def _describe_actions(obs: Observation, b: int, work: Work, k: int, out: Inputs) -> None:
    world, drone = work.maps.world[0], work.drones[k]
    for a in range(ACTIONS):
        x, y = (drone.x, drone.y) if a == HOME else (drone.x + EAST[a], drone.y + NORTH[a])
        allowed = 0 <= x < world.columns and 0 <= y < world.rows
        allowed = allowed and obs.action_mask[b, k * ACTIONS + a] != 0
        allowed = allowed and (a != HOME or drone.way == 0)
        out.allowed[b, k, a], row = allowed, out.actions[b, k, a]
        if not allowed or a == HOME:
            row[at.LANDS] = allowed
            continue
        way, site = work.way[cell_at(world, x, y)], obs.map[b, :, y, x]
        row[at.HOVERS], row[at.OUTWARD] = a == HOVER, way - drone.way
        row[at.WAY_THERE], row[at.URGENCY] = min(way, 10) / 5, 2 / (1 + drone.charge - way)
        row[at.ACTIVE_THERE] = 2 * site[column.ACTIVE_IN_REACH]
        row[at.UNSERVED_THERE] = 2 * site[column.UNSERVED_IN_REACH]
        row[at.DRONES_THERE] = 2 * site[column.DRONES] - (a == HOVER) * drone.airborne
        row[at.WITH_FLOW] = 2 * (site[column.FLOW_X] * EAST[a] + site[column.FLOW_Y] * NORTH[a])
        east, north = (x + 0.5) / world.columns - 0.5, (y + 0.5) / world.rows - 0.5
        row[at.OFF_CENTRE] = np.hypot(east, north) * 3


@inner
def _describe_turns(work: Work, k: int, row: Array) -> None:
    """Set the other drones' batteries beside this one's, so that drones can take turns to swap."""
    world, drone, share = work.maps.world[0], work.drones[k], 1.0 / max(len(work.drones) - 1, 1)
    cycle = world.battery + world.swap
    for j in range(len(work.drones)):
        if j == k:
            continue
        other = work.drones[j]
        for phase in range(PHASES):
            near_depot = flying_range(world, other, cycle * (phase + 1) // 8 + 1)[1] < 2
            row[at.OTHERS_AWAY + phase] += share * near_depot
        lead = other.charge + other.wait - drone.charge - drone.wait
        lead = (lead + cycle // 2) % cycle - cycle // 2
        if lead == 0:
            row[at.OTHERS_LEVEL + (j > k)] += share
        elif abs(lead) <= world.swap + 4:
            row[at.OTHERS_NEAR + (lead > 0) + 2 * (2 * abs(lead) > world.swap + 3)] += share


@inline
def _ramp(steps: float, scale: float) -> float:
    return min(max(steps / scale, -1.0), 1.0)


@inner
def _describe_drone(obs: Observation, b: int, work: Work, k: int, row: Array) -> None:
    world, drone = work.maps.world[0], work.drones[k]
    cycle, spare = world.battery + world.swap, drone.charge - drone.way
    row[at.CHARGE], row[at.AIRBORNE] = drone.charge / world.battery, drone.airborne
    row[at.WAIT], row[at.WAY] = drone.wait / world.swap, _ramp(drone.way, 8)
    row[at.SPARE], row[at.LAST_SPARE] = _ramp(spare, 8), _ramp(spare, 3)
    row[at.LOAD], row[at.SWAP_SHARE] = obs.drones[b, k, column.LOAD], world.swap / cycle
    row[at.TIME_LEFT], row[at.LAST_TIME_LEFT] = _ramp(world.left, 3 * cycle), _ramp(world.left, 8)
    row[at.OUTLASTS] = _ramp(drone.charge + drone.wait - world.left, 6)
    row[at.OUTLASTS + 1] = _ramp(drone.way + cycle - world.left, 6)
    row[at.OUTLASTS + 2] = _ramp(drone.way + 2 * cycle - world.left, 6)
    row[at.INDEX] = (k + 0.5) / len(work.drones)


@inner
def _keep_gains(work: Work, k: int, h: int, actions: Array) -> None:
    """Keep drone `k`'s gain map for its posts, and write which moves near its announcement."""
    drone, target, kept = work.drones[k], work.announced[k], work.gains[k, h]
    for i in range(len(kept)):
        kept[i] = work.maps.gain[i]
    if target >= 0:
        x, y = work.xy[0, target] - drone.x, work.xy[1, target] - drone.y
        for a in range(HOME):
            after = np.sqrt((x - EAST[a]) ** 2 + (y - NORTH[a]) ** 2)
            actions[a, at.TOWARD + h] = 0.15 * (np.sqrt(x * x + y * y) - after)


@inner
def _look_at_horizons(seen: Observed, b: int, work: Work, out: Inputs) -> None:
    world, tables = work.maps.world[0], seen.tables[b]
    given = len(seen.forecast.copies) > 0
    work.gains[:] = 0.0
    for h in range(len(HORIZONS) + given):
        steps = FORECAST_HORIZONS[h]
        if steps > world.left:
            break
        place_users(seen, b, work, h)
        if h == 0 and len(seen.intended):
            announce_intended(work, seen.intended[b])
        else:
            announce(work, tables, steps)
        for k in range(len(work.drones)):
            map_gains_for(work, tables, k)
            if h < len(HORIZONS):
                _describe_gains(work, k, h, out.actions[b, k], out.drones[b, k])
            if given:
                _keep_gains(work, k, h, out.actions[b, k])
    for k in range(len(work.drones) * given):
        own = out.drones[b, k]
        describe_posts(
            world, work.drones[k], work.gains[k], work.way, work.xy, work.pool, work.values,
            out.actions[b, k], own,
        )  # fmt: skip
        own[at.DEMAND], own[at.RADIUS] = world.unit / world.max_load, min(world.radius, 4.0) / 2
        own[at.HAS_RADIO], own[at.SHARE_OF_FLEET] = tables.size > 0, 2 / max(len(work.drones), 2)


@kernel
def _fill(seen: Observed, work: Work, out: Inputs, begin: int, end: int) -> int:
    for b in range(begin, end):
        read_row(seen, b, work)
        _look_at_horizons(seen, b, work, out)
        for k in range(len(work.drones)):
            _describe_actions(seen.observation, b, work, k, out)
            _describe_turns(work, k, out.drones[b, k])
            _describe_drone(seen.observation, b, work, k, out.drones[b, k])
    return 0


def inputs_of(seen: Observed, threads: Splitter | None = None) -> Inputs:
    """The inputs for a batch of observations. A forecast adds columns to them."""
    count, drones = seen.observation.drones.shape[:2]
    sizes = at.FEATURES[len(seen.forecast.copies) > 0]
    out = Inputs(
        np.zeros((count, drones, ACTIONS, sizes[0]), np.float32),
        np.zeros((count, drones, sizes[1]), np.float32),
        np.zeros((count, drones, ACTIONS), bool),
    )
    (threads or Splitter(1)).run(lambda *rows: _fill(seen, work_for(seen), out, *rows), count)
    return out
