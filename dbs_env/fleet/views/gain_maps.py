"""Maps of what one more drone would serve, some steps ahead, if users kept their velocities.

Sets of users are bits, and sites are the cells of a grid with a border, so that a whole map is a
few passes of popcounts. Every array of cells is flat.
"""

from typing import NamedTuple

import numpy as np

from dbs_env.fleet.episodes import state as column
from dbs_env.kernels.bits import count_bits
from dbs_env.kernels.jit import inline, inner
from dbs_env.support.arrays import Array, Record

_DAMPING = 0.9
WORLD = np.dtype(
    [
        *((name, "i8") for name in ("columns", "rows", "left", "battery", "swap", "max_load")),
        ("words", "i8"),  # of a set of the active users
        ("radius", "f8"),
    ]
)


class GainMaps(NamedTuple):
    world: Array  # (1,) WORLD
    users: Array  # (N, 4) the active ones' x, y and velocity, in spacings
    reach: Array  # (words, cells) the users in reach of each cell
    sets: Array  # (K + 2, words) each group of full drones; then the taken users, and all reached
    spare: Array  # (K,) the users that each group cannot serve
    full: Array  # (K,) cells
    gain: Array  # (cells,)
    shared: Array  # (cells,) scratch


def empty_outlook(users: int, drones: int, cells: int) -> GainMaps:
    words = users // 64 + 1
    reach, sets = np.zeros((words, cells), np.uint64), np.zeros((drones + 2, words), np.uint64)
    spare, full = np.zeros((2, drones), np.int64)
    gain, shared = np.zeros((2, cells), np.int32)
    return GainMaps(
        np.zeros(1, WORLD), np.zeros((users, 4)), reach, sets, spare, full, gain, shared
    )


@inline
def cell_at(world: Record, x: int, y: int) -> int:
    return int((y + 1) * (world.columns + 1) + x + 1)


@inline
def _within(centre: float, half: float, count: int) -> tuple[int, int]:
    """The range of the first `count` whole numbers that lie within `half` of `centre`."""
    begin = min(max(np.ceil(centre - half), 0.0), float(count))
    return int(begin), int(min(max(np.floor(centre + half) + 1.0, begin), float(count)))


@inline
def list_users(outlook: GainMaps, seen: Array) -> int:
    """Take the active users from their observation, and return how many there are."""
    world, count = outlook.world[0], 0
    side = max(world.columns, world.rows)
    for n in range(len(seen)):
        row = outlook.users[count]
        row[0], row[1] = seen[n, column.X] * side - 0.5, seen[n, column.Y] * side - 0.5
        row[2], row[3] = seen[n, column.VELOCITY_X], seen[n, column.VELOCITY_Y]
        count += seen[n, column.ACTIVE] > 0
    world.words = (count + 63) // 64
    return count


@inner
def look_ahead(outlook: GainMaps, users: int, steps: int) -> None:
    """Set `reach` for the users as they will stand after `steps` steps."""
    world, ahead = outlook.world[0], (1 - _DAMPING**steps) / (1 - _DAMPING)
    for word in range(world.words):
        bits = outlook.reach[word]
        for i in range(len(bits)):
            bits[i] = 0
        for n in range(64 * word, min(64 * word + 64, users)):
            user, bit = outlook.users[n], np.uint64(1) << np.uint64(n % 64)
            x, y = user[0] + ahead * user[2], user[1] + ahead * user[3]
            low, high = _within(y, world.radius, world.rows)
            for row in range(low, high):  # mark where each run begins and ends
                half = np.sqrt(max(world.radius * world.radius - (y - row) * (y - row), 0.0))
                begin, end = _within(x, half, world.columns)
                bits[np.uint64(cell_at(world, begin, row))] ^= bit
                bits[np.uint64(cell_at(world, end, row))] ^= bit
        running = np.uint64(0)
        for i in range(len(bits)):
            running ^= bits[i]
            bits[i] = running


@inline
def users_at(outlook: GainMaps, cell: int, without: Array) -> int:
    count = 0
    for word in range(outlook.world[0].words):
        count += count_bits(outlook.reach[word, cell] & ~without[word])
    return count


@inline
def _peel(outlook: GainMaps, cells: Array) -> int:
    """Mark as taken the users of drones that have room for them. Returns how many have not."""
    world, taken, count = outlook.world[0], outlook.sets[-2], 0
    for word in range(world.words):
        taken[word] = 0
    for cell in cells:
        outlook.full[count] = cell
        count += cell >= 0
    for _ in range(2):
        kept = 0
        for cell in outlook.full[:count]:
            if users_at(outlook, cell, taken) > world.max_load:
                outlook.full[kept] = cell
                kept += 1
            else:
                for word in range(world.words):
                    taken[word] |= outlook.reach[word, cell]
        count = kept
    return count


@inline
def _group(outlook: GainMaps, count: int) -> int:
    """Join each full drone to the first group that it shares users with. Returns the groups."""
    world, sets, reached, groups = outlook.world[0], outlook.sets, outlook.sets[-1], 0
    for word in range(world.words):
        reached[word] = sets[-2, word]
    for cell in outlook.full[:count]:
        group = groups
        for other in range(groups):
            for word in range(world.words):
                group = min(
                    group, other if sets[other, word] & outlook.reach[word, cell] else group
                )
        if group == groups:
            groups, outlook.spare[group] = groups + 1, 0
            for word in range(world.words):
                sets[group, word] = 0
        outlook.spare[group] += users_at(outlook, cell, reached) - world.max_load
        for word in range(world.words):
            sets[group, word] |= outlook.reach[word, cell] & ~reached[word]
            reached[word] |= outlook.reach[word, cell]
    return groups


@inline
def _count_in(outlook: GainMaps, users: Array, flip: np.uint64, out: Array) -> None:
    for i in range(len(out)):
        out[i] = 0
    for word in range(outlook.world[0].words):
        bits, wanted = outlook.reach[word], users[word] ^ flip
        for i in range(len(out) if wanted else 0):
            out[i] += count_bits(bits[i] & wanted)


@inner
def map_gains(outlook: GainMaps, cells: Array) -> None:
    """Set `gain` for one more drone beside those at `cells`; a negative cell is no drone."""
    groups, gain, shared = _group(outlook, _peel(outlook, cells)), outlook.gain, outlook.shared
    _count_in(outlook, outlook.sets[-1], ~np.uint64(0), gain)
    for group in range(groups):
        spare = np.int32(outlook.spare[group])
        if spare > 0:
            _count_in(outlook, outlook.sets[group], np.uint64(0), shared)
            for i in range(len(gain)):
                gain[i] += min(shared[i], spare)
    most = np.int32(outlook.world[0].max_load)
    for i in range(len(gain)):
        gain[i] = min(gain[i], most)
