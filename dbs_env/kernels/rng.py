"""Random numbers for kernels, which are the same on every platform and in every version.

The generator is SplitMix64. Its state is the `random` field of the record that is passed in.
"""

import math

import numpy as np

from dbs_env.kernels.jit import inline
from dbs_env.support.arrays import Record


@inline
def skipped(random: np.uint64, draws: int) -> np.uint64:
    """The state after so many draws. With this, a loop's draws need not wait for each other."""
    return np.uint64(random + np.uint64(draws) * np.uint64(0x9E3779B97F4A7C15))


@inline
def scrambled(random: np.uint64) -> np.uint64:
    """The 64 random bits of a state."""
    z = (random ^ (random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(z ^ (z >> np.uint64(31)))


@inline
def bits(state: Record) -> np.uint64:
    """The next 64 random bits."""
    state.random = skipped(state.random, 1)
    return scrambled(state.random)


@inline
def uniform(state: Record) -> float:
    """A uniform number in [0, 1)."""
    return float(np.int64(bits(state) >> np.uint64(11))) * 2.0**-53


@inline
def below(state: Record, count: int) -> int:
    """A uniform integer from 0 to `count` - 1."""
    return int(uniform(state) * count)


@inline
def normal_pair(state: Record) -> tuple[float, float]:
    """Two independent standard normal numbers, by the Box-Muller transform."""
    length = math.sqrt(-2.0 * math.log(1.0 - uniform(state)))
    angle = 2.0 * math.pi * uniform(state)
    return length * math.cos(angle), length * math.sin(angle)
