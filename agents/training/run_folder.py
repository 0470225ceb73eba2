"""What a training run keeps on disk, and the guards that stop it from being lost."""

import contextlib
import csv
import dataclasses
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from agents.training import checkpoint, own_code
from agents.training.learning_curve import LogRow, draw_curve
from agents.training.options import TrainOptions
from dbs_env.files import storage
from dbs_env.version import versions

BEST, LAST = "best.safetensors", "last.safetensors"
LOG, CURVE, TENSORBOARD, PLANS = "progress.csv", "learning-curve.png", "tensorboard", "plans.png"
_LOCK = ".lock"
_CODE_OPTIONS = ("network", "wrapper")
_OWN_FILES = (checkpoint.DESCRIPTION, BEST, LAST, LOG, CURVE, PLANS)


@contextlib.contextmanager
def claim(folder: Path, resume: bool, overwrite: bool) -> Iterator[None]:
    """Hold `folder` for one run. The lock dies with the process, even after `kill -9`."""
    if resume and overwrite:
        raise ValueError("resume and overwrite cannot be combined")
    storage.check_outputs([folder / LAST])
    if resume and not (folder / checkpoint.DESCRIPTION).exists():
        raise ValueError(f"{folder}: holds no run to resume")
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / _LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(f"{folder}: another process is training in it") from None
    with lock:
        if not (resume or overwrite) and files(folder):
            raise ValueError(
                f"{folder}: already holds a run; continue it with --resume, replace it with "
                "--overwrite, or choose another --out"
            )
        try:
            yield
        finally:
            if is_new and not files(folder):  # a refused run does not use up its name
                with contextlib.suppress(OSError):
                    (folder / _LOCK).unlink()
                    folder.rmdir()


def clear(folder: Path) -> None:
    """Delete the files of the run in `folder`, and no others."""
    for path in files(folder):
        with dispensable() if path.name in (LOG, CURVE, PLANS) else contextlib.nullcontext():
            path.unlink()


def files(folder: Path) -> list[Path]:
    """The files in `folder` that a run would have written."""
    paths = [*(folder / name for name in _OWN_FILES), *(folder / TENSORBOARD).glob("events.out.*")]
    return [path for path in paths if path.exists()]


def stored_options(folder: Path, **changes: Any) -> TrainOptions:
    """The options of the run in `folder`, with `changes` applied."""
    path, training = folder / checkpoint.DESCRIPTION, checkpoint.read_description(folder)[1]
    with storage.blaming(path):
        stored = TrainOptions(**training["options"])
    for name in _CODE_OPTIONS:
        if name not in changes:
            own_code.require_trusted(getattr(stored, name), path)
    return dataclasses.replace(stored, **changes)


def resumed_options(folder: Path, asked: TrainOptions | None) -> TrainOptions:
    """The options to resume with: `asked` if they fit the run, or the run's own if it is None."""
    if asked is None:
        return stored_options(folder)
    with storage.blaming(folder / checkpoint.DESCRIPTION):
        stored = TrainOptions(**checkpoint.read_description(folder)[1]["options"])
    if not asked.is_set("validation_size"):  # it was fitted to the run's first length
        asked = dataclasses.replace(asked, validation_size=stored.validation_size)
    if changed := stored.conflicts(asked):
        raise ValueError(f"{folder}: a resumed run cannot change {', '.join(changed)}")
    return asked


def describe(options: TrainOptions, steps: int, seconds: float) -> storage.Document:
    """How a run was trained, for its agent.json."""
    return {
        "command": options.command(),
        "seed": options.seed,
        "steps": steps,
        "seconds": round(seconds, 1),
        "versions": versions("torch", "sb3-contrib"),
        "options": dataclasses.asdict(options),
    }


@contextlib.contextmanager
def dispensable() -> Iterator[None]:
    """Turn a failure to write into a warning, for a file that a run can do without."""
    try:
        yield
    except (ValueError, OSError) as error:
        warnings.warn(f"{error}; going on without it", stacklevel=3)


def write_logs(folder: Path, history: list[LogRow], baselines: dict[str, float | None]) -> None:
    """Write the CSV and the curve anew from `history`, so that they match the last checkpoint."""
    text = io.StringIO()
    version = {"format_version": storage.VERSIONS["checkpoint"]}
    writer = csv.DictWriter(text, [*history[0], *version])
    writer.writeheader()
    writer.writerows(row | version for row in history)
    with dispensable():  # a spreadsheet may have it open
        storage.write_atomically(folder / LOG, text.getvalue())
    with dispensable():
        draw_curve(folder / CURVE, [history], baselines)


def read_history(folder: Path) -> list[LogRow]:
    """The validations of the run in `folder`, from its last checkpoint."""
    state = checkpoint.read_weights(folder / LAST, checkpoint.read_description(folder)[0])[1]
    return list(state["progress"]["history"])
