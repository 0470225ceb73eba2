"""Kernels that draw an episode's frames, of crowds or of a recording, from an instance's key."""

import math
from typing import NamedTuple

import numpy as np

from dbs_env.kernels import rng
from dbs_env.kernels.jit import inline, inner, kernel
from dbs_env.support.arrays import Array, Record

# The numbers of a `Crowds`, with the size of the grid in metres.
HABITS = np.dtype(
    [
        ("crowds", "i8"),
        ("members", "i8"),  # of all crowds together
        ("width", "f8"),
        ("height", "f8"),
        ("slowest", "f8"),
        ("fastest", "f8"),
        ("shortest_stay", "i8"),
        ("longest_stay", "i8"),
        ("spread", "f8"),
        ("awake", "f8"),
        ("asleep", "f8"),
    ],
    align=True,
)
_RUN_IN = 200  # steps that a crowd has behind it at frame 0
_MEMORY = 0.99  # the part of a member's offset from its crowd that a step keeps
_FOLLOWING = 0.25  # the chance in a step that a member takes on its crowd's wakefulness
_SWITCHING = 0.1  # the chance in a step that a standing user wakes or falls asleep


class Population(NamedTuple):
    """Crowds, or recordings, or neither if Python draws the users from a mobility model."""

    habits: Array  # (1,) HABITS
    venues: Array  # (V, 2)
    users: Array  # (recordings, frames, N, 2)
    active: Array  # (recordings, frames, N)


class _Crowd(NamedTuple):
    x: float
    y: float
    venue: int  # where it is going, or resting
    speed: float
    rest: int  # steps before it leaves; -1 on the way
    awake: bool


@inline
def _millimetres(length: float) -> float:
    # Positions are rounded, so that the last bit of a platform's log and cos cannot change a suite.
    return float(np.rint(length * 1000.0) / 1000.0)


@inline
def _advance(crowd: _Crowd, habits: Record, venues: Array, state: Record) -> _Crowd:
    """The crowd one step later: it rests, sets out or travels on, and may wake or fall asleep."""
    x, y, venue, speed, rest, awake = crowd
    if rest == 0:
        venue = (venue + 1 + rng.below(state, len(venues) - 1)) % len(venues)
        speed = habits.slowest + (habits.fastest - habits.slowest) * rng.uniform(state)
    if rest <= 0:
        dx, dy = venues[venue, 0] - x, venues[venue, 1] - y
        way = math.sqrt(dx * dx + dy * dy)
        if way <= speed:
            x, y = venues[venue, 0], venues[venue, 1]
            stays = habits.longest_stay - habits.shortest_stay + 1
            rest = habits.shortest_stay + rng.below(state, stays)
        else:
            x, y, rest = x + dx * speed / way, y + dy * speed / way, -1
    else:
        rest -= 1
    switches = rng.uniform(state) * (habits.awake if awake else habits.asleep) < 1
    return _Crowd(x, y, venue, speed, rest, awake != switches)


@inline
def _jolt(bits: np.uint64) -> float:
    """A random number of mean 0 and variance 1, from the low 24 bits.

    Its distribution is triangular, which is cheap. A member's offset sums many, and so is Gaussian.
    """
    mask = np.uint64(4095)
    total = np.int32((bits & mask) + ((bits >> np.uint64(12)) & mask))
    return (np.float64(total) - 4095) * (math.sqrt(6.0) / 4096)


@inline
def _follow(
    before: _Crowd,
    crowd: _Crowd,
    drift: float,
    random: np.uint64,
    xs: Array,
    ys: Array,
    awake: Array,
) -> None:
    """Move a crowd's members with it. Each uses one draw of the stream that is at `random`."""
    for i in range(len(xs)):
        bits = rng.scrambled(rng.skipped(random, i + 1))
        dx = _MEMORY * (xs[i] - before.x) + drift * _jolt(bits)
        dy = _MEMORY * (ys[i] - before.y) + drift * _jolt(bits >> np.uint64(24))
        xs[i], ys[i] = _millimetres(crowd.x + dx), _millimetres(crowd.y + dy)
        follows = np.int64(bits >> np.uint64(48)) < int(_FOLLOWING * 2**16)
        awake[i] = 1.0 * crowd.awake if follows else awake[i]


@inner
def _draw_crowd(
    population: Population, state: Record, members: Array, now: Array, users: Array, active: Array
) -> None:
    """Draw one crowd. Its members' x, y and wakefulness are kept in the rows of `now`."""
    habits, venues, xs, ys, awake = population.habits[0], population.venues, now[0], now[1], now[2]
    venue = rng.below(state, len(venues))
    crowd, woken = _Crowd(venues[venue, 0], venues[venue, 1], venue, 0.0, 0, True), 1.0
    for _ in range(_RUN_IN):
        crowd = _advance(crowd, habits, venues, state)
        woken += _FOLLOWING * (crowd.awake - woken)
    for i in range(len(members)):
        dx, dy = rng.normal_pair(state)
        xs[i], ys[i] = (
            _millimetres(crowd.x + habits.spread * dx),
            _millimetres(crowd.y + habits.spread * dy),
        )
        awake[i] = rng.uniform(state) < woken
    drift = habits.spread * math.sqrt(1 - _MEMORY * _MEMORY)
    for t in range(len(users)):
        if t:
            before, crowd = crowd, _advance(crowd, habits, venues, state)
            _follow(before, crowd, drift, state.random, xs[: len(members)], ys, awake)
            state.random = rng.skipped(state.random, len(members))
        for i, n in enumerate(members):
            users[t, n, 0], users[t, n, 1], active[t, n] = xs[i], ys[i], awake[i] > 0


@inner
def _draw_standing(habits: Record, state: Record, who: Array, users: Array, active: Array) -> None:
    for n in who:
        users[0, n, 0] = _millimetres(habits.width * rng.uniform(state))
        users[0, n, 1] = _millimetres(habits.height * rng.uniform(state))
        active[0, n] = rng.uniform(state) < 0.5
    for t in range(1, len(users)):
        for n in who:
            users[t, n, 0], users[t, n, 1] = users[0, n, 0], users[0, n, 1]
            active[t, n] = active[t - 1, n] != (rng.uniform(state) < _SWITCHING)


@inner
def _copy_window(population: Population, state: Record, users: Array, active: Array) -> int:
    chosen = rng.below(state, len(population.users))
    first = rng.below(state, population.users.shape[1] - len(users) + 1)
    for t in range(len(users)):
        for n in range(users.shape[1]):
            users[t, n, 0] = population.users[chosen, first + t, n, 0]
            users[t, n, 1] = population.users[chosen, first + t, n, 1]
            active[t, n] = population.active[chosen, first + t, n]
    return chosen


@kernel
def draw_frames(
    population: Population, draw: Array, order: Array, scratch: Array, users: Array, active: Array
) -> int:
    """Fill `users` and `active` from the key in `draw`. Returns which recording was used, or 0.

    `order` (N,) and `scratch` (3, N) are overwritten.
    """
    state, habits = draw[0], population.habits[0]
    state.random = rng.bits(state)
    if len(population.users):
        return _copy_window(population, state, users, active)
    if not habits.crowds:
        return 0
    for t in range(len(users)):  # memory is fetched far faster in order than crowd by crowd
        for n in range(len(order)):
            users[t, n, 0] = users[t, n, 1] = 0.0
    for n in range(len(order)):  # shuffled, so that a user's index does not give its crowd away
        other = rng.below(state, n + 1)
        order[n] = order[other]
        order[other] = n
    for c in range(habits.crowds):
        begin, end = habits.members * c // habits.crowds, habits.members * (c + 1) // habits.crowds
        _draw_crowd(population, state, order[begin:end], scratch, users, active)
    _draw_standing(habits, state, order[habits.members :], users, active)
    return 0
