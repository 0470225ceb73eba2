"""The flags that make a fleet instance of a recording, which `dbs fly` and `dbs learn` share."""

import argparse
import inspect
from pathlib import Path
from typing import Any

from dbs_cli import file_flags, ground_flags
from dbs_env import fleet
from dbs_env.files.traces.traces import Traces

Flags = dict[str, tuple[type, str, str]]  # the type, the unit and the help of each argument

_FLEET: Flags = {
    "drones": (int, "K", "drones in the fleet (default: 6)"),
    "battery": (float, "MIN", "minutes of flight on a full battery"),
    "reserve": (float, "MIN", "minutes of it that must be left at every landing"),
    "swap": (float, "MIN", "minutes on the ground for a new one"),
    "spacing": (float, "M", "metres between sites, which a drone flies in a step"),
    "altitude": (float, "M", "the drones' height in metres (default: 120, or --max-altitude)"),
    "max_distance": (float, "M", "longest slant distance to a user, in metres"),
    "max_load": (int, "N", "most users of a drone"),
}
_TIMES: Flags = {
    "start": (str, "TIME", "such as 08:30 or '2026-05-01 08:30'"),
    "end": (str, "TIME", "in the same forms"),
    "step": (float, "MIN", "minutes in a step"),
    "max_gap": (float, "MIN", "minutes between samples past which a device is asleep "
                "(default: 30, or three typical intervals)"),
}  # fmt: skip


def configure(parser: argparse.ArgumentParser, times: str) -> argparse._ArgumentGroup:
    """Add the flags. `times` is the title of those that choose a time, whose group is returned."""
    parser.add_argument("traces", type=Path, metavar="TRACES", help="any file that solve reads")
    defaults = inspect.signature(fleet.read_traces).parameters
    for title, flags in (("the fleet", _FLEET), (times, _TIMES)):
        group = parser.add_argument_group(title)
        for name, (kind, unit, text) in flags.items():
            flag, default = f"--{name.replace('_', '-')}", defaults[name].default
            group.add_argument(flag, type=kind, default=default, metavar=unit, help=text)
    parser.set_defaults(drones=None)
    add = parser.add_argument_group("depots").add_mutually_exclusive_group().add_argument
    add("--depots", type=int, metavar="N", help="how many to put among the devices (default: 1)")
    add("--depot", type=float, nargs=2, action="append", metavar=("LAT", "LON"),
        help="where one is, or its X Y in the file's own coordinates; repeat for more")  # fmt: skip
    parser.add_argument_group("the area; by default wherever the devices go").add_argument(
        "--area", type=float, nargs=4, metavar=("LAT", "LON", "LAT", "LON"),
        help="two opposite corners to crop the recording to, or X Y X Y in the file's own "
        "coordinates")  # fmt: skip
    ground_flags.configure(parser)
    add = parser.add_argument_group("interference; either flag turns it on").add_argument
    add("--channels", type=int, metavar="C", help="channels that the drones share (default: 1)")
    add("--min-sinr", type=float, metavar="DB", help="least SINR of a link, in dB (default: 6)")
    file_flags.configure(parser, "time", "date")
    return group


def read(arguments: argparse.Namespace, minutes: float | None = None) -> Traces:
    """Read the recording as the flags say, with a window of that many `minutes`."""

    def given(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(arguments, name)) is not None}

    radio = given("channels", "min_sinr")
    return fleet.read_traces(
        arguments.traces,
        depots=arguments.depot or (1 if arguments.depots is None else arguments.depots),
        minutes=minutes,
        options=file_flags.options(arguments),
        radio=fleet.Radio(**radio) if radio else None,
        **given("area", *_FLEET, *_TIMES),
        **ground_flags.options(arguments),
    )
