"""Reads an observation back into sites, steps and spacings. Online methods see nothing else."""

from functools import cached_property

import numpy as np

from baselines.fleet.routing.setting import Setting
from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.grid import ACTION_OF, ACTIONS, HOME
from dbs_env.fleet.radio import TABLE_NODES
from dbs_env.fleet.views.reading import signal_in, threshold_in, ways_in
from dbs_env.support.arrays import Array, Observations


class View:
    """One observation. Lengths are in spacings, with site 0 at the origin.

    The users' arrays have a row for each of the N users, active or not.
    """

    def __init__(self, observation: Observations) -> None:
        self.observation = observation
        self.rows, self.columns = observation["map"].shape[1:]
        self.side: int = max(self.rows, self.columns)
        scaled = observation["limits"].astype(float)
        *counts, self.radius = (column.USUAL * scaled / np.maximum(1 - scaled, 1e-9)).tolist()
        self.steps, self.battery, self.swap, self.max_load = map(round, counts)
        self.steps_left = round(float(observation["time"][0]) * self.steps)

    @cached_property
    def grid(self) -> Array:
        """(M, 2) the sites' positions."""
        y, x = np.divmod(np.arange(self.rows * self.columns), self.columns)
        return np.column_stack([x, y]).astype(float)

    @cached_property
    def way(self) -> Array:
        """(M,) moves to the nearest depot, or NO_WAY for a site that no drone can be over."""
        return ways_in(self.observation["map"][column.DEPOT_DISTANCE]).ravel()

    @cached_property
    def setting(self) -> Setting:
        setting = Setting(
            self.columns, self.rows, self.grid, 1.0, self.radius, self.way, len(self.drones),
            self.battery, self.swap, min(self.max_load, len(self.active)),
        )  # fmt: skip
        if (radio := self.observation.get("radio")) is None:
            return setting
        return setting._replace(
            channels=len(self.observation["interference"]),
            threshold=threshold_in(radio),
            signal=signal_in(radio, np.sqrt(TABLE_NODES - 1)),
        )

    @cached_property
    def drones(self) -> Array:
        """(K, 3) each drone's site, charge and steps to wait."""
        seen = self.observation["drones"]
        x, y = (seen[:, [column.X, column.Y]] * self.side).astype(int).T
        charge, wait = seen[:, column.CHARGE] * self.battery, seen[:, column.WAIT] * self.swap
        return np.asarray(np.rint(np.column_stack([y * self.columns + x, charge, wait])), int)

    @property
    def allowed(self) -> Array:
        """(K, 10) whether each drone may take each action."""
        return self.observation["action_mask"].reshape(-1, ACTIONS).astype(bool)

    @cached_property
    def positions(self) -> Array:
        shares = self.observation["users"][:, column.X : column.Y + 1]
        return np.asarray(shares.astype(float) * self.side - 0.5)

    @property
    def velocities(self) -> Array:
        return self.observation["users"][:, column.VELOCITY_X : column.VELOCITY_Y + 1]

    @property
    def active(self) -> Array:
        return self.observation["users"][:, column.ACTIVE] > 0

    @property
    def new(self) -> Array:
        """Who has just woken, and so has no velocity yet."""
        return self.observation["users"][:, column.NEW] > 0

    def actions_toward(self, sites: Array) -> Array:
        """The actions that take each drone a move toward its site, or home for a negative one."""
        east, north = np.sign(self.grid[sites] - self.grid[self.drones[:, 0]]).astype(int).T
        return np.where(sites < 0, HOME, ACTION_OF[north, east])
