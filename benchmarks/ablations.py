"""What each training choice buys: short runs of equal time, each with one choice undone.

Usage: python benchmarks/ablations.py [minutes of each run]. Gaps are on validation instances.
"""

import csv
import dataclasses
import sys
import tempfile
from pathlib import Path
from typing import Any

import agents

CHANGES: dict[str, dict[str, Any]] = {
    "default": {},
    "no time in Place first": {"place_share": 0},
    "no shared baseline": {"rollouts": 1},
    "Adam in place of SOAP": {"optimiser": "adam"},
    "no graph layers": {"layers": 0},
}


def main() -> None:
    minutes = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0
    usual = agents.TrainOptions(minutes=minutes, validation_size=500, validations=1)
    for name, change in CHANGES.items():
        with tempfile.TemporaryDirectory() as folder:
            agents.train(folder, dataclasses.replace(usual, **change))
            first, last = csv.DictReader(Path(folder, "progress.csv").read_text().splitlines())
        before, after = (float(row["validation_gap"]) for row in (first, last))
        print(f"{name:<24}{before:.2%} untrained, {after:.2%} trained", flush=True)


if __name__ == "__main__":
    main()
