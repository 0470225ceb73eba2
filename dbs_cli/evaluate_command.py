"""Score methods against the reference optima. A killed run resumes when it is run again.

A METHOD is one of
  a solver or a shipped agent   greedy   local-search@time_limit=0.1   place@samples=64
  a run's folder                runs/first
  a saved SB3 model             model.zip   model.zip@normalize=statistics.pkl
                                (loading these runs the code in them: name only files you trust)
  your own code                 module:name, a solver(instance), policy(observation) or SB3 model"""

import argparse
import re
from pathlib import Path

import agents
import baselines
from baselines.evaluation.cases import groups_of
from baselines.evaluation.methods import DEFAULT_TASK
from baselines.evaluation.problems import BENCHMARKS
from baselines.evaluation.reporting.files import RESULT_SUFFIXES
from dbs_cli.shared import add_reference_time, add_workers, journal_for
from dbs_env.catalog import DEFAULT_SCENARIO
from dbs_env.files.storage import check_outputs, together
from dbs_env.pictures.figures import PICTURE_SUFFIXES
from dbs_env.support import validation
from dbs_env.support.imports import import_user_module


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    defaults = (f"{each.title}: {' '.join(each.default_methods)}" for each in BENCHMARKS.values())
    add("methods", nargs="*", metavar="METHOD", help=f"by default, {'; '.join(defaults)}")
    add("--scenario", nargs="+", metavar="NAME",
        help=f"or a file, or module:NAME (default: {DEFAULT_SCENARIO})")  # fmt: skip
    add("--count", type=int, metavar="N", help="instances of each (default: a suite, or else 20)")
    add("--time-limit", type=float, metavar="S", help="seconds per instance for built-in solvers")
    add_reference_time(parser)
    add("--task", default=DEFAULT_TASK, help="what a static policy plays: PlaceAssign or Place")
    add("--seed", type=int, default=0, help="instance i is solved with seed + i")
    add(
        "--compare", nargs=2, metavar="METHOD", help="paired comparison (default: if there are two)"
    )
    add("--out", nargs="+", type=Path, metavar="FILE",
        help="every row as .csv or .json; gap against time as .png, .svg or .pdf")  # fmt: skip
    add("--load", type=Path, metavar="FILE", help="report on saved results, and run nothing")
    add("--reuse", action="store_true",
        help="on resuming, keep the rows of your own code too: it has not changed")  # fmt: skip
    add_workers(parser)


def _registered(scenario: str) -> str:
    """For "module:NAME", the name, once the module has registered it."""
    if not (found := re.fullmatch(r"([\w.]+):([\w.-]+)", scenario)) or ".json" in found[2].lower():
        return scenario
    import_user_module(found[1])
    return found[2]


def _default_methods(scenarios: list[str]) -> list[str]:
    """Those that the problems of all the scenarios share."""
    first, *others = (BENCHMARKS[group.problem].default_methods for group in groups_of(scenarios))
    return [name for name in first if all(name in each for each in others)]


def _finish(results: baselines.Results, arguments: argparse.Namespace) -> None:
    print(results)
    pair = arguments.compare or results.methods
    for scenario in results.scenarios if len(pair) == 2 else ():
        print(f"\n{scenario}: {results.compare(pair[0], pair[1], scenario)}")
    with together():
        for path in arguments.out or ():
            (results.save if path.suffix.lower() in RESULT_SUFFIXES else results.plot)(path)


def run(arguments: argparse.Namespace) -> int:
    scenarios = [_registered(each) for each in arguments.scenario or [DEFAULT_SCENARIO]]
    outputs = arguments.out or []
    for path in outputs:
        validation.choice(
            f"suffix of {path}:", path.suffix.lower(), RESULT_SUFFIXES + PICTURE_SUFFIXES
        )
    descriptions = [Path(method.partition("@")[0], "agent.json") for method in arguments.methods]
    check_outputs(outputs, [*scenarios, *descriptions, arguments.load or ""])
    if arguments.load:
        if arguments.methods or arguments.scenario:
            raise ValueError("--load reports on a file, and takes no methods or scenarios")
        _finish(baselines.load_results(arguments.load), arguments)
        return 0
    methods = arguments.methods or _default_methods(scenarios)
    for name in arguments.compare or ():
        validation.choice("method to compare", name, methods)
    names = ("count", "time_limit", "reference_time", "task", "seed", "reuse")
    options = {name: getattr(arguments, name) for name in (*names, "jobs", "ray_address")}
    with journal_for(arguments) as journal:
        results = agents.evaluate(methods, scenarios, journal=journal, progress=True, **options)
        _finish(results, arguments)
    return 0
