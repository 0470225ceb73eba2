"""Where the commands that plan put their files."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

from dbs_cli.shared import unused_folder


def places(arguments: argparse.Namespace, stem: str) -> list[Path]:
    """What --out names; by default a new folder, or with --json nothing."""
    return list(arguments.out or ([] if arguments.json else [unused_folder(stem)]))


def is_folder(place: Path) -> bool:
    """Whether the place is a folder, or a new name without a suffix."""
    return place.is_dir() or not place.suffix


def files_in(places: Sequence[Path], names: Sequence[str]) -> list[Path]:
    """The paths to write: a file stands for itself, and a folder for these `names` in it."""
    paths = []
    for place in places:
        paths += [place / name for name in names] if is_folder(place) else [place]
    return paths


def check_scenario(path: Path | None) -> None:
    if path and path.suffix.lower() != ".json":
        raise ValueError(f"{path}: a scenario's name must end in .json")


def scenario_name(path: Path) -> str:
    """A valid name for the scenario that is saved at this path."""
    return re.sub(r"\W", "_", path.stem)
