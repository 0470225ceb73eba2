"""Operations on small sets that are stored as the bits of a 64-bit word."""

import numpy as np

from dbs_env.kernels.jit import inline


@inline
def count_bits(bits: np.uint64) -> int:
    """The number of bits that are 1. The compiler turns this idiom into one instruction."""
    bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    bits = (bits & pairs) + ((bits >> np.uint64(2)) & pairs)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64((bits * np.uint64(0x0101010101010101)) >> np.uint64(56)))


@inline
def lowest_bit(bits: np.uint64) -> int:
    """The position of the lowest bit that is 1."""
    return count_bits(~bits & (bits - np.uint64(1)))
