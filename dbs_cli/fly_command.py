"""Fly a fleet over the devices in TRACES, and compare the method with the best plan in hindsight.
TRACES has rows of id, time and position, or a row for each trip.

exit codes: 0 done, 2 bad input, 4 the method's routes break a rule"""

import argparse
import contextlib
import inspect
import json
import sys
from pathlib import Path
from typing import Any

import dbs_env
from agents.evaluation import resolve
from baselines.evaluation.methods import Attempt, Method, as_method, attempt
from dbs_cli import file_flags, outputs
from dbs_cli.shared import loading_solver, ticking
from dbs_env import fleet
from dbs_env.files.storage import check_outputs, together
from dbs_env.files.traces.routes import route_suffix
from dbs_env.support import validation
from dbs_env.support.printing import aligned, duration
from dbs_env.tasks import FLEET

_FILES, _USERS = ("routes.csv", "routes.geojson", "routes.gif", "plan.json"), "served.csv"
_SETTINGS: dict[str, dict[str, tuple[type, str, str]]] = {
    "the fleet": {
        "drones": (int, "K", "drones in the fleet"),
        "battery": (float, "MIN", "minutes of flight on a full battery"),
        "swap": (float, "MIN", "minutes on the ground for a new one"),
        "spacing": (float, "M", "metres between sites, which a drone flies in a step"),
        "altitude": (float, "M", "the drones' height in metres"),
        "max_distance": (float, "M", "longest slant distance to a user, in metres"),
        "max_load": (int, "N", "most users of a drone"),
    },
    "the window; by default the whole recording, or its busiest 180 steps": {
        "start": (str, "TIME", "such as 08:30 or '2026-05-01 08:30'"),
        "end": (str, "TIME", "in the same forms"),
        "minutes": (float, "MIN", "its length"),
        "step": (float, "MIN", "minutes in a step"),
        "max_gap": (float, "MIN", "minutes between samples past which a device is asleep "
                    "(default: 30, or three typical intervals)"),
    },
}  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("traces", type=Path, metavar="TRACES", help="any file that solve reads")
    defaults = inspect.signature(fleet.read_traces).parameters
    for title, settings in _SETTINGS.items():
        add = parser.add_argument_group(title).add_argument
        for name, (kind, unit, text) in settings.items():
            flag = f"--{name.replace('_', '-')}"
            add(flag, type=kind, default=defaults[name].default, metavar=unit, help=text)
    add = parser.add_argument_group("depots").add_mutually_exclusive_group().add_argument
    add("--depots", type=int, metavar="N", help="how many to put among the devices (default: 1)")
    add("--depot", type=float, nargs=2, action="append", metavar=("LAT", "LON"),
        help="where one is, or its X Y in the file's own coordinates; repeat for more")  # fmt: skip
    parser.add_argument_group("the area; by default wherever the devices go").add_argument(
        "--area", type=float, nargs=4, metavar=("LAT", "LON", "LAT", "LON"),
        help="two opposite corners to crop the recording to, or X Y X Y in the file's own "
        "coordinates")  # fmt: skip
    file_flags.configure(parser, "time", "date")
    add = parser.add_argument_group("solving").add_argument
    add("--solver", "--method", default="replan", metavar="NAME", help="any METHOD of dbs evaluate")
    add("--time-limit", type=float, default=10, metavar="S", help="seconds for a plan in hindsight")
    add("--seed", type=int, default=0, help="seed of the solvers")
    add = parser.add_argument_group("output").add_argument
    add("--out", nargs="+", type=Path, metavar="PATH",
        help="a folder for all files, or files: .csv, .geojson, .gif or .json "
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
    paths = outputs.files_in(places, _FILES)
    tables = [place / _USERS for place in places if outputs.is_folder(place)]
    for path in paths:
        route_suffix(path, [".json"])
    outputs.check_scenario(extra := arguments.save_scenario)
    if arguments.scenario_minutes is not None and not extra:
        raise ValueError("--scenario-minutes needs --save-scenario")
    check_outputs(filter(None, [*paths, *tables, extra]), [arguments.traces])
    return paths, tables


def _method(name: str, limit: float) -> Method:
    """The named method. Only one in hindsight gets the time limit; an online one must finish."""
    method = as_method(resolved := resolve(name), None, FLEET.tasks[0], name)
    return as_method(resolved, limit, FLEET.tasks[0], name) if method.hindsight else method


def _fly(method: Method, instance: fleet.Instance, arguments: argparse.Namespace) -> Attempt:
    show = not arguments.json or sys.stderr.isatty()
    if method.warm_up is not None:
        with loading_solver(show):
            method.warm_up()
    with ticking(method.name, arguments.time_limit, show and method.hindsight):
        return attempt(method, instance, arguments.seed)


def _scores(name: str, flown: Attempt, best: fleet.Plan) -> dict[str, Any]:
    plan = flown.plan
    scored = plan.feasible and plan.served > 0
    return {
        "method": name,
        "hindsight": flown.hindsight,
        "feasible": plan.feasible,
        "violation": str(plan.violations[0]) if plan.violations else None,
        "served": plan.served,
        "served_share": plan.served_share,
        "fairness": plan.fairness,
        "objective": plan.objective if scored else None,
        "gap": best.served / plan.served - 1 if scored else None,
        "seconds": round(flown.seconds, 4),
    }


def _compare(
    method: Method, instance: fleet.Instance, arguments: argparse.Namespace
) -> tuple[fleet.Plan, dict[str, Any]]:
    """Return the method's plan, and its scores beside those of the best plan in hindsight."""
    chosen = _fly(method, instance, arguments)
    exact = _method("exact", arguments.time_limit)
    reference = chosen if method.name == exact.name else _fly(exact, instance, arguments)
    proof = reference.plan
    if chosen.plan.feasible and chosen.plan.served > proof.served:  # the search was cut short
        reference = Attempt(chosen.plan, reference.seconds, True)
    best = reference.plan
    slack = best.objective / proof.bound - 1 if proof.bound and best.served else None
    return chosen.plan, {
        "chosen": _scores(method.name, chosen, best),
        "best": _scores("best plan", reference, best)
        | {"proven": proof.proven, "bound": proof.bound, "gap_to_bound": slack},
    }


def _as_text(facts: dict[str, Any]) -> str:
    rows = [("method", "sees", "served", "of the awake", "fairness", "gap", "time")]
    for each in (facts["chosen"], facts["best"]):
        rows.append((
            each["method"], "hindsight" if each["hindsight"] else "online", f"{each['served']:,}",
            f"{each['served_share']:.1%}", f"{each['fairness']:.2f}",
            "-" if each["gap"] is None else f"{each['gap']:.1%}", duration(each["seconds"]),
        ))  # fmt: skip
    lines, best = [aligned(rows, left=2), ""], facts["best"]
    if best["proven"]:
        lines.append("Served is summed over the steps. The best plan is proven optimal.")
    elif best["gap_to_bound"] is not None:
        within = f"within {best['gap_to_bound']:.1%} of a proven bound"
        lines.append(f"Served is summed over the steps. The best plan found is {within}.")
    else:
        lines.append("Served is summed over the steps. The best plan found has no bound.")
    if broken := facts["chosen"]["violation"]:
        lines.append(f"The routes of {facts['chosen']['method']} break a rule: {broken}")
    if facts["files"]:
        lines.append("Wrote " + ", ".join(facts["files"]))
    return "\n".join(lines)


def run(arguments: argparse.Namespace) -> int:
    paths, tables = _outputs(arguments)
    validation.integer("seed", arguments.seed)
    limit = validation.number("time_limit", arguments.time_limit, 0, above=True)
    settings = {name: getattr(arguments, name) for group in _SETTINGS.values() for name in group}
    depots = arguments.depot or (1 if arguments.depots is None else arguments.depots)
    options = file_flags.options(arguments)
    traces = fleet.read_traces(
        arguments.traces, depots=depots, area=arguments.area, options=options, **settings
    )
    with contextlib.redirect_stdout(sys.stderr):  # the user's own method may print
        method = _method(arguments.solver, limit)
    if not arguments.json:
        print(traces.describe(), end="\n\n", flush=True)
    with together():
        if arguments.save_scenario:
            name = outputs.scenario_name(arguments.save_scenario)
            dbs_env.save(traces.scenario(name, arguments.scenario_minutes), arguments.save_scenario)
        with contextlib.redirect_stdout(sys.stderr):
            plan, facts = _compare(method, traces.instance, arguments)
        written = [*paths, *tables] if plan.feasible else []
        for path in written:
            if path in tables:
                traces.save_plan(plan, users=path)
            elif path.suffix.lower() == ".json":
                dbs_env.save(plan, path)
            else:
                traces.save_plan(plan, path)
    files = [str(path) for path in filter(None, [*written, arguments.save_scenario])]
    facts |= {"read": traces.read, "files": files}
    print(json.dumps(facts, allow_nan=False) if arguments.json else _as_text(facts))
    return 0 if plan.feasible else 4
