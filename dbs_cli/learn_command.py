"""Train an agent on the earlier days in TRACES, and score it on the later days beside replan.

All days share one grid and its depots, and quiet hours are left out. The folder gets the agent, the
two sets of windows as the scenarios training.json and test.json, and the table as results.csv."""

import argparse
from pathlib import Path
from typing import Any

import agents
import dbs_env
from agents.shipped import agent_folder
from agents.training.checkpoint import read_description
from dbs_cli import trace_flags
from dbs_cli.shared import add_workers, exit_code, unused_folder
from dbs_env.files.storage import check_outputs, together
from dbs_env.support import validation

_SCRATCH = "scratch"
_FINE_TUNING = {"learning_rate": 3e-4}  # a tenth of the usual, so that a few days are not memorised
_VALIDATION = {"validation_size": 12, "validations": 4}


def configure(parser: argparse.ArgumentParser) -> None:
    add = trace_flags.configure(parser, "the days; by default the whole recording").add_argument
    add("--test-days", type=int, metavar="N", help="the last N days (default: a third of them)")
    add("--window", type=float, metavar="MIN", help="length of an episode (default: 60 steps)")
    add = parser.add_argument_group("training and scoring").add_argument
    add("--init", default="fleet-planner", metavar="AGENT",
        help=f"the agent to fine-tune, or {_SCRATCH} for a new policy")  # fmt: skip
    add("--minutes", type=float, default=2, metavar="MIN", help="training time")
    add("--seed", type=int, default=0, help="seed of the training and of the solvers")
    add("--reference-time", type=float, default=5, metavar="S",
        help="seconds for each test window's best plan in hindsight")  # fmt: skip
    add("--out", type=Path, metavar="FOLDER", help="default: a new folder runs/days-N")
    add_workers(parser)


def _options(arguments: argparse.Namespace, scenario: Path) -> agents.TrainOptions:
    given: dict[str, Any] = {"minutes": arguments.minutes, "seed": arguments.seed, **_VALIDATION}
    if arguments.init != _SCRATCH:
        design, _ = read_description(agent_folder(arguments.init))
        if design.task != "Fleet":
            raise ValueError(f"--init {arguments.init} plays {design.task}, and not Fleet")
        given |= {"init": arguments.init, "network": design.network, **_FINE_TUNING}
    return agents.TrainOptions(env="DBS/Fleet-v0", scenarios=(str(scenario),), **given)


def run(arguments: argparse.Namespace) -> int:
    out = arguments.out or unused_folder("days")
    files = out / "training.json", out / "test.json"
    if taken := [path for path in (*files, out / "agent.json") if path.exists()]:
        raise ValueError(f"{taken[0]}: exists already; name another folder with --out")
    check_outputs([*files, out / "results.csv"], [arguments.traces])
    validation.number("reference_time", arguments.reference_time, 0, above=True)
    options = _options(arguments, files[0])
    traces = trace_flags.read(arguments)
    days = traces.split_by_day(arguments.test_days, arguments.window, verbose=True)
    with together():
        for scenario, path in zip(days, files, strict=True):
            dbs_env.save(scenario, path)
    methods: dict[str, Any] = {"agent": agents.train(out, options, progress=True)}
    methods |= {name: name for name in (options.init, "replan", "greedy") if name}
    names = "seed", "reference_time", "jobs", "ray_address"
    scoring = {name: getattr(arguments, name) for name in names}
    results = agents.evaluate(methods, days[1], progress=True, **scoring)
    print(results)
    for other in filter(None, ("replan", options.init)):
        print(f"\n{results.compare('agent', other)}")
    results.save(out / "results.csv")
    print(f"\nSaved in {out}")
    return exit_code(results.rows)
