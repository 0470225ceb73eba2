"""Score methods against the reference optima. A killed run resumes when it is run again.

A METHOD is one of
  a solver or a shipped agent   greedy   local-search@time_limit=0.1   place@samples=64
  a run's folder                runs/first
  a folder of seeds             runs/study, as `dbs train --seeds` writes it
  a saved SB3 model             model.zip   model.zip@normalize=statistics.pkl
                                (loading these runs the code in them: name only files you trust)
  your own code                 module:name, a solver(instance), policy(observation) or SB3 model
  a name, and one or more seeds PPO=a.zip,b.zip,c.zip   'PPO=models/*.zip'   ours=runs/study

The exit code is 4 if a method raises on every instance of a scenario."""

import argparse
import glob
import itertools
import os
import re
from pathlib import Path
from typing import Any

import agents
import baselines
from baselines.evaluation.cases import groups_of
from baselines.evaluation.methods import DEFAULT_TASK, split_name
from baselines.evaluation.problems import BENCHMARKS
from baselines.evaluation.reporting.results import SAVE_SUFFIXES
from dbs_cli.shared import add_reference_time, add_workers, exit_code, journal_for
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
    add("--compare", nargs=2, metavar="METHOD",
        help="paired comparison (default: of two methods, or of those with seeds)")  # fmt: skip
    add("--out", nargs="+", type=Path, metavar="FILE",
        help="every row as .csv or .json; a table for a paper as .md or .tex; "
        "gap against time as .png, .svg or .pdf")  # fmt: skip
    add("--load", type=Path, metavar="FILE", help="report on saved results, and run nothing")
    add("--reuse", action="store_true",
        help="on resuming, keep the rows of your own code too: it has not changed")  # fmt: skip
    add_workers(parser)


def _registered(scenario: str) -> str:
    """For "module:NAME", import the module, which registers the scenario, and return NAME."""
    if not (found := re.fullmatch(r"([\w.]+):([\w.-]+)", scenario)) or ".json" in found[2].lower():
        return scenario
    import_user_module(found[1])
    return found[2]


def _default_methods(scenarios: list[str]) -> list[str]:
    """The default methods that the problems of all the scenarios share."""
    first, *others = (BENCHMARKS[group.problem].default_methods for group in groups_of(scenarios))
    return [name for name in first if all(name in each for each in others)]


def _matches(pattern: str) -> list[str]:
    """The files that a pattern such as "models/*.zip" matches, each with the pattern's option."""
    path, option = split_name(pattern)
    if os.path.exists(path) or glob.escape(path) == path:
        return [pattern]
    if not (found := sorted(glob.glob(path))):
        raise ValueError(f"{path}: matches no file")
    return [f"{each}@{option}" if option else each for each in found]


def _parse_methods(words: list[str]) -> dict[str, list[str]]:
    """Each method's seeds, by its name. Only a word of the form NAME=A,B,C has several."""
    methods: dict[str, list[str]] = {}
    for word in words:
        found = re.fullmatch(r"([^=@/\\]+)=(.+)", word)
        if found and not os.path.exists(split_name(word)[0]):
            name, parts = found[1], filter(None, found[2].split(","))
            seeds = [each for part in parts for each in _matches(part)]
        else:
            name, seeds = word, [word]
        methods[f"{name} #{len(methods) + 1}" if name in methods else name] = seeds
    return methods


def _descriptions(methods: dict[str, list[str]]) -> list[Path]:
    """The agent.json files of the methods' runs, which --out must not overwrite."""
    folders = [Path(split_name(each)[0]) for seeds in methods.values() for each in seeds]
    patterns = itertools.product(folders, ("agent.json", "seed-*/agent.json"))
    return [path for folder, pattern in patterns for path in folder.glob(pattern)]


def _default_pairs(results: baselines.Results) -> list[tuple[str, str]]:
    """The only two methods, or else every pair in which a method has seeds."""
    with_seeds = {row.method for row in results.rows if row.run}
    pairs = list(itertools.combinations(results.methods, 2))
    return pairs if len(pairs) == 1 else [pair for pair in pairs if with_seeds & set(pair)]


def _report(results: baselines.Results, arguments: argparse.Namespace) -> None:
    print(results)
    pairs = [arguments.compare] if arguments.compare else _default_pairs(results)
    for scenario, (first, second) in itertools.product(results.scenarios, pairs):
        print(f"\n{scenario}: {results.compare(first, second, scenario)}")
    with together():
        for path in arguments.out or ():
            (results.save if path.suffix.lower() in SAVE_SUFFIXES else results.plot)(path)


def run(arguments: argparse.Namespace) -> int:
    scenarios = [_registered(each) for each in arguments.scenario or [DEFAULT_SCENARIO]]
    outputs = arguments.out or []
    for path in outputs:
        validation.choice(
            f"suffix of {path}:", path.suffix.lower(), SAVE_SUFFIXES + PICTURE_SUFFIXES
        )
    given = _parse_methods(arguments.methods)
    check_outputs(outputs, [*scenarios, *_descriptions(given), arguments.load or ""])
    if arguments.load:
        if arguments.methods or arguments.scenario:
            raise ValueError("--load reports on a file, and takes no methods or scenarios")
        _report(baselines.load_results(arguments.load), arguments)
        return 0
    methods: dict[str, Any] = {
        name: seeds[0] if len(seeds) == 1 else seeds
        for name, seeds in (given or _parse_methods(_default_methods(scenarios))).items()
    }
    for name in arguments.compare or ():
        validation.choice("method to compare", name, methods)
    names = ("count", "time_limit", "reference_time", "task", "seed", "reuse")
    options = {name: getattr(arguments, name) for name in (*names, "jobs", "ray_address")}
    with journal_for(arguments) as journal:
        results = agents.evaluate(methods, scenarios, journal=journal, progress=True, **options)
        _report(results, arguments)
    return exit_code(results.rows)
