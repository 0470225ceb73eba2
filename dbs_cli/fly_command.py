"""Fly a fleet over the devices in TRACES, and compare the method with the best plan in hindsight.
TRACES has rows of id, time and position, or a row for each trip.

exit codes: 0 done, 2 bad input, 3 no fleet reaches --coverage, 4 the routes break a rule"""

import argparse
import contextlib
import dataclasses
import json
import sys
from pathlib import Path

import dbs_env
from agents.evaluation import resolve
from baselines import size_fleet
from baselines.evaluation.methods import Attempt, Method, as_method
from dbs_cli import fly_progress, fly_report, ground_flags, outputs, trace_flags
from dbs_cli.shared import METHOD_FAILED
from dbs_env import fleet
from dbs_env.files.storage import check_outputs, together
from dbs_env.files.traces.traces import Traces, route_suffix
from dbs_env.fleet.instance import MAX_DRONES
from dbs_env.fleet.sizes import FleetSize
from dbs_env.pictures.figures import PICTURE_SUFFIXES
from dbs_env.support import validation
from dbs_env.support.printing import ticking
from dbs_env.tasks import FLEET

_FILES = ("report.html", "routes.csv", "routes.geojson", "routes.gif", "plan.json")
_USERS, _CURVE = "served.csv", "coverage.png"
_NO_FLEET = 3  # the exit code


def configure(parser: argparse.ArgumentParser) -> None:
    title = "the window; by default the whole recording, or its busiest 180 steps"
    add = trace_flags.configure(parser, title).add_argument
    add("--minutes", type=float, metavar="MIN", help="the window's length")
    add = parser.add_argument_group("solving").add_argument
    add("--coverage", type=float, metavar="SHARE",
        help="find the smallest fleet that serves this share, 0 to 1; --drones is then the most "
        "to try")  # fmt: skip
    add("--solver", "--method", default="replan", metavar="NAME", help="any METHOD of dbs evaluate")
    add("--time-limit", type=float, default=10, metavar="S", help="seconds for a plan in hindsight")
    add("--seed", type=int, default=0, help="seed of the solvers")
    add = parser.add_argument_group("output").add_argument
    add("--out", nargs="+", type=Path, metavar="PATH",
        help="a folder for all files, or files: a report as .html, routes as .csv, .geojson, .gif "
        "or .json, and the curve of --coverage as .png, .svg or .pdf "
        "(default: a new folder runs/flight-N; with --json, none)")  # fmt: skip
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--save-scenario", type=Path, metavar="FILE",
        help="write random windows of the recording as a .json scenario to train on")  # fmt: skip
    add(
        "--scenario-minutes",
        type=float,
        metavar="MIN",
        help="length of each of those windows (default: up to 60 steps)",
    )


def _outputs(arguments: argparse.Namespace) -> tuple[list[Path], list[Path]]:
    """The paths for the routes, and those for the table of users."""
    places = outputs.places(arguments, "flight")
    sizing = arguments.coverage is not None
    paths = outputs.files_in(places, [*_FILES, *[_CURVE] * sizing])
    tables = [place / _USERS for place in places if outputs.is_folder(place)]
    for path in paths:
        route_suffix(path, [".json", *PICTURE_SUFFIXES * sizing])
    outputs.check_scenario(extra := arguments.save_scenario)
    if arguments.scenario_minutes is not None and not extra:
        raise ValueError("--scenario-minutes needs --save-scenario")
    inputs = [arguments.traces, *ground_flags.inputs(arguments)]
    check_outputs(filter(None, [*paths, *tables, extra]), inputs)
    return paths, tables


def _method(name: str, limit: float) -> Method:
    """The named method. Only one in hindsight gets the time limit; an online one must finish."""
    method = as_method(resolved := resolve(name), None, FLEET.tasks[0], name)
    return as_method(resolved, limit, FLEET.tasks[0], name) if method.hindsight else method


def _fly(
    method: Method, traces: Traces, arguments: argparse.Namespace, show: bool
) -> tuple[fleet.Plan, FleetSize | None, fly_report.Facts]:
    """The method's plan, the fleet's size if that was asked for, and the comparison."""
    seed, limit, instance = arguments.seed, arguments.time_limit, traces.instance
    if arguments.coverage is None:
        size, chosen = None, fly_progress.fly(method, instance, seed, limit, show)
    else:
        fly_progress.load(method, show)
        most = arguments.drones or MAX_DRONES
        size = size_fleet(
            traces, arguments.coverage, method, max_drones=most, seed=seed, progress=show
        )
        chosen, instance = Attempt(size.plan, size.seconds, False), size.plan.instance
    exact, reference = _method("exact", limit), chosen
    if method.name != exact.name:
        reference = fly_progress.fly(exact, instance, seed, limit, show)
    return chosen.plan, size, fly_report.comparison(method.name, chosen, reference, traces)


def _write(path: Path, plan: fleet.Plan, size: FleetSize | None, traces: Traces, note: str) -> None:
    if path.suffix.lower() == ".json":
        dbs_env.save(plan, path)
    elif size and path.suffix.lower() in PICTURE_SUFFIXES:
        size.save_curve(path)
    else:
        traces.save_plan(size or plan, path, note=note)


def _save_scenario(traces: Traces, arguments: argparse.Namespace) -> None:
    if path := arguments.save_scenario:
        dbs_env.save(traces.scenario(outputs.scenario_name(path), arguments.scenario_minutes), path)


def run(arguments: argparse.Namespace) -> int:
    paths, tables = _outputs(arguments)
    validation.integer("seed", arguments.seed)
    limit = validation.number("time_limit", arguments.time_limit, 0, above=True)
    if sizing := arguments.coverage is not None:
        validation.number("coverage", arguments.coverage, 0, 1, above=True)
    show = not arguments.json or sys.stderr.isatty()
    with ticking("reading", None, show):
        traces = trace_flags.read(arguments, arguments.minutes)
    with contextlib.redirect_stdout(sys.stderr):  # the user's own method may print
        method = _method(arguments.solver, limit)
    if not arguments.json:
        print(traces._describe("drones") if sizing else traces.describe(), end="\n\n", flush=True)
    with together():
        _save_scenario(traces, arguments)  # first, so that a mistake does not cost the flight
        with contextlib.redirect_stdout(sys.stderr):
            plan, size, facts = _fly(method, traces, arguments, show)
        if size:
            _save_scenario(dataclasses.replace(traces, instance=plan.instance), arguments)
        written = [*paths, *tables] if plan.feasible else []
        for path in written:
            with ticking(f"writing {path}", None, show):
                if path in tables:
                    traces.save_plan(plan, users=path)
                else:
                    _write(path, plan, size, traces, fly_report.about_the_method(facts))
    facts |= {"drones": plan.instance.drones, "altitude": plan.instance.altitude}
    facts |= traces.summary(size or plan) if plan.feasible else {}
    files = [str(path) for path in filter(None, [*written, arguments.save_scenario])]
    curve = size and [{"drones": k, "served_share": share} for k, share in size.shares.items()]
    facts |= {"coverage": arguments.coverage, "curve": curve, "read": traces.read, "files": files}
    if arguments.json:
        print(json.dumps(facts, allow_nan=False))
    else:
        print(fly_report.as_text(facts, plan, traces))
    if not plan.feasible:
        return METHOD_FAILED
    return _NO_FLEET if size and size.drones is None else 0
