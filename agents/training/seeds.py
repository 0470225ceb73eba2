"""Trains one agent for each of several seeds, through the same workers as an evaluation."""

import dataclasses
import functools
import time
from collections.abc import Sequence
from pathlib import Path

from agents.training import checkpoint, run_folder
from agents.training.learning_curve import draw_curve
from agents.training.options import TrainOptions, training_scenarios
from agents.training.run import train
from agents.training.validation_set import ValidationSet
from baselines.evaluation.running.sweep import Workers, sweep
from dbs_env.files import storage


def _train_one(folder: Path, options: TrainOptions, replace_before: float) -> storage.Document:
    """Train one seed. A run in `folder` that is older than the time `replace_before` is replaced.

    A newer one is resumed, so that a worker that died loses only seconds.
    """
    description = folder / checkpoint.DESCRIPTION
    resume = description.exists() and description.stat().st_mtime >= replace_before
    try:
        train(folder, options, resume=resume, overwrite=not resume)
    except ValueError as error:
        return {"error": str(error)}
    # A cluster's worker may have a disk of its own, so the run's files are sent back.
    files = {str(path.relative_to(folder)): path.read_bytes() for path in run_folder.files(folder)}
    return {"files": files, "steps": _steps(folder)}


def _steps(folder: Path) -> int:
    if not (folder / checkpoint.DESCRIPTION).exists():
        return 0
    return int(checkpoint.read_description(folder)[1]["steps"])


def train_seeds(
    out: Path,
    options: TrainOptions,
    seeds: Sequence[int],
    workers: Workers,
    resume: bool,
    overwrite: bool,
) -> list[Path]:
    """Train in `out`/seed-N for each seed, and return those folders."""
    runs = {out.absolute() / f"seed-{s}": dataclasses.replace(options, seed=s) for s in seeds}
    for folder in runs:
        started = (folder / checkpoint.DESCRIPTION).exists()
        with run_folder.claim(folder, resume and started, overwrite):
            pass  # refuses a folder that is in use, before any seed has trained
    since = 0.0 if resume else time.time()
    jobs = {str(f): functools.partial(_train_one, f, own, since) for f, own in runs.items()}
    results = sweep(jobs, workers, label="seeds")  # no journal: the checkpoints serve as one
    for folder in runs:
        result = results[str(folder)]
        if "files" in result and not (resume and _steps(folder) > result["steps"]):
            for name, content in result["files"].items():
                if not (path := folder / name).exists() or path.read_bytes() != content:
                    storage.write_atomically(path, content)
    for key, result in results.items():
        if "error" in result:
            raise ValueError(f"{Path(key).name}: {result['error']}")
    return list(runs)


def draw_seeds_curve(path: Path, folders: Sequence[Path]) -> None:
    """Draw one learning curve for the runs in `folders`, which share their validation set."""
    baselines = checkpoint.read_description(folders[0])[1].get("baselines")
    if not baselines:  # runs of earlier releases did not keep the baselines' gaps
        options = run_folder.stored_options(folders[0])
        baselines = ValidationSet(*training_scenarios(options), options.validation_size).baselines
    draw_curve(path, [run_folder.read_history(folder) for folder in folders], baselines)
