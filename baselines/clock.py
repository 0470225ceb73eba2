"""A solver's time limit."""

import math
import time


class Clock:
    """Counts down `limit` seconds from now; without a limit it never runs out."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._start = time.perf_counter()

    @property
    def left(self) -> float:
        """The seconds that are left; infinite without a limit."""
        return max(self.limit - (time.perf_counter() - self._start), 0.0)

    @property
    def expired(self) -> bool:
        return self.left <= 0

    @property
    def limited(self) -> bool:
        return self.limit < math.inf

    @property
    def progress(self) -> float:
        """The share of the limit that has passed; 0 without a limit."""
        return 1 - self.left / self.limit if 0 < self.limit < math.inf else 0.0

    def part(self, share: float) -> "Clock":
        """A clock for a share of the time that is left."""
        return Clock(self.left * share)
