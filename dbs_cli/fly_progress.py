"""Runs a fleet's method, and shows on stderr how it is getting on."""

import dataclasses
from typing import Any

from baselines.clock import Clock
from baselines.evaluation.methods import Attempt, Method, attempt
from baselines.fleet import online
from baselines.fleet.solvers import SOLVERS
from dbs_cli.shared import loading_solver
from dbs_env import fleet
from dbs_env.support.printing import progress_bar, ticking

_STEPS = "{desc} |{bar}| step {n} of {total}, {remaining} left"


def load(method: Method, show: bool) -> None:
    if method.warm_up is not None:
        with loading_solver(show):
            method.warm_up()


def fly(method: Method, instance: fleet.Instance, seed: int, limit: float, show: bool) -> Attempt:
    """Run the method. A built-in online one shows its steps, and any other its seconds."""
    load(method, show)
    make_policy = SOLVERS[method.name].policy if method.name in SOLVERS else None
    if make_policy is None:
        with ticking(method.name, limit if method.hindsight else None, show):
            return attempt(method, instance, seed)

    look = {"desc": method.name, "bar_format": _STEPS, "leave": False, "delay": 0.9}
    with progress_bar(total=instance.steps, show=show, **look) as bar:
        policy = make_policy(seed)

        def counting(observation: Any) -> Any:
            bar.update()
            return policy(observation)

        def run(*_: Any) -> fleet.Plan:
            return online.play(lambda _: counting, instance, Clock(), seed)

        return attempt(dataclasses.replace(method, run=run), instance, seed)
