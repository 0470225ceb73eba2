"""Time and peak memory of the whole `dbs solve` command, map included, for ten times the users.

Users are as dense at both sizes. Flags that this script does not know go to `dbs solve`.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from dbs_env.support.printing import aligned, duration

DENSITY = 330e-6  # users in a square metre: 31 within a drone's default range


def write_users(path: Path, count: int, clustered: bool) -> None:
    random, side = np.random.default_rng(0), math.sqrt(count / DENSITY)
    users = random.uniform(0, side, (count, 2))
    if clustered:  # 70% of them, in clusters of 350
        near, centres = int(0.7 * count), users[: count // 500 + 1].copy()
        users[:near] = random.normal(random.choice(centres, near), 250)
    degrees = users / (111_000, 78_500) + (45, 10)
    np.savetxt(path, degrees, "%.7f", ",", header="lat,lon", comments="")


def measure(count: int, clustered: bool, flags: list[str]) -> tuple[float, float, str]:
    with tempfile.TemporaryDirectory() as folder:
        write_users(file := Path(folder, "users.csv"), count, clustered)
        files = [f"{folder}/plan.{suffix}" for suffix in ("csv", "geojson", "png", "json")]
        words = ["solve", str(file), "--json", "--out", *files, *flags]
        started = time.perf_counter()
        command = [sys.executable, "-m", "dbs_cli", *words]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
            assert child.stdout is not None
            facts, usage = json.load(child.stdout), os.wait4(child.pid, 0)[2]
        seconds = time.perf_counter() - started
    plan = "{status}, {drones:,} drones, {served:,} served in {seconds:.1f} s".format(**facts)
    return seconds, usage.ru_maxrss / 1024, plan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--users", type=int, default=1_000_000, help="the larger size")
    parser.add_argument("--clustered", action="store_true", help="rather than even")
    arguments, flags = parser.parse_known_args()
    measure(50, False, [*flags, "--time-limit", "1"])  # compiles what is not yet cached
    rows, times = [["users", "plan", "time", "growth", "peak memory"]], []
    for count in (arguments.users // 10, arguments.users):
        seconds, megabytes, plan = measure(count, arguments.clustered, flags)
        times.append(seconds)
        growth = f"{seconds / times[0]:.1f}×"
        rows.append([f"{count:,}", plan, duration(seconds), growth, f"{megabytes:.0f} MB"])
    print(aligned(rows, left=2))


if __name__ == "__main__":
    main()
