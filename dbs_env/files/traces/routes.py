"""A fleet's plan in its recording's time and place, with each drone's way home added."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbs_env.files.frame import Frame
from dbs_env.files.ground.masts import Masts
from dbs_env.files.ground.zones import Zones
from dbs_env.fleet.checker import GROUND
from dbs_env.fleet.grid import ways_home
from dbs_env.fleet.solution import Plan
from dbs_env.support.arrays import Array

NOTICE = (
    "This is a study of capacity, not a flight plan: keeping the drones apart is the pilots' job."
)


class Setting(NamedTuple):
    """When and where an instance is.

    Attributes:
        frame: converts between the recording's metres and its file's coordinates.
        corner: the instance's origin, in the recording's metres.
        times: of the T + 1 frames, in ISO form.
        minutes: of a step.
        user_ids: in the instance's order.
        reserve: the minutes of battery that are kept back, and so are not in the instance.
        masts: in the instance's metres.
        zones: likewise.
        mast_of: (T + 1, N) the mast that serves each user, or -1. Those that a mast serves are
            not active in the instance, which holds only what is left for the drones.
    """

    frame: Frame
    corner: Array
    times: Sequence[str]
    minutes: float
    user_ids: Sequence[str]
    reserve: float = 0.0
    masts: Masts | None = None
    zones: Zones | None = None
    mast_of: Array | None = None

    def own(self, metres: Array) -> dict[str, list[float]]:
        """Columns of the file's own coordinates."""
        first, second = self.frame.to_own(metres + self.corner).T.tolist()
        return {"lat": second, "lon": first} if self.frame.in_degrees else {"x": first, "y": second}


def _with_way_home(plan: Plan) -> Array:
    """Each drone's site in each frame, or -1, from before the first step until all have landed."""
    instance = plan.instance
    way, toward = ways_home(instance.columns, instance.rows, instance.depots, instance.closed)
    frames = [np.full(instance.drones, GROUND), *plan.routes]
    while ((here := frames[-1]) != GROUND).any():
        frames.append(np.where((here != GROUND) & (way[here] > 0), toward[here], GROUND))
    return np.array(frames)


class Routes:
    """What every output shows of a feasible plan, so that they all agree.

    There are F frames: the window's T + 1, and then those that the drones need to fly home.

    Attributes:
        times: (F,) in ISO form.
        sites: (F, K) where each drone is, in the air or not.
        flying: (F, K) whether it is in the air.
        states: (F, K) "flying", "swapping", "ready" or, after the window, "landed".
        battery: (F, K) the minutes left, the reserve included. On the ground it is full.
        loads: (F, K) the users that it serves.
        mast_of: (T + 1, N) the mast that serves each user, or -1.
        awake: (T + 1, N) whether each user needs service, from a mast or a drone.
        served: (T, N) whether it has that after each step.
    """

    def __init__(self, plan: Plan, setting: Setting) -> None:
        self.plan, self.setting, instance = plan, setting, plan.instance
        routes = _with_way_home(plan)
        self.flying, frames = routes != GROUND, np.arange(len(routes))[:, None]
        # A drone that has not flown yet counts as having finished a swap.
        last_up = np.maximum.accumulate(np.where(self.flying, frames, -instance.swap - 1))
        last_down = np.maximum.accumulate(np.where(self.flying, 0, frames))
        routes[0] = np.resize(instance.depots, instance.drones)
        self.sites = np.take_along_axis(routes, np.maximum(last_up, 0), axis=0)
        self.states = np.select(
            [self.flying, frames > instance.steps, frames - last_up <= instance.swap],
            ["flying", "landed", "swapping"],
            "ready",
        )
        steps_left = instance.battery - (frames - last_down)
        self.battery = (steps_left * setting.minutes + setting.reserve).round(6)
        self.loads = np.zeros_like(routes)
        for frame, drones in enumerate(plan.assignment, 1):
            self.loads[frame] = np.bincount(drones[drones >= 0], minlength=instance.drones)

        end, step = (
            dt.datetime.fromisoformat(setting.times[-1]),
            dt.timedelta(0, 60 * setting.minutes),
        )
        later = (end + step * count for count in range(1, len(routes) - instance.steps))
        self.times = [*setting.times, *(time.isoformat() for time in later)]
        no_mast = np.broadcast_to(-1, instance.active.shape)
        self.mast_of = no_mast if setting.mast_of is None else setting.mast_of
        self.awake = instance.active | (self.mast_of >= 0)
        self.served = (plan.assignment >= 0) | (self.mast_of[1:] >= 0)

    def clock(self, frame: int) -> str:
        """A frame's time of day, with the day if the routes last a day or more."""
        first, second, now = (dt.datetime.fromisoformat(self.times[i]) for i in (0, 1, frame))
        day = "%d %b " * ((len(self.times) - 1) * self.setting.minutes >= 24 * 60)
        return now.strftime(day + "%H:%M" + ":%S" * bool(first.second or second.second))
