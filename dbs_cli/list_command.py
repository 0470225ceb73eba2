"""Show the scenarios, solvers and agents."""

import argparse

from agents.shipped import SHIPPED
from baselines.evaluation.problems import BENCHMARKS
from baselines.solvers import solvers_of
from dbs_cli.shared import RUNS
from dbs_env.support.printing import aligned
from dbs_env.tasks import PROBLEMS, Problem


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def _print_problem(problem: Problem) -> None:
    benchmark, rows = BENCHMARKS[problem], []
    for name, each in problem.registry.by_name.items():
        suite = benchmark.suites[name].size if name in benchmark.suites else "-"
        sizes = {f"{benchmark.title} scenario": name, "users": each.n_users, "sites": each.n_sites}
        rows.append(sizes | benchmark.limits(each) | {"suite": suite})
    print(aligned([list(rows[0]), *([*map(str, row.values())] for row in rows)]))
    print(f"Their ids are {' and '.join(f'DBS/{task}-<scenario>-v0' for task in problem.tasks)}.\n")
    solvers = [
        (name, solver.summary + " (in hindsight)" * solver.hindsight)
        for name, solver in solvers_of(problem).items()
    ]
    print(aligned([(f"{benchmark.title} solver", ""), *solvers], 2), end="\n\n")


def run(arguments: argparse.Namespace) -> int:
    for problem in PROBLEMS:
        _print_problem(problem)
    runs = [(str(path.parent), "a run of yours") for path in sorted(RUNS.glob("**/agent.json"))]
    print(aligned([("agent", ""), *SHIPPED.items(), *runs], 2))
    return 0
