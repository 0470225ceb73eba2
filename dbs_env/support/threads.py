"""Spreads a heavy step of a batch over threads."""

import functools
import itertools
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from dbs_env.support import validation

_SECONDS_PER_THREAD = 0.0003  # with less work than this, waking a thread gains nothing


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """The threads of one process. A forked one inherits none, and so gets a pool of its own."""
    return ThreadPoolExecutor(_cores(), "dbs-env")


class Splitter:
    """Splits a range of work over threads, as many as the time of the last call justifies.

    The threads sleep between calls, so none competes with torch.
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
        pool, edges = _pool(os.getpid()), [size * part // count for part in range(1, count + 1)]
        others = {pool.submit(work, *part): part for part in itertools.pairwise(edges)}
        try:
            total = self._timed(work, edges[0], count)
            for other, part in others.items():  # on a busy machine, some may not have started
                total += work(*part) if other.cancel() else other.result()
            return total
        finally:  # even after Ctrl-C, no thread may go on writing
            wait([other for other in others if not other.cancel()])

    def _timed(self, work: Callable[[int, int], int], end: int, count: int) -> int:
        started = time.perf_counter()
        result = work(0, end)
        self._seconds = (time.perf_counter() - started) * count
        return result
