"""A batch of observations in the form that kernels take, and the users that gain maps count."""

from typing import NamedTuple

import numpy as np

from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.episodes.state import USUAL, Observation
from dbs_env.fleet.views.announcements import AWAY, Work, new_work
from dbs_env.fleet.views.columns import FORECAST_HORIZONS
from dbs_env.fleet.views.gain_maps import cell_at, list_users, look_ahead, mark_reach, sample_users
from dbs_env.fleet.views.interference import radio_tables
from dbs_env.fleet.views.reading import threshold_in, ways_in
from dbs_env.kernels.jit import inline, inner
from dbs_env.support.arrays import Array, Observations


class Forecast(NamedTuple):
    """The users that a policy expects. Each row serves an equal run of the observations."""

    points: Array  # (rows, FORECAST_HORIZONS, P, 2) float32
    weights: Array  # (rows, FORECAST_HORIZONS, P) float32; how many users are expected at each
    copies: Array  # (rows,) gain maps count whole users, so each user stands as this many
    demand: Array  # (rows,) the gain that the policy sees as 1, as a share of max_load


_NO_FORECAST = Forecast(
    np.zeros((0, 0, 0, 2), "f4"), np.zeros((0, 0, 0), "f4"), np.zeros(0, int), np.zeros(0)
)


class Observed(NamedTuple):
    """A batch of observations, with the parts that Python has read back from them."""

    observation: Observation
    ways: Array  # (B, rows, columns) moves to a depot
    thresholds: Array  # (B,) min_sinr as a ratio
    tables: Array  # (B, 2, entries) the `radio_tables`; with no entries if there is no radio
    channels: int  # 0 if there is no radio
    forecast: Forecast
    intended: Array = np.zeros((0, 0), int)  # (B, K) actions, if a policy has proposed any


def observed(observations: Observations, forecast: Forecast = _NO_FORECAST) -> Observed:
    """Without a forecast, the active users are taken to keep their velocities, damped."""
    obs = Observation(
        *(
            np.ascontiguousarray(observations[key], "i1" if key == "action_mask" else "f4")
            for key in Observation._fields
        )
    )
    count = len(obs.drones)
    channels, thresholds, tables = 0, np.zeros(count), np.zeros((count, 2, 0), np.float32)
    if "radio" in observations:
        radios = np.asarray(observations["radio"], np.float32)
        channels = observations["interference"].shape[1]
        thresholds = np.array([threshold_in(radio) for radio in radios])
        tables = np.array([radio_tables(radio.tobytes()) for radio in radios])
    ways = ways_in(obs.map[:, column.DEPOT_DISTANCE])
    return Observed(obs, ways, thresholds, tables, channels, forecast)


def work_for(seen: Observed) -> Work:
    return new_work(seen.observation, seen.channels, *seen.forecast.weights.shape[1:])


@inline
def _forecast_row(seen: Observed, b: int) -> int:
    return b * len(seen.forecast.copies) // len(seen.ways)


@inline
def _unscaled(limits: Array, index: int) -> float:
    return float(USUAL[index] * limits[index] / max(1.0 - limits[index], 1e-9))


@inner
def read_row(seen: Observed, b: int, work: Work) -> None:
    """Set the sizes and the drones of `work` from observation number `b`."""
    obs, world = seen.observation, work.maps.world[0]
    world.rows, world.columns = obs.map.shape[2:]
    side, limits = max(world.rows, world.columns), obs.limits[b]
    world.left = np.rint(obs.time[b, 0] * _unscaled(limits, 0))
    world.battery, world.swap = np.rint(_unscaled(limits, 1)), np.rint(_unscaled(limits, 2))
    world.max_load = max(min(np.rint(_unscaled(limits, 3)), obs.users.shape[1]), 1)
    world.radius, world.threshold = _unscaled(limits, 4), seen.thresholds[b]
    world.unit = world.max_load
    for y in range(world.rows):
        for x in range(world.columns):
            work.way[cell_at(world, x, y)] = seen.ways[b, y, x]
    for k in range(len(work.drones)):
        drone, row = work.drones[k], obs.drones[b, k]
        drone.x = min(max(int(row[column.X] * side), 0), world.columns - 1)
        drone.y = min(max(int(row[column.Y] * side), 0), world.rows - 1)
        drone.charge = np.rint(row[column.CHARGE] * world.battery)
        drone.wait = np.rint(row[column.WAIT] * world.swap)
        drone.airborne = row[column.AIRBORNE] > 0
        drone.way = work.way[cell_at(world, drone.x, drone.y)]
        work.announced[k] = cell_at(world, drone.x, drone.y)
    if len(seen.forecast.copies):
        world.max_load *= seen.forecast.copies[_forecast_row(seen, b)]
        world.unit = world.max_load * seen.forecast.demand[_forecast_row(seen, b)]
    else:
        list_users(work.maps, obs.users[b])


@inner
def place_users(seen: Observed, b: int, work: Work, h: int) -> None:
    """After `read_row`, stand the users where they are expected at horizon number `h`."""
    forecast, row = seen.forecast, _forecast_row(seen, b)
    if len(forecast.copies):
        points, weights = forecast.points[row, h], forecast.weights[row, h]
        sample_users(work.maps, points, weights, forecast.copies[row])
    else:
        look_ahead(work.maps, FORECAST_HORIZONS[h])
    for k in range(len(work.drones)):
        work.radio.heard[k] = AWAY  # the users have moved, so no signal holds any longer
    if not seen.channels:
        mark_reach(work.maps)
