"""Shows on stderr how a long run of `dbs fly` is getting on."""

import contextlib
import dataclasses
import threading
from collections.abc import Iterator
from typing import Any

from baselines.clock import Clock
from baselines.evaluation.methods import Method
from baselines.fleet import online
from baselines.fleet.solvers import SOLVERS
from dbs_env import fleet
from dbs_env.support.printing import progress_bar


@contextlib.contextmanager
def working(label: str, show: bool, steps: int | None = None) -> Iterator[Any]:
    """Show the label with the time so far or, given `steps`, a bar for the caller to update."""
    style = "{desc} |{bar}| step {n} of {total}, {remaining} left" if steps else "{desc}: {elapsed}"
    stop = threading.Event()
    look = {"bar_format": style, "leave": False, "delay": 0.9, "miniters": 0}
    bar = progress_bar(desc=label, total=steps, show=show, **look)

    def tick() -> None:
        while not (steps or stop.wait(1)):
            bar.update(0)

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield bar
    finally:
        stop.set()
        thread.join()
        bar.close()


def watched(method: Method, show: bool) -> Method:
    """The same online method, which shows its steps if it is built in, and else its time."""
    make_policy = SOLVERS[method.name].policy if method.name in SOLVERS else None

    def run(instance: fleet.Instance, scenario: Any, seed: int) -> Any:
        label = f"{method.name}, fleet of {instance.drones}"
        with working(label, show, instance.steps if make_policy else None) as bar:
            if make_policy is None:
                return method.run(instance, scenario, seed)
            policy = make_policy(seed)

            def counting(observation: Any) -> Any:
                bar.update()
                return policy(observation)

            return online.play(lambda _: counting, instance, Clock(), seed)

    return dataclasses.replace(method, run=run)
