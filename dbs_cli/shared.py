"""What several subcommands have in common."""

import argparse
import contextlib
import hashlib
import itertools
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import platformdirs

from baselines.evaluation.reporting.rows import Row, always_failed

RUNS = Path("runs")
METHOD_FAILED = 4  # This is the exit code when a method gives no usable plan.
# These flags change how an evaluation runs, and not its rows.
_NOT_THE_WORK = ("jobs", "ray_address", "reuse")


def add_workers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("parallel work")
    group.add_argument("--jobs", type=int, default=1, metavar="N", help="local processes")
    group.add_argument(
        "--ray-address", metavar="ADDRESS", help="a running Ray cluster: HOST:PORT or auto"
    )


def add_reference_time(parser: argparse.ArgumentParser) -> None:
    text = "seconds for the reference of each instance outside the suites"
    parser.add_argument("--reference-time", type=float, default=30, metavar="S", help=text)


def unused_folder(stem: str, first: str | None = None) -> Path:
    """The first of runs/`stem`-1 (or runs/`first`), runs/`stem`-2, ... that does not exist."""
    names = (first if first and n == 1 else f"{stem}-{n}" for n in itertools.count(1))
    return next(RUNS / name for name in names if not (RUNS / name).exists())


def exit_code(rows: Sequence[Row]) -> int:
    """The exit code of an evaluation, which fails if a method raised on a whole scenario."""
    failed = always_failed(rows)
    for name in failed:
        print(f"error: {name} raised on every instance of a scenario", file=sys.stderr)
    return METHOD_FAILED if failed else 0


def _can_keep(journal: Path) -> bool:
    folder = next(parent for parent in journal.parents if os.path.exists(parent))
    places = [folder, *([journal] if os.path.exists(journal) else [])]
    if folder.is_dir() and all(os.access(place, os.W_OK) for place in places):
        return True
    warnings.warn(f"{folder}: cannot be written, so a killed run will not resume", stacklevel=2)
    return False


@contextlib.contextmanager
def journal_for(arguments: argparse.Namespace) -> Iterator[Path | None]:
    """The file that keeps this command's finished rows, so that running it again resumes.

    It is deleted when the command ends well, and is None if the cache cannot be written.
    """
    same_work = {k: v for k, v in vars(arguments).items() if k not in _NOT_THE_WORK}
    digest = hashlib.sha256(f"{Path.cwd()} {same_work}".encode()).hexdigest()[:16]
    journal = platformdirs.user_cache_path("dbs-env") / "journals" / f"{digest}.jsonl"
    if not _can_keep(journal):
        yield None
        return
    if journal.exists() and journal.stat().st_size:
        print("resuming from the rows that an earlier run finished", file=sys.stderr)
    try:
        yield journal
        journal.unlink(missing_ok=True)
    except KeyboardInterrupt:
        own_code = ", with --reuse to keep the rows of your own code" * ("reuse" in arguments)
        raise KeyboardInterrupt(f"run the same command again to resume{own_code}") from None


@contextlib.contextmanager
def loading_solver(show: bool) -> Iterator[None]:
    """Say what is going on, if the work inside takes long enough to look stuck."""
    text = "loading a solver; its first run after installing compiles it"
    timer = threading.Timer(3, print, [text], {"file": sys.stderr})
    if show:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
