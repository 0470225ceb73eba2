"""Train an agent, save it, and score it on unseen instances."""

import argparse
import contextlib
import dataclasses
import statistics
from pathlib import Path
from typing import Any, get_args

import agents
import baselines
from agents import TrainOptions
from agents.problems import TRAINING, imported, kind_of
from agents.training.options import training_scenarios
from baselines.evaluation.running.sweep import Workers
from dbs_cli.shared import RUNS, add_reference_time, add_workers, unused_folder
from dbs_env.files.documents import find_scenario
from dbs_env.support import validation
from dbs_env.tasks import PLACEMENT, problem_of

_FIELDS = dataclasses.fields(TrainOptions)


def _defaults(field: dataclasses.Field[Any]) -> str:
    shown = [] if field.default in (None, ()) else [f"default: {field.default}"]
    for task in TRAINING:
        if field.name in (own := kind_of(task, None)[1].defaults):
            shown.append(f"{task}: {own[field.name]}")
    return f" ({'; '.join(shown)})" if shown else ""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, metavar="FOLDER", help="default: runs/first, then runs/run-2, ...")
    add("--resume", action="store_true", help="continue the run in --out, or else the newest")
    add("--overwrite", action="store_true", help="replace the run in --out")
    add("--seeds", type=int, nargs="+", metavar="N", help="one run for each; reports the spread")
    add("--count", type=int, metavar="N", help="instances in the table (default: the whole suite)")
    add_reference_time(parser)
    group = parser.add_argument_group("training")
    for field in _FIELDS:
        # No defaults here, so that a resumed run can tell which options were given.
        group.add_argument(
            f"--{field.name.replace('_', '-')}",
            type=(get_args(field.type) or (field.type,))[0],
            nargs="+" if field.default == () else None,
            metavar=field.name.split("_")[-1].upper(),
            help=field.metadata["help"] + _defaults(field),
        )
    add_workers(parser)


def _folder(arguments: argparse.Namespace) -> Path:
    if arguments.out is not None:
        return Path(arguments.out)
    if arguments.overwrite:
        raise ValueError("--overwrite needs --out, to say which run")
    if not arguments.resume:
        return unused_folder("run", first="first")
    found = list(RUNS.glob("*/seed-*/agent.json" if arguments.seeds else "*/agent.json"))
    if not found:
        raise ValueError(f"{RUNS}: holds no run to resume; name one with --out")
    return max(found, key=lambda path: path.stat().st_mtime).parents[1 if arguments.seeds else 0]


def _env_for(scenarios: list[str]) -> dict[str, Any]:
    """The id of the scenarios' problem, if that is not the default one."""
    for name in scenarios:
        with contextlib.suppress(ValueError):  # only for training, or else training reports it
            if (problem := problem_of(find_scenario(name))) is not PLACEMENT:
                return {"env": f"DBS/{problem.tasks[0]}-v0"}
    return {}


def _options(arguments: argparse.Namespace, out: Path) -> TrainOptions:
    from agents.training.run_folder import stored_options

    given = {f.name: v for f in _FIELDS if (v := getattr(arguments, f.name)) is not None}
    started = sorted(out.glob("seed-*/agent.json" if arguments.seeds else "agent.json"))
    if not (arguments.resume and started):
        return TrainOptions(**_env_for(arguments.scenarios or []) | given)
    if given.keys() & {"steps", "minutes"}:  # a new length replaces the old, in either unit
        given = {"steps": None, "minutes": None} | given
    return stored_options(started[0].parent, **given)


def _report(runs: dict[str, Path], options: TrainOptions, **scoring: Any) -> baselines.Results:
    from agents.training.run import untrained
    from agents.training.run_folder import PLANS, dispensable

    task, scenarios = training_scenarios(options)
    problem, start = TRAINING[task], untrained(options)
    trained = {name: agents.load(folder) for name, folder in runs.items()}
    methods: dict[str, Any] = {**trained, "untrained": start, **problem.table}
    results = agents.evaluate(methods, scenarios, progress=True, **scoring)
    print(results)
    instance = scenarios[0].instance(0, "suite")
    best = baselines.solve(instance, *problem.best_plan)
    title = "optimal" if best.status == "optimal" else f"best found by {problem.best_plan[0]}"
    for name, folder in runs.items():
        plans = {"agent": trained[name].solve(instance), title: best}
        with dispensable():
            imported(problem.draw)(plans, folder / PLANS)
    return results


def _print_spread(results: baselines.Results, names: list[str]) -> None:
    for scenario in results.scenarios:
        gaps = [gap for n in names if (gap := results.summary(n, scenario).gap) is not None]
        if len(gaps) > 1:
            print(
                f"{scenario}, over {len(gaps)} seeds: mean gap {statistics.mean(gaps):.2%}, "
                f"standard deviation {statistics.stdev(gaps):.2%}, "
                f"from {min(gaps):.2%} to {max(gaps):.2%}"
            )


def run(arguments: argparse.Namespace) -> int:
    out, workers = _folder(arguments), Workers(arguments.jobs, arguments.ray_address)
    if arguments.seeds and arguments.seed is not None:
        raise ValueError("--seed and --seeds cannot be combined")
    if arguments.count is not None:
        validation.integer("count", arguments.count, 1)
    validation.number("reference_time", arguments.reference_time, 0, above=True)
    options = _options(arguments, out)
    training_scenarios(options)
    guards = {"resume": arguments.resume, "overwrite": arguments.overwrite}
    try:
        if arguments.seeds:
            from agents.training.seeds import train_seeds

            folders = train_seeds(out, options, arguments.seeds, workers, **guards)
            runs = {folder.name: folder for folder in folders}
        else:
            agents.train(out, options, progress=True, **guards)
            runs = {"agent": out}
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"add --resume --out {out} to continue") from None
    scoring = {"count": arguments.count, "reference_time": arguments.reference_time}
    _print_spread(_report(runs, options, **scoring, **vars(workers)), list(runs))
    print(f"\nSaved in {out}, with the pictures plans.png and learning-curve.png.")
    return 0
