"""Solve the suites' instances again, and write their reference plans. A killed run resumes."""

import argparse
from collections import Counter
from pathlib import Path

from baselines.evaluation.running.sweep import Workers
from baselines.evaluation.suites import SIZES, build_suite
from dbs_cli.shared import RUNS, add_workers
from dbs_env.support import validation


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--scenario", nargs="+", metavar="NAME", help="default: all")
    add("--out", type=Path, default=RUNS / "references", metavar="FOLDER",
        help="for the files; the package's own are in baselines/references")  # fmt: skip
    add(
        "--time-limit",
        type=float,
        metavar="S",
        help="seconds for each instance (default: what the shipped suite had, at most 300)",
    )
    add("--count", type=int, metavar="N", help="only the first N instances of each suite")
    add_workers(parser)


def run(arguments: argparse.Namespace) -> int:
    workers = Workers(arguments.jobs, arguments.ray_address)
    limit = arguments.time_limit
    for name in [validation.choice("suite", each, SIZES) for each in arguments.scenario or SIZES]:
        plans = build_suite(name, arguments.out, limit, workers, arguments.count, progress=True)
        counts = Counter(plan.status for plan in plans)
        print(f"{name}: " + ", ".join(f"{count} {status}" for status, count in counts.items()))
    return 0
