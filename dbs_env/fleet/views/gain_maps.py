"""Gain maps: the users that one more drone would add at each site, some steps ahead.

Users are taken to keep their velocities, damped, unless a forecast is given. A set of users is a
row of bits, so that a whole map takes a few passes of counting bits. A map is a flat array of
*cells*: the sites row by row, with a border around them. Lengths are in spacings.
"""

from typing import NamedTuple

import numpy as np

from dbs_env.fleet.episodes import state as column
from dbs_env.kernels.bits import count_bits
from dbs_env.kernels.jit import inline, inner
from dbs_env.support.arrays import Array, Record

_DAMPING = 0.9  # the part of its velocity that a user is taken to keep in each step
_WHOLE = 1024  # the parts of a user in `sample_users`
# What one observation says of its instance. "left" is the number of steps that remain.
WORLD = np.dtype(
    [
        *((name, "i8") for name in ("columns", "rows", "left", "battery", "swap", "max_load")),
        ("users", "i8"),  # that are active
        ("words", "i8"),  # of a set of them
        ("unit", "f8"),  # the gain that a policy sees as 1
        ("radius", "f8"),
        ("threshold", "f8"),  # min_sinr as a ratio
    ]
)


class GainMaps(NamedTuple):
    world: Array  # (1,) WORLD
    users: Array  # (N, 4) the active ones' x, y and velocity
    ahead: Array  # (2, N) their x and y at the horizon
    reach: Array  # (words, cells) the users in reach of each cell
    sets: Array  # (K + 2, words) the users of each group of full drones; those served; all reached
    spare: Array  # (K,) the users that each group cannot serve
    full: Array  # (K,) cells
    gain: Array  # (cells,)
    shared: Array  # (cells,) scratch


def empty_gain_maps(users: int, drones: int, cells: int) -> GainMaps:
    words = users // 64 + 1
    reach, sets = np.zeros((words, cells), np.uint64), np.zeros((drones + 2, words), np.uint64)
    spare, full = np.zeros((2, drones), np.int64)
    gain, shared = np.zeros((2, cells), np.int32)
    return GainMaps(
        np.zeros(1, WORLD),
        np.zeros((users, 4)),
        np.zeros((2, users)),
        reach,
        sets,
        spare,
        full,
        gain,
        shared,
    )


@inline
def cell_at(world: Record, x: int, y: int) -> int:
    return int((y + 1) * (world.columns + 1) + x + 1)


@inline
def within(centre: float, half: float, count: int) -> tuple[int, int]:
    """The range of the first `count` whole numbers that lie within `half` of `centre`."""
    begin = min(max(np.ceil(centre - half), 0.0), float(count))
    return int(begin), int(min(max(np.floor(centre + half) + 1.0, begin), float(count)))


@inline
def list_users(maps: GainMaps, seen: Array) -> None:
    """Take the active users from the "users" observation."""
    world, count = maps.world[0], 0
    side = max(world.columns, world.rows)
    for n in range(len(seen)):
        row = maps.users[count]
        row[0], row[1] = seen[n, column.X] * side - 0.5, seen[n, column.Y] * side - 0.5
        row[2], row[3] = seen[n, column.VELOCITY_X], seen[n, column.VELOCITY_Y]
        count += seen[n, column.ACTIVE] > 0
    world.users, world.words = count, (count + 63) // 64


@inline
def look_ahead(maps: GainMaps, steps: int) -> None:
    """Set where the users will stand after `steps` steps."""
    travel = (1 - _DAMPING**steps) / (1 - _DAMPING)
    for n in range(maps.world[0].users):
        user = maps.users[n]
        maps.ahead[0, n], maps.ahead[1, n] = user[0] + travel * user[2], user[1] + travel * user[3]


@inner
def sample_users(maps: GainMaps, points: Array, weights: Array, copies: int) -> None:
    """Stand `copies` users for each one that a forecast expects at its (P, 2) `points`.

    What is lost by rounding at a point is carried over to the next point in the same square.
    """
    world, carried, count = maps.world[0], maps.shared, 0
    for i in range(len(carried)):
        carried[i] = i * 633 % _WHOLE  # the golden ratio, so that neighbours round differently
    for n in range(len(weights)):
        x, y = points[n, 0], points[n, 1]
        if weights[n] > 0:
            column, row = (
                int(min(max(x + 0.5, 0), world.columns - 1)),
                int(min(max(y + 0.5, 0), world.rows - 1)),
            )
            cell = cell_at(world, column, row)
            new, carried[cell] = divmod(carried[cell] + int(weights[n] * copies * _WHOLE), _WHOLE)
            for _ in range(min(new, maps.ahead.shape[1] - count)):
                maps.ahead[0, count], maps.ahead[1, count] = x, y
                count += 1
    world.users, world.words = count, (count + 63) // 64


@inner
def mark_reach(maps: GainMaps) -> None:
    """Set `reach` for the users as they stand at the horizon."""
    world = maps.world[0]
    for word in range(world.words):
        bits = maps.reach[word]
        for i in range(len(bits)):
            bits[i] = 0
        for n in range(64 * word, min(64 * word + 64, world.users)):
            x, y, bit = maps.ahead[0, n], maps.ahead[1, n], np.uint64(1) << np.uint64(n % 64)
            low, high = within(y, world.radius, world.rows)
            for row in range(
                low, high
            ):  # flip the user's bit where its run of sites begins and ends
                half = np.sqrt(max(world.radius * world.radius - (y - row) * (y - row), 0.0))
                begin, end = within(x, half, world.columns)
                bits[np.uint64(cell_at(world, begin, row))] ^= bit
                bits[np.uint64(cell_at(world, end, row))] ^= bit
        running = np.uint64(0)
        for i in range(len(bits)):
            running ^= bits[i]
            bits[i] = running


@inline
def users_at(maps: GainMaps, cell: int, without: Array) -> int:
    """The users in reach of a cell, but for the set `without`."""
    count = 0
    for word in range(maps.world[0].words):
        count += count_bits(maps.reach[word, cell] & ~without[word])
    return count


@inline
def _peel(maps: GainMaps, cells: Array) -> int:
    """Mark as served the users of each drone that has room for all of its own.

    The other drones are full. Their cells are listed in `full`, and their number is returned.
    """
    world, taken, count = maps.world[0], maps.sets[-2], 0
    for word in range(world.words):
        taken[word] = 0
    for cell in cells:
        maps.full[count] = cell
        count += cell >= 0
    for _ in range(
        2
    ):  # a drone that gives users away in the first pass may have room in the second
        kept = 0
        for cell in maps.full[:count]:
            if users_at(maps, cell, taken) > world.max_load:
                maps.full[kept] = cell
                kept += 1
            else:
                for word in range(world.words):
                    taken[word] |= maps.reach[word, cell]
        count = kept
    return count


@inline
def _group(maps: GainMaps, count: int) -> int:
    """Join each full drone to the first group that it shares users with. Returns the groups."""
    world, sets, reached, groups = maps.world[0], maps.sets, maps.sets[-1], 0
    for word in range(world.words):
        reached[word] = sets[-2, word]
    for cell in maps.full[:count]:
        group = groups
        for other in range(groups):
            for word in range(world.words):
                group = min(group, other if sets[other, word] & maps.reach[word, cell] else group)
        if group == groups:
            groups, maps.spare[group] = groups + 1, 0
            for word in range(world.words):
                sets[group, word] = 0
        maps.spare[group] += users_at(maps, cell, reached) - world.max_load
        for word in range(world.words):
            sets[group, word] |= maps.reach[word, cell] & ~reached[word]
            reached[word] |= maps.reach[word, cell]
    return groups


@inline
def _count_in(maps: GainMaps, users: Array, flip: np.uint64, out: Array) -> None:
    """Count at each cell the users of a set or, if `flip` is all ones, those outside it."""
    for i in range(len(out)):
        out[i] = 0
    for word in range(maps.world[0].words):
        bits, wanted = maps.reach[word], users[word] ^ flip
        for i in range(len(out) if wanted else 0):
            out[i] += count_bits(bits[i] & wanted)


@inner
def map_gains(maps: GainMaps, cells: Array) -> None:
    """Set `gain` for one more drone beside those at `cells`, where a negative cell is no drone.

    It adds the users whom nobody reaches, and relieves each group of full drones of its surplus.
    """
    groups, gain, shared = _group(maps, _peel(maps, cells)), maps.gain, maps.shared
    _count_in(maps, maps.sets[-1], ~np.uint64(0), gain)
    for group in range(groups):
        spare = np.int32(maps.spare[group])
        if spare > 0:
            _count_in(maps, maps.sets[group], np.uint64(0), shared)
            for i in range(len(gain)):
                gain[i] += min(shared[i], spare)
    most = np.int32(maps.world[0].max_load)
    for i in range(len(gain)):
        gain[i] = min(gain[i], most)
