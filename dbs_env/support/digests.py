"""Checksums of arrays. Stored files contain them, so the method must never change."""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def digest_of(heading: str, values: Iterable[ArrayLike]) -> str:
    """A checksum of a text and arrays. It is the same on every platform, and for 0.0 and -0.0."""
    digest = hashlib.sha256(heading.encode())
    for value in values:
        digest.update((np.asarray(value) + 0.0).astype("<f8"))
    return digest.hexdigest()[:16]
