"""What a problem's table of solvers says about each of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from baselines.clock import Clock


class BuiltIn(NamedTuple):
    run: Callable[[Any, Clock, int], Any]  # from an instance and a seed to a plan
    summary: str
    hindsight: bool = False  # it sees frames that an online method would not have yet
    policy: Callable[[int], Callable[..., Any]] | None = None  # from a seed, for one episode
