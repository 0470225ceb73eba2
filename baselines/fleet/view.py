"""Reads an observation back into sites, steps and spacings. Online methods see nothing else."""

from functools import cached_property

import numpy as np

from dbs_env.fleet.episodes import state as column
from dbs_env.fleet.grid import ACTIONS, EAST, HOME, NORTH
from dbs_env.support.arrays import Array, Observations

_ACTION_OF = np.zeros((3, 3), int)
_ACTION_OF[NORTH, EAST] = np.arange(HOME)


class View:
    """Positions are in spacings, with site 0 at the origin. Users are the rows of all N."""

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
        """(M, 2) the sites."""
        y, x = np.divmod(np.arange(self.rows * self.columns), self.columns)
        return np.column_stack([x, y]).astype(float)

    @cached_property
    def way(self) -> Array:
        """(M,) moves to the nearest depot."""
        share = self.observation["map"][column.DEPOT_DISTANCE].ravel()
        return np.asarray(np.rint(share * self.side), int)

    @cached_property
    def drones(self) -> Array:
        """(K, 3) each drone's site, charge and steps to wait."""
        seen = self.observation["drones"]
        x, y = (seen[:, [column.X, column.Y]] * self.side).astype(int).T
        charge, wait = seen[:, column.CHARGE] * self.battery, seen[:, column.WAIT] * self.swap
        return np.asarray(np.rint(np.column_stack([y * self.columns + x, charge, wait])), int)

    @property
    def allowed(self) -> Array:
        """(K, 10) the masks."""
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
        return np.where(sites < 0, HOME, _ACTION_OF[north, east])
