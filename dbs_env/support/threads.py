"""Spreads a heavy step of a batch over threads."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from dbs_env.support import validation

_SECONDS_PER_THREAD = 0.0007  # with less work than this, starting a thread gains nothing


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Splitter:
    """Splits a range of work over threads, as many as the time of the last call justifies.

    The threads end before each call returns. So a forked process never inherits one, and none
    competes with torch between steps.
    """

    def __init__(self, most: int | None) -> None:
        self._most = _cores() if most is None else validation.integer("threads", most, 1)
        self._seconds = 0.0

    def run(self, work: Callable[[int, int], int], size: int) -> int:
        """Split `range(size)` into parts, and return the sum of `work(begin, end)` over them.

        `work` must release the GIL, as kernels do.
        """
        count = max(min(int(self._seconds / _SECONDS_PER_THREAD), self._most, size), 1)
        if count == 1:
            return self._timed(work, size, count)
        with ThreadPoolExecutor(count - 1) as pool:
            edges = [size * part // count for part in range(1, count + 1)]
            others = pool.map(work, edges, edges[1:])
            return self._timed(work, edges[0], count) + sum(others)

    def _timed(self, work: Callable[[int, int], int], end: int, count: int) -> int:
        started = time.perf_counter()
        result = work(0, end)
        self._seconds = (time.perf_counter() - started) * count
        return result
