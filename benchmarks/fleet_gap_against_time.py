"""Draws the fleet's online methods by their gap and their time for each step.

Usage: python benchmarks/fleet_gap_against_time.py [picture]. It plays the first instances of each
frozen suite, and gives `replan` several efforts, of which 1 is its own and 0 is no annealing.
"""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

import agents
import baselines
from baselines.clock import Clock
from baselines.fleet import online
from baselines.fleet.replan import Replan

SUITES = {"Town": 16, "TownSINR": 16, "Metro": 4}  # and how many instances of each
EFFORTS = (0, 0.3, 1, 3)
COLOURS = {"fleet": "#D55E00", "fleet-planner": "#009E73", "replan": "#0072B2"}


def measure(solve: Callable[[Any], Any], references: list[Any]) -> tuple[float, float]:
    """The milliseconds of processor time for a step, and the mean gap in per cent."""
    started = time.process_time()
    gaps = [best.served / solve(best.instance).served - 1 for best in references]
    steps = sum(best.instance.steps for best in references)
    return 1000 * (time.process_time() - started) / steps, 100 * float(np.mean(gaps))


def replan(effort: float, instance: Any) -> Any:
    return online.play(lambda seed: Replan(seed, effort=effort), instance, Clock(), 0)


def main() -> None:
    methods: dict[str, list[Any]] = {n: [agents.load(n).solve] for n in ("fleet", "fleet-planner")}
    methods["replan"] = [functools.partial(replan, effort) for effort in EFFORTS]
    for solvers in methods.values():  # This compiles the kernels.
        solvers[-1](baselines.load_suite("VillageSINR")[0].instance)
    figure = Figure((9, 3.2), layout="constrained")
    for axes, (suite, count) in zip(
        figure.subplots(1, 3, sharey=True), SUITES.items(), strict=True
    ):
        references = baselines.load_suite(suite)[:count]
        for name, solvers in methods.items():
            points = [measure(solve, references) for solve in solvers]
            print(suite, name, *(f"{gap:.1f}% in {ms:.1f} ms" for ms, gap in points), sep="   ")
            axes.plot(*np.transpose(points), "o-", color=COLOURS[name], label=name)
        axes.set(title=suite, xscale="log", xlabel="milliseconds for a step")
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=ScalarFormatter(),
            minor_formatter=NullFormatter(),
        )
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="gap to the best known plan, %", ylim=(0, None))
    figure.axes[0].legend(loc="lower left")
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "fleet-gap-against-time.png", dpi=110)


if __name__ == "__main__":
    main()
