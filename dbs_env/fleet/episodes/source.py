"""A scenario in the form that the kernels draw episodes from."""

import numpy as np

from dbs_env.fleet.episodes import state as layout
from dbs_env.fleet.episodes.state import RADIO_DECIBELS, RADIO_DISTANCES, Source
from dbs_env.fleet.grid import ways_home
from dbs_env.fleet.instance import Instance, channels_in_use
from dbs_env.fleet.radio import signal, signal_table, threshold
from dbs_env.fleet.scenario import Scenario
from dbs_env.kernels.streams import DRAW
from dbs_env.support.arrays import Array

RADIO_RANGE = 10.0  # the "radio" observation lies within ± this


def _radio_observation(instance: Instance) -> Array:
    if instance.radio is None:
        return np.zeros(0)
    snr = signal(instance.radio, instance.altitude, (RADIO_DISTANCES * instance.spacing) ** 2)
    decibels = np.append(instance.radio.min_sinr, 10 * np.log10(snr + 1e-300))
    return np.asarray(np.clip(decibels / RADIO_DECIBELS, -RADIO_RANGE, RADIO_RANGE))


def _index_of(table: Array, tables: list[Array]) -> int:
    """The place of `table` among `tables`, to which it is added if it is new."""
    for index, known in enumerate(tables):
        if np.array_equal(table, known):
            return index
    tables.append(table)
    return len(tables) - 1


def to_source(scenario: Scenario, tables: list[Array]) -> Source:
    """Signal tables that the scenario needs, and `tables` lacks, are added to that list."""
    templates = scenario._templates
    limits = np.zeros(len(templates), layout.LIMITS)
    sites = np.zeros((len(templates), scenario.n_sites), layout.SITE)
    for t, each in enumerate(templates):
        for name in ("battery", "swap", "max_load", "columns", "rows", "spacing", "radius"):
            limits[name][t] = getattr(each, name)
        limits["steps"][t], limits["channels"][t] = scenario.steps, channels_in_use(each)
        if radio := each.radio:
            limits["table"][t] = _index_of(signal_table(radio, each.altitude), tables)
            limits["threshold"][t], limits["bandwidth"][t] = threshold(radio), radio.bandwidth
        ways = ways_home(each.columns, each.rows, each.depots, each.closed)
        sites["way"][t], sites["homeward"][t] = ways
    starts = np.array([np.resize(each.depots, each.drones) for each in templates], np.int64)
    radios = np.array([_radio_observation(each) for each in templates], np.float32)
    return Source(scenario._population, limits, sites, starts, radios, np.zeros(1, DRAW))
