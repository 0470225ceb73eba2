"""Keeps the instances for training, validation and evaluation apart.

Each instance is generated from a 64-bit key. The key's top two bits name its stream: the episodes
of environments, the validation instances, or the evaluation suites. So no seed can make an
environment draw the key of a validation or a suite instance.
"""

import zlib

import numpy as np

from dbs_env.kernels import rng
from dbs_env.kernels.jit import inline
from dbs_env.support import validation
from dbs_env.support.arrays import Array, Record

DRAW = np.dtype([("random", "u8")], align=True)  # the state of the generator in `rng.py`
_STREAMS = {"validation": 1, "suite": 2}  # episodes are stream 0
_SHIFT = 62  # below the stream's two bits come 32 for the scenario's name and 30 for the index


def numbered_key(name: str, index: int, stream: str) -> Array:
    """The key of instance `index` of the scenario `name` in a stream, as a (1,) DRAW array."""
    key = _STREAMS[validation.choice("stream", stream, _STREAMS)] << _SHIFT
    key |= zlib.crc32(name.encode()) << 30
    key |= validation.integer("index", index, 0, 2**30 - 1)
    return np.array([(key,)], DRAW)


@inline
def episode_key(state: Record) -> np.uint64:
    """The next key in an environment's own stream."""
    return np.uint64(rng.bits(state) >> np.uint64(64 - _SHIFT))
