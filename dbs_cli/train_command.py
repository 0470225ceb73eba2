"""Train an agent, save it, and score it on unseen instances."""

import argparse
import contextlib
import dataclasses
import math
import statistics
from pathlib import Path
from typing import Any, get_args

import agents
import baselines
from agents import TrainOptions
from agents.problems import TRAINING, imported, kind_of
from agents.training.checkpoint import DESCRIPTION
from agents.training.options import training_scenarios
from agents.training.run_folder import CURVE, PLANS, dispensable, stored_options
from baselines.evaluation.running.sweep import Workers
from dbs_cli.shared import RUNS, add_reference_time, add_workers, unused_folder
from dbs_env.files.documents import find_scenario
from dbs_env.support import validation
from dbs_env.support.printing import aligned
from dbs_env.tasks import PLACEMENT, problem_of

_FIELDS = dataclasses.fields(TrainOptions)
_RESULTS = "results.csv"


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
    add("--seeds", type=int, nargs="+", metavar="N", help="one run for each, scored as one method")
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
    """--out if it is given; else the newest run for --resume, or a new folder."""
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
    """The flags that were given, on top of the run's own options if it is resumed."""
    given = {f.name: v for f in _FIELDS if (v := getattr(arguments, f.name)) is not None}
    started = sorted(out.glob("seed-*/agent.json" if arguments.seeds else "agent.json"))
    if not (arguments.resume and started):
        return TrainOptions(**_env_for(arguments.scenarios or []) | given)
    if given.keys() & {"steps", "minutes"}:  # a new length replaces the old, in either unit
        given = {"steps": None, "minutes": None} | given
    return stored_options(started[0].parent, **given)


def _train(
    arguments: argparse.Namespace, out: Path, options: TrainOptions, workers: Workers
) -> list[Path]:
    """Train one run, or one for each of --seeds, and return their folders."""
    guards = {"resume": arguments.resume, "overwrite": arguments.overwrite}
    try:
        if not arguments.seeds:
            agents.train(out, options, progress=True, **guards)
            return [out]
        from agents.training.seeds import train_seeds

        return [
            out / run.name for run in train_seeds(out, options, arguments.seeds, workers, **guards)
        ]
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"add --resume --out {out} to continue") from None


def _score(trained: Any, options: TrainOptions, **scoring: Any) -> baselines.Results:
    """Evaluate an agent, or a dict of them by seed, beside the problem's baselines."""
    from agents.training.run import untrained

    task, scenarios = training_scenarios(options)
    methods = {"agent": trained, "untrained": untrained(options), **TRAINING[task].table}
    on = []
    for each in dict.fromkeys(scenarios):  # A family of scenarios is scored on its instances.
        is_family, count = not isinstance(each, problem_of(task).scenario), scoring["count"] or 20
        on += [each.instance(i, "suite") for i in range(count)] if is_family else [each]
    return agents.evaluate(methods, on, progress=True, **scoring)


def _print_spread(results: baselines.Results) -> None:
    for scenario in results.scenarios:
        by_seed = results.summary("agent", scenario).seed_gaps
        gaps = [gap for gap in by_seed if gap is not None and math.isfinite(gap)]
        if len(gaps) == len(by_seed) > 1:
            print(
                f"{scenario}, over {len(gaps)} seeds: mean gap {statistics.mean(gaps):.2%}, "
                f"standard deviation {statistics.stdev(gaps):.2%}, "
                f"from {min(gaps):.2%} to {max(gaps):.2%}"
            )


def _draw_plans(trained: dict[Path, "agents.Agent"], options: TrainOptions) -> None:
    """In each run's folder, draw its plan for the suite's first instance beside the best one."""
    task, scenarios = training_scenarios(options)
    problem, instance = TRAINING[task], scenarios[0].instance(0, "suite")
    best = baselines.solve(instance, *problem.best_plan)
    title = "optimal" if best.status == "optimal" else f"best found by {problem.best_plan[0]}"
    for folder, agent in trained.items():
        with dispensable():
            imported(problem.draw)({"agent": agent.solve(instance), title: best}, folder / PLANS)


def _save_over_seeds(out: Path, folders: list[Path], results: baselines.Results) -> dict[Path, str]:
    """Write the files that cover all seeds, and return what each holds."""
    from agents.training.seeds import draw_seeds_curve

    # If `out` holds a single run as well, that keeps its own curve.
    curve = out / (f"seeds-{CURVE}" if (out / DESCRIPTION).exists() else CURVE)
    with dispensable():
        results.save(out / _RESULTS)
    with dispensable():
        draw_seeds_curve(curve, folders)
    return {
        out / _RESULTS: "the table's rows, for each instance and seed",
        curve: "the validation gap against steps, with a band over the seeds",
    }


def run(arguments: argparse.Namespace) -> int:
    out, workers = _folder(arguments), Workers(arguments.jobs, arguments.ray_address)
    if arguments.seeds and arguments.seed is not None:
        raise ValueError("--seed and --seeds cannot be combined")
    if arguments.count is not None:
        validation.integer("count", arguments.count, 1)
    validation.number("reference_time", arguments.reference_time, 0, above=True)
    options = _options(arguments, out)
    training_scenarios(options)  # refuses a bad id or scenario before torch is imported
    folders = _train(arguments, out, options, workers)

    trained = {folder: agents.load(folder) for folder in folders}
    method = {f.name: agent for f, agent in trained.items()} if arguments.seeds else trained[out]
    scoring = {"count": arguments.count, "reference_time": arguments.reference_time}
    results = _score(method, options, **scoring, **vars(workers))
    print(results)
    _print_spread(results)

    if arguments.seeds:
        files = _save_over_seeds(out, folders, results)
    else:
        files = {out / CURVE: "the validation gap against steps"}
    _draw_plans(trained, options)
    files |= {folder / PLANS: "the agent's plan beside the best one found" for folder in folders}
    print(f"\nSaved in {out}")
    if written := [(f"  {path}", what) for path, what in files.items() if path.exists()]:
        print(aligned(written, 2))
    return 0
