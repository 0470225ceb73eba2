"""Checksums of numbers. Stored files hold them, so they never change."""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def digest_of(heading: str, values: Iterable[ArrayLike]) -> str:
    """The same on every platform, and for 0.0 and -0.0."""
    digest = hashlib.sha256(heading.encode())
    for value in values:
        digest.update((np.asarray(value) + 0.0).astype("<f8"))
    return digest.hexdigest()[:16]
