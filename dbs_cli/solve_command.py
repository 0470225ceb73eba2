"""Plan for the devices in USERS: a table or GIS file of positions, or a saved instance or plan.
With no file, plan for an instance of a scenario.

exit codes: 0 a feasible plan, 2 bad input, 3 no plan exists (proven), 4 no plan was found"""

import argparse
import contextlib
import json
import sys
import time
import warnings
from pathlib import Path

import dbs_env
from agents.evaluation import resolve
from baselines import deploy, served_curve
from baselines.deployment import curve, infeasibility
from baselines.evaluation.methods import as_method
from baselines.placement.request import Request
from dbs_cli import ground_flags, outputs, problem, report
from dbs_cli.shared import loading_solver
from dbs_env import Area, Channel, Deployment, Scenario
from dbs_env.catalog import TASKS
from dbs_env.files.storage import check_outputs, together
from dbs_env.files.writing.plans import plan_suffix
from dbs_env.pictures.figures import PICTURE_SUFFIXES
from dbs_env.radio.channels import DEFAULT_BANDWIDTH, ChannelPlan, assign_channels, check_request
from dbs_env.support import validation
from dbs_env.support.printing import ticking

_EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 3, "unknown": 4}
_FILES = ("report.html", "plan.csv", "plan.geojson", "plan.png", "plan.json")
_MAPS = (".html", *PICTURE_SUFFIXES)


def configure(parser: argparse.ArgumentParser) -> None:
    problem.configure(parser)
    add = parser.add_argument_group("solving").add_argument
    add("--anywhere", action="store_true", help="drones may hover anywhere, not only at sites")
    add("--drones", type=int, metavar="K",
        help="serve the most users with at most K drones; no quota without --coverage")  # fmt: skip
    add("--solver", default="exact", metavar="NAME", help="any METHOD of `dbs evaluate`")
    add("--task", default=TASKS[0], help="what a policy function plays: PlaceAssign or Place")
    add("--time-limit", type=float, default=30, metavar="S", help="seconds for a built-in solver")
    add("--seed", type=int, default=0, help="for the solver, and which instance of a scenario")
    add = parser.add_argument_group("channels").add_argument
    add("--channels", type=int, metavar="C", help="give each drone one of C channels (default: 1)")
    add("--min-sinr", type=float, metavar="DB",
        help="use as few channels as give every served user this SINR")  # fmt: skip
    add("--bandwidth", type=float, default=DEFAULT_BANDWIDTH / 1e3, metavar="KHZ",
        help="of one user's link, in kHz, for its Shannon rate")  # fmt: skip
    add = parser.add_argument_group("output").add_argument
    add("--out", nargs="+", type=Path, metavar="PATH",
        help="a folder for all files, or files: .csv, .geojson, .json, a report as .html, or a "
        "map as .png, .svg or .pdf (default: a new folder runs/plan-N; with --json, "
        "none)")  # fmt: skip
    add("--curve", type=Path, metavar="FILE",
        help="draw users served against drones, as .png, .svg or .pdf; takes as long "
        "again")  # fmt: skip
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--save-scenario", type=Path, metavar="FILE",
        help="write variations of these users as a .json scenario to train on")  # fmt: skip
    add("--sample", type=int, metavar="N", help="users in each variation (default: 80%% of them)")
    add("--jitter", type=float, default=10, metavar="M", help="metres of noise in each variation")


def _outputs(arguments: argparse.Namespace) -> list[Path]:
    paths = outputs.files_in(outputs.places(arguments, "plan"), _FILES)
    for path in paths:
        plan_suffix(path)
    outputs.check_scenario(extra := arguments.save_scenario)
    if arguments.curve:
        curve.check_path(arguments.curve)
    named = arguments.users, arguments.sites, arguments.scenario, *ground_flags.inputs(arguments)
    check_outputs(filter(None, [*paths, extra, arguments.curve]), filter(None, named))
    return paths


def _check(arguments: argparse.Namespace) -> None:
    """Refuse what can be refused before a file is read."""
    validation.integer("seed", arguments.seed)
    validation.number("time_limit", arguments.time_limit, 0, above=True)
    validation.choice("task", arguments.task, TASKS)
    check_request(arguments.channels, arguments.min_sinr, arguments.bandwidth * 1e3)
    if arguments.anywhere and arguments.sites:
        raise ValueError("--anywhere and --sites cannot be combined")


def _save_scenario(area: Area, arguments: argparse.Namespace) -> None:
    if area.counts is not None:
        raise ValueError("--save-scenario cannot keep head counts: a scenario has a row a user")
    if area.masts or area.no_fly:
        raise ValueError("--save-scenario cannot keep masts or no-fly zones; leave them out")
    name = outputs.scenario_name(arguments.save_scenario)
    scenario = Scenario.around(area.instance, arguments.sample, arguments.jitter, name)
    dbs_env.save(scenario, arguments.save_scenario)


def _solve(
    area: Area, channel: Channel, arguments: argparse.Namespace, show: bool
) -> tuple[Deployment, float]:
    """The plan, and the seconds that its solver took. With `show`, progress is displayed."""
    name, limit, began = arguments.solver, arguments.time_limit, {}
    with contextlib.ExitStack() as display:

        def progress(step: str) -> None:
            began[step] = time.perf_counter()
            display.close()
            label, seconds = (name, limit) if step == "solving" else (step, None)
            display.enter_context(
                loading_solver(show) if step == "loading" else ticking(label, seconds, show)
            )

        plan = deploy(
            area,
            anywhere=arguments.anywhere,
            drones=arguments.drones,
            coverage=None if arguments.drones is None else arguments.coverage,
            solver=as_method(resolve(name), limit, arguments.task, name),
            time_limit=limit,
            seed=arguments.seed,
            channel=channel,
            progress=progress,
        )
    return plan, began["polishing"] - began["solving"] if began else 0.0


def _what_would_work(area: Area, plan: Deployment, spacing: float | None) -> report.Facts | None:
    """Limits under which a plan exists. A grid of sites is laid afresh for each range."""
    if plan.status != "infeasible":
        return None
    if plan.sites is None or not (area.on_grid and area.read):
        return infeasibility.relaxations(Request.of(plan))
    share = area.read["grid_spacing_m"] / area.instance.radius
    return infeasibility.relaxations(Request.of(plan), lambda radius: spacing or share * radius)


def _channels(plan: Deployment, channel: Channel, arguments: argparse.Namespace) -> ChannelPlan:
    return assign_channels(
        plan,
        arguments.channels,
        min_sinr=arguments.min_sinr,
        bandwidth=arguments.bandwidth * 1e3,
        channel=channel,
        seed=arguments.seed,
    )


def _without_a_plan(paths: list[Path], wanted: bool) -> list[Path]:
    """The files to write if there is no plan: maps that are `wanted` show who is out of reach."""
    maps = [path for path in paths if wanted and plan_suffix(path) in _MAPS]
    if stale := [str(path) for path in paths if path not in maps and path.exists()]:
        warnings.warn(f"no plan, so these are from before: {', '.join(stale)}", stacklevel=2)
    return maps


def run(arguments: argparse.Namespace) -> int:
    paths = _outputs(arguments)
    _check(arguments)
    show, curved = not arguments.json or sys.stderr.isatty(), []
    with ticking("reading", None, show):
        area, channel = problem.read(arguments)
    with together():
        if arguments.save_scenario:
            _save_scenario(area, arguments)
        with contextlib.redirect_stdout(sys.stderr):  # the user's own solver may print
            plan, seconds = _solve(area, channel, arguments, show)
        if arguments.curve and plan.feasible:
            with ticking("curve", limit := arguments.time_limit, show):
                curved = served_curve(plan, arguments.curve, time_limit=limit, seed=arguments.seed)
        with ticking("choosing channels" if plan.feasible else "finding out why", None, show):
            channels = _channels(plan, channel, arguments)
            facts = report.facts(area, channels, arguments.solver, seconds, curved)
            facts["would_work"] = _what_would_work(area, plan, arguments.spacing)
        if not plan.feasible:
            paths = _without_a_plan(paths, bool(arguments.out) and plan.status == "infeasible")
        with ticking("writing", None, show):
            area.save_plan(plan, *paths, channels=channels, note=report.note(facts))
    written = [*paths, arguments.curve if curved else None, arguments.save_scenario]
    facts["files"] = [str(path) for path in written if path]
    print(json.dumps(facts, allow_nan=False) if arguments.json else report.as_text(facts, area))
    return _EXIT_CODES[plan.status]
