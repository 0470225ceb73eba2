"""Processor time of the whole `dbs fly` command, for ten times the devices, drones and area.

Devices are as dense at both sizes, and so are depots. Flags that this script does not know go to
`dbs fly`. Python's start is left out, since it would flatter the growth.
"""

import argparse
import contextlib
import io
import json
import math
import tempfile
import time
from pathlib import Path

import numpy as np

from dbs_cli.main import main as dbs
from dbs_env.support.printing import aligned, duration

DEVICES_PER_DRONE, DRONES_PER_DEPOT, DEVICES_PER_CROWD = 50, 6, 50
DENSITY = 12e-6  # devices in a square metre: 300 in 5 km by 5 km
MINUTES = 60


def write_traces(path: Path, count: int) -> None:
    """Crowds that drift at a walker's pace, with a sample of each device every two minutes."""
    random, side = np.random.default_rng(0), math.sqrt(count / DENSITY)
    minutes, crowds = np.arange(0, MINUTES + 1, 2), count // DEVICES_PER_CROWD
    drift = minutes[:, None, None] * random.normal(0, 50, (crowds, 2))
    centres = (random.uniform(0, side, (crowds, 2)) + drift).repeat(DEVICES_PER_CROWD, axis=1)
    walks = random.normal(0, 40, centres.shape).cumsum(axis=0) + random.normal(0, 250, (count, 2))
    places = side - abs((centres + walks) % (2 * side) - side)  # they turn back at the edge
    degrees = places.reshape(-1, 2) / (111_000, 78_500) + (45, 10)
    ids, seconds = np.tile(np.arange(count), len(minutes)), 60 * minutes.repeat(count)
    rows = np.column_stack([ids, 1_780_000_000 + seconds, degrees])
    np.savetxt(path, rows, "%d,%d,%.7f,%.7f", header="id,time,lat,lon", comments="")


def measure(drones: int, files: bool, flags: list[str]) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as folder:
        write_traces(file := Path(folder, "traces.csv"), drones * DEVICES_PER_DRONE)
        words = ["fly", str(file), "--json", "--depots", str(-(-drones // DRONES_PER_DEPOT))]
        words += ["--out", f"{folder}/flight"] * files
        words += ["--drones", str(drones)] * ("--coverage" not in flags)
        started = time.process_time()
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if dbs([*words, *flags]):
                raise SystemExit("dbs fly gave no plan")
        seconds = time.process_time() - started
    facts = json.loads(printed.getvalue())
    flown = f"{facts['drones']:,} drones serve {facts['served_share']:.1%}"
    return seconds, f"{flown}, planned in {facts['chosen']['seconds']:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--size", type=int, default=6, help="drones at the smaller size")
    parser.add_argument("--no-files", action="store_true", help="only print the result")
    arguments, flags = parser.parse_known_args()
    measure(4, False, [*flags, "--minutes", "3", "--time-limit", "0.2", "--coverage", "0.1"])
    rows, times = [["devices", "plan", "time", "growth"]], []
    for drones in (arguments.size, 10 * arguments.size):
        seconds, plan = measure(drones, not arguments.no_files, flags)
        times.append(seconds)
        growth = f"{seconds / times[0]:.1f}×"
        rows.append([f"{drones * DEVICES_PER_DRONE:,}", plan, duration(seconds), growth])
    print(aligned(rows, left=2))


if __name__ == "__main__":
    main()
