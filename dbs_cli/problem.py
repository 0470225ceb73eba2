"""The flags of `dbs solve` that describe the problem, and the area that they make."""

import argparse
import contextlib
import dataclasses
import inspect
import zlib
from pathlib import Path
from typing import Any

from dbs_cli import file_flags, ground_flags
from dbs_env import Area, Channel, Deployment, Instance, Scenario, read_area
from dbs_env.catalog import DEFAULT_SCENARIO
from dbs_env.files.area import area_of, with_ground
from dbs_env.files.documents import find_scenario, load_kind
from dbs_env.files.ground.altitude import capped
from dbs_env.radio.propagation import TERRAINS

_LIMITS: dict[str, tuple[type, str, str]] = {
    "altitude": (float, "M", "of the drones, in metres"),
    "max_distance": (float, "M", "longest slant distance to a user, in metres"),
    "coverage": (float, "SHARE", "share of the users to serve, 0 to 1"),
    "min_load": (int, "N", "fewest users of a drone"),
    "max_load": (int, "N", "most users of a drone"),
    "budget": (float, "COST", "limit on the total cost; a site costs 1 without a cost column"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("users", nargs="?", type=Path, metavar="USERS", help="positions, in a table or a GIS file")
    add("--sites", type=Path, metavar="FILE", help="candidate sites (default: a grid over USERS)")
    add("--spacing", type=float, metavar="M", help="grid metres (default: 0.7 of the range)")
    add("--scenario", metavar="NAME", help=f"in place of USERS (default: {DEFAULT_SCENARIO})")

    add = parser.add_argument_group("limits; a scenario or saved file brings its own").add_argument
    for name, (kind, unit, text) in _LIMITS.items():
        default = inspect.signature(Instance).parameters[name].default
        text += f" (default: {'none' if default is None else format(default, 'g')})"
        add(f"--{name.replace('_', '-')}", type=kind, metavar=unit, help=text)

    add, usual = parser.add_argument_group("radio").add_argument, Channel()
    add("--max-path-loss", type=float, metavar="DB",
        help="in dB; sets --max-distance, and if no --altitude is given, the best up to "
        "--max-altitude")  # fmt: skip
    add("--terrain", default=usual.terrain, help=", ".join(TERRAINS))
    add("--frequency", type=float, default=usual.frequency / 1e9, metavar="GHZ", help="in GHz")
    add("--power", type=float, default=usual.power_dbm, metavar="DBM", help="of a drone, in dBm")
    add("--noise", type=float, default=usual.noise_dbm, metavar="DBM", help="at a user, in dBm")

    ground_flags.configure(parser)
    file_flags.configure(parser, "cost", "count")


def _limits(arguments: argparse.Namespace, channel: Channel) -> dict[str, Any]:
    """The arguments of `Instance` that the flags set."""
    limits = {name: value for name in _LIMITS if (value := getattr(arguments, name)) is not None}
    if (loss := arguments.max_path_loss) is not None:
        if "max_distance" in limits:
            raise ValueError("--max-path-loss and --max-distance cannot be combined")
        limits.setdefault("altitude", channel.best_altitude(loss, arguments.max_altitude))
        limits["max_distance"] = channel.max_distance(loss, limits["altitude"])
    return limits


def _is_document(path: Path) -> bool:
    """Whether the file looks like one of this project's own, rather than one of positions."""
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        head = file.read(4096)
    with contextlib.suppress(zlib.error):
        head = zlib.decompressobj(wbits=31).decompress(head, 200)
    ours = b'"dbs-env/' in head[:200] and b'"dbs-env/export"' not in head
    return ours and head.lstrip().startswith(b"{")


def _ask_as_before(arguments: argparse.Namespace, plan: Deployment) -> None:
    """Set --anywhere, --drones and --coverage as they were when a saved plan was made."""
    arguments.anywhere |= plan.sites is None
    if plan.max_drones is not None:
        arguments.drones = plan.max_drones if arguments.drones is None else arguments.drones
        if arguments.coverage is None and plan.quota > 1:
            # Half a user less, so that rounding up gives the same quota.
            arguments.coverage = (plan.quota - 0.5) / plan.users


def read(arguments: argparse.Namespace) -> tuple[Area, Channel]:
    """The area and the channel that the flags describe, from a file or from a scenario."""
    if not 1e-3 <= arguments.frequency <= 1e3:
        raise ValueError(f"--frequency is in GHz, from 0.001 to 1000; got {arguments.frequency:g}")
    channel = Channel(
        arguments.terrain,
        arguments.frequency * 1e9,
        power_dbm=arguments.power,
        noise_dbm=arguments.noise,
    )
    limits, users = _limits(arguments, channel), arguments.users
    options, ground = file_flags.options(arguments), ground_flags.options(arguments)
    if users and arguments.scenario:
        raise ValueError("give either USERS or --scenario, not both")
    if users and not _is_document(users):
        settings = {"spacing": arguments.spacing, "options": options, **ground, **limits}
        return read_area(users, arguments.sites, **settings), channel
    if arguments.sites or arguments.spacing is not None:
        raise ValueError("--sites and --spacing need USERS to be a file of positions")
    if arguments.count is not None or arguments.crs is not None:
        raise ValueError("--count-column and --crs need USERS to be a file of positions")
    if users:
        stored = load_kind(users, "instance", "plan", "deployment")
    else:
        stored = find_scenario(arguments.scenario or DEFAULT_SCENARIO)
        if not isinstance(stored, Scenario):
            raise ValueError(f"{arguments.scenario} is a fleet scenario; see dbs play or dbs fly")
        stored = stored.instance(arguments.seed)
    instance = stored if isinstance(stored, Instance) else stored.instance
    altitude, ceiling = limits.get("altitude", instance.altitude), ground.pop("max_altitude")
    limits["altitude"] = capped(altitude, ceiling, given="altitude" in limits)
    counts = None
    kept: dict[str, Any] = {}
    if isinstance(stored, Deployment):
        _ask_as_before(arguments, stored)
        counts = stored.counts if (stored.counts != 1).any() else None
        kept = {"masts": stored.masts, "no_fly": stored.no_fly}
    area = area_of(dataclasses.replace(instance, **limits), counts)
    return with_ground(dataclasses.replace(area, **kept), options, **ground), channel
