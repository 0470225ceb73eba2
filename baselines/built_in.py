"""What a problem's table of solvers says about each of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from baselines.clock import Clock


class BuiltIn(NamedTuple):
    """One built-in solver.

    Attributes:
        run: takes an instance, a clock and a seed, and returns a plan.
        summary: its line in `dbs list`.
        hindsight: whether it sees steps that an online method would not have seen yet.
        policy: for an online solver, takes a seed and returns the policy for one episode.
    """

    run: Callable[[Any, Clock, int], Any]
    summary: str
    hindsight: bool = False
    policy: Callable[[int], Callable[..., Any]] | None = None
