"""The arrays that hold a batch of fleet episodes, and the view of one episode in them."""

from typing import NamedTuple

import numpy as np

from dbs_env.fleet.generator import Population
from dbs_env.kernels.jit import inline
from dbs_env.support.arrays import Array

# The layers of the "map" observation, and the columns of "drones" and of "users".
ACTIVE_IN_REACH, UNSERVED_IN_REACH, FLOW_X, FLOW_Y, DRONES, DEPOT_DISTANCE = range(6)
X, Y, CHARGE, AIRBORNE, WAIT, SPARE, LOAD = range(7)
VELOCITY_X, VELOCITY_Y, ACTIVE, SERVED, NEW = range(2, 7)
# The "limits" observation is value / (value + usual) for steps, battery, swap, max_load and the
# range in spacings.
USUAL = np.array([60.0, 20.0, 3.0, 30.0, 1.2])
# The "radio" observation is min_sinr, and then the signal over the noise at these ground
# distances, which are in spacings. All are in units of RADIO_DECIBELS.
RADIO_DISTANCES = np.append(0.0, 2.0 ** np.linspace(-4, 7, 89))
RADIO_DECIBELS = 100.0

# An instance's settings.
LIMITS = np.dtype(
    [
        ("steps", "i8"),
        ("battery", "i8"),
        ("swap", "i8"),
        ("max_load", "i8"),
        ("columns", "i8"),
        ("rows", "i8"),
        ("spacing", "f8"),
        ("radius", "f8"),
        ("channels", "i8"),  # that drones are on; 0 without a radio, and then so are the rest
        ("table", "i8"),  # the row of `Workspace.tables` that gives the signal
        ("threshold", "f8"),  # min_sinr as a ratio
        ("bandwidth", "f8"),
    ],
    align=True,
)
# How far an episode has come.
PROGRESS = np.dtype(
    [
        ("template", "i8"),  # which of the source's settings it has
        # The stream of instance keys. As the first field, Numba would mistake it for a DRAW.
        ("random", "u8"),
        ("steps", "i8"),
        ("step_limit", "i8"),
        ("lined_up", "i8"),  # the users who are active in the current frame
        ("served", "i8"),  # users, summed over the steps
        ("awake", "i8"),  # active users, likewise
        ("flown", "i8"),  # airborne drones, likewise
        ("fairness", "f8"),  # set at the end
        ("reward", "f8"),
        ("invalid", "?"),
        ("terminated", "?"),
        ("truncated", "?"),
    ],
    align=True,
)
SITE = np.dtype([("way", "i4"), ("homeward", "i4")], align=True)  # what `ways_home` returns
DRONE = np.dtype(
    [
        ("column", "i4"),
        ("row", "i4"),
        ("charge", "i4"),  # steps that it can still fly
        ("wait", "i4"),  # further steps that it must stay down
        ("load", "i4"),
        ("via", "u4"),  # the turn that the matching's current search would hand to it
        ("seen", "i4"),  # the last of the matching's searches that came here
        ("airborne", "?"),
        ("invalid", "?"),  # its last action was masked
    ],
    align=True,
)


class Users(NamedTuple):
    """Arrays of N. A user's *turn* is its place in the order in which the frame admits users."""

    order: Array  # the active user of each turn
    drone: Array  # that serves each user, or -1
    served: Array  # the steps so far in which each has been served
    awake: Array  # the steps so far in which each has been active
    sinr: Array  # from each user's own drone, as a ratio, or 0; empty without a radio


class Observation(NamedTuple):
    map: Array
    drones: Array
    users: Array
    time: Array
    limits: Array
    action_mask: Array


class RadioObservation(NamedTuple):
    """What a scenario with a radio adds to the observation. Without one, the arrays are empty."""

    sinr: Array
    interference: Array
    radio: Array


class Workspace(NamedTuple):
    """Scratch arrays for one frame. A thread uses one for all its episodes, so it stays cached.

    Active users are listed by their turns. Here N is `padded`, and what lies beyond them is junk.
    """

    sorting: Array  # (3, N) for the counting sort that gives the users their turns
    counts: Array  # (T + 2,) likewise
    xy: Array  # (2, N) the users' positions
    links: Array  # (K / 64, N) the drones that could serve each of them, as bits
    linked: Array  # (N,) the turns of those who have a link
    drone: Array  # (N,) the drone that serves each of those, or -1
    slot: Array  # (N,) each one's place in that drone's row of `members`
    members: Array  # (K, N) the turns of each drone's users
    queue: Array  # (K,) of the breadth-first search
    spans: Array  # (2, N) the cells of `sums` where each user's sites in a row begin and end
    terms: Array  # (N, 4) what each user adds to those cells, by its index and not by its turn
    sums: Array  # (rows × (columns + 1), 4) for the map, as differences along each row
    totals: Array  # (4, M) the same, summed along each row
    crowd: Array  # (3, N) scratch for the generator
    tables: Array  # (tables, nodes) each `signal_table` that an episode has used; read-only
    sinr: Array  # (K, N) from each drone at each user, as a ratio; 0 out of range
    received: Array  # (N,) the power that each user gets on one channel, over the noise
    power: Array  # the same at each site, laid out like `State.footprint`


class State(NamedTuple):
    """One episode, or a batch of them with a leading axis on every array."""

    progress: Array  # (1,) PROGRESS
    limits: Array  # (1,) LIMITS
    sites: Array  # (M,) SITE
    drones: Array  # (K,) DRONE
    users: Users
    positions: Array  # (T + 1, N, 2) metres
    active: Array  # (T + 1, N)
    routes: Array  # (T, K)
    footprint: Array  # ((2 rows − 1) × (2 columns − 1),) the power around a drone, with a radio
    observation: Observation
    radio: RadioObservation


class Source(NamedTuple):
    """Where new episodes come from: users, and one or more templates for all other settings."""

    population: Population
    limits: Array  # (templates,) LIMITS
    sites: Array  # (templates, M) SITE
    starts: Array  # (templates, K) each drone's depot
    radio: Array  # (templates, length) the "radio" observation
    draw: Array  # (1,) scratch for the generator


@inline
def padded(count: int) -> int:
    """`count`, rounded up to a multiple of the most items that a vectorised loop takes at a time.

    Such a loop is quicker on a few items too many than on a remainder, which it takes one by one.
    """
    return (count + 31) // 32 * 32


@inline
def episode(batch: State, i: int) -> State:
    """The views of episode `i` in a batch's arrays."""
    o, r, u = batch.observation, batch.radio, batch.users
    return State(
        batch.progress[i], batch.limits[i], batch.sites[i], batch.drones[i],
        Users(u.order[i], u.drone[i], u.served[i], u.awake[i], u.sinr[i]),
        batch.positions[i], batch.active[i], batch.routes[i], batch.footprint[i],
        Observation(o.map[i], o.drones[i], o.users[i], o.time[i], o.limits[i], o.action_mask[i]),
        RadioObservation(r.sinr[i], r.interference[i], r.radio[i]),
    )  # fmt: skip
