"""All that a planner knows of a problem, apart from its users."""

from typing import NamedTuple

import numpy as np

from dbs_env.fleet import Instance
from dbs_env.fleet.grid import NO_WAY, ways_home
from dbs_env.fleet.instance import channels_in_use
from dbs_env.fleet.radio import signal_table, threshold
from dbs_env.support.arrays import Array


class Setting(NamedTuple):
    """Lengths are in metres if it comes from an instance, and in spacings from an observation."""

    columns: int
    rows: int
    sites: Array  # (M, 2) positions
    spacing: float
    radius: float  # a drone's range along the ground
    way: Array  # (M,) moves to a depot over open sites, or NO_WAY
    drones: int
    battery: int
    swap: int
    max_load: int
    channels: int = 0  # that drones are on; 0 without a radio, and then the rest is unused
    threshold: float = 0.0  # the least SINR of a link, as a ratio
    signal: Array = np.zeros(0)  # a table for `signal_at`

    @property
    def depots(self) -> Array:
        return np.flatnonzero(self.way == 0)

    @property
    def closed(self) -> Array:
        """The sites that are closed, or walled in by closed ones."""
        return np.flatnonzero(self.way == NO_WAY)

    @property
    def cells(self) -> Array:
        """(M, 2) each site's column and row."""
        row, column = np.divmod(np.arange(len(self.sites)), self.columns)
        return np.column_stack([column, row])


def setting_of(instance: Instance) -> Setting:
    way = ways_home(instance.columns, instance.rows, instance.depots, instance.closed)[0]
    setting = Setting(
        instance.columns, instance.rows, instance.sites, instance.spacing, instance.radius, way,
        instance.drones, instance.battery, instance.swap, instance.max_load,
    )  # fmt: skip
    if instance.radio is None:
        return setting
    return setting._replace(
        channels=channels_in_use(instance),
        threshold=threshold(instance.radio),
        signal=signal_table(instance.radio, instance.altitude),
    )
