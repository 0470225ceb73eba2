"""Gap against time for the agent `place` and for local search, on District and City.

Usage: python benchmarks/rollout_speed.py [picture]. Local search is given each of the agent's own
times, and some others. Gaps are to the suites' reference plans, which in City are not proven.
"""

import functools
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

import agents
import baselines
from agents.placement.actor import GraphActor
from agents.shipped import agent_folder
from agents.training.checkpoint import read_description, read_weights
from agents.training.modules import network_of, torch_threads
from dbs_env import Instance, Solution
from dbs_env.pictures.figures import new_figure, percent_axis, save_figure
from dbs_env.support.printing import aligned, duration
from dbs_env.tasks import play_instance

INSTANCES = {"District": 50, "City": 8}
SAMPLES = (1, 8, 64)
OTHER_TIMES = (0.5, 2, 12)  # for local search, as multiples of one rollout's

Point = tuple[float, float]  # seconds for an instance, and the mean gap


def measure(solve: Callable[..., Solution], references: Sequence[Solution]) -> Point:
    solve(references[0].instance, seed=0)
    started = time.perf_counter()
    plans = [solve(each.instance, seed=i) for i, each in enumerate(references)]  # as `evaluate`
    seconds = (time.perf_counter() - started) / len(plans)
    if not all(plan.feasible for plan in plans):
        raise SystemExit("a plan is infeasible, so its mean gap would mislead")
    pairs = zip(plans, references, strict=True)
    return seconds, float(np.mean([plan.objective / best.objective - 1 for plan, best in pairs]))


@torch.inference_mode()
def through_torch(actor: GraphActor, instance: Instance, seed: int) -> Any:
    """One rollout of the same network as training plays it."""
    batch, rng = play_instance("Place", instance), np.random.default_rng(seed)
    with torch_threads(1):
        while not batch.ended().all():
            batch.step(actor.sample(batch.live_observations(), np.arange(1), rng)[0], False)
    return batch.solution(0)


def draw(axes: Any, title: str, curves: dict[str, dict[Any, Point]]) -> None:
    for label, points in curves.items():
        seconds, gaps = np.transpose(sorted(points.values()))
        axes.semilogx(1000 * seconds, 100 * gaps, "o-", markersize=4, label=label)
    for samples, (seconds, gap) in curves["place, by samples"].items():
        where = 1000 * seconds, 100 * gap
        axes.annotate(samples, where, (-5, -11), textcoords="offset points", color="C0", ha="right")
    axes.set(title=title, xlabel="milliseconds for an instance", ylabel="mean gap")
    axes.xaxis.set_major_formatter("{x:g}")
    percent_axis(axes)


def main() -> None:
    agent, folder = agents.load("place"), agent_folder("place")
    weights = read_weights(folder / "best.safetensors", read_description(folder)[0])[0]
    in_torch = functools.partial(through_torch, GraphActor(network_of(weights)))  # type: ignore[arg-type]
    figure, rows = new_figure((9, 3.8)), [["", "samples", "time", "gap", "local search", "gap"]]
    for axes, (name, count) in zip(figure.subplots(1, 2), INSTANCES.items(), strict=True):
        references = baselines.load_suite(name)[:count]
        ours = {k: measure(functools.partial(agent.solve, samples=k), references) for k in SAMPLES}
        limits = [seconds for seconds, _ in ours.values()] + [k * ours[1][0] for k in OTHER_TIMES]
        search = functools.partial(baselines.solve, solver="local-search")
        theirs = {t: measure(functools.partial(search, time_limit=t), references) for t in limits}
        for samples, (seconds, gap) in ours.items():
            taken, other = theirs[seconds]
            cells = duration(seconds), f"{gap:.2%}", duration(taken), f"{other:.2%}"
            rows.append([name, str(samples), *cells])
        ratio = ours[1][0] / measure(in_torch, references)[0]
        print(f"{name}: one rollout takes {ratio:.2f} of its time in torch", flush=True)
        draw(axes, name, {"place, by samples": ours, "local search": theirs})
    print(aligned(rows))
    axes.legend(frameon=False)
    save_figure(figure, sys.argv[1] if len(sys.argv) > 1 else "gap-against-time.png")


if __name__ == "__main__":
    main()
