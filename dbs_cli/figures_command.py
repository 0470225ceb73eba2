"""Draw Figures 2 to 4 of the paper, with an agent beside the heuristic and the optimum."""

import argparse
from pathlib import Path

from agents.evaluation import resolve_seeds
from baselines.evaluation.paper_figures import SETTINGS, draw_figures
from dbs_cli.shared import RUNS, add_workers, exit_code, journal_for
from dbs_env.files.storage import check_outputs, together
from dbs_env.support import validation


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=RUNS / "figures", metavar="FOLDER", help="for the files")
    add("--agent", default="place-assign", metavar="NAME", help="an agent, run, model or solver")
    add("--count", type=int, default=100, metavar="N", help="instances for each point")
    add("--setting", nargs="+", default=list(SETTINGS), metavar="NAME",
        help="whose spacing, range and loads: project, authors or both")  # fmt: skip
    add_workers(parser)


def run(arguments: argparse.Namespace) -> int:
    names = dict.fromkeys(validation.choice("setting", n, SETTINGS) for n in arguments.setting)
    files = [file for name in names for file in SETTINGS[name].files]
    check_outputs(paths := [arguments.out / file for file in files])
    agent = {arguments.agent: resolve_seeds(arguments.agent, arguments.agent)}
    workers = {"jobs": arguments.jobs, "ray_address": arguments.ray_address}
    with journal_for(arguments) as journal, together(paths):
        options = {"journal": journal, "progress": True, **workers}
        drawn = [
            draw_figures(arguments.out, SETTINGS[name], agent, arguments.count, **options)
            for name in names
        ]
    print(f"Wrote {', '.join(files)} in {arguments.out}")
    return exit_code([row for results in drawn for row in results.rows])
