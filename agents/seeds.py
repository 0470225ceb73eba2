"""Trains one agent for each of several seeds, through the same workers as an evaluation."""

import base64
import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path

from agents import checkpoint, run_folder
from agents.options import TrainOptions
from agents.practice import training_scenarios
from agents.training import train
from baselines.sweep import Workers, sweep
from dbs_env.files import storage

_RETURNED = (run_folder.BEST, run_folder.LAST, run_folder.LOG, checkpoint.DESCRIPTION)


def _train_one(folder: Path, options: TrainOptions) -> storage.Document:
    """Carries on from any checkpoint, so that a dead worker loses only its last seconds."""
    try:
        train(folder, options, resume=(folder / checkpoint.DESCRIPTION).exists())
    except ValueError as error:
        return {"error": str(error)}
    # A cluster's worker may have a disk of its own, so the run travels back with the result.
    return {name: base64.b64encode((folder / name).read_bytes()).decode() for name in _RETURNED}


def seed_folder(out: Path, seed: int) -> Path:
    return out / f"seed-{seed}"


def train_seeds(
    out: Path,
    options: TrainOptions,
    seeds: Sequence[int],
    workers: Workers,
    resume: bool,
    overwrite: bool,
) -> list[Path]:
    """Train in `out`/seed-N for each seed, and return those folders."""
    training_scenarios(options)
    runs = {seed_folder(out.absolute(), s): dataclasses.replace(options, seed=s) for s in seeds}
    for folder in runs:
        started = (folder / checkpoint.DESCRIPTION).exists()
        with run_folder.claim(folder, resume and started, overwrite):
            if overwrite:
                run_folder.clear(folder)
    jobs = {str(folder): functools.partial(_train_one, folder, own) for folder, own in runs.items()}
    journal = out / "seeds.journal"
    if not resume:
        journal.unlink(missing_ok=True)
    results = sweep(jobs, workers, journal, "seeds")
    for folder in runs:
        if error := results[str(folder)].get("error"):
            raise ValueError(f"{folder.name}: {error}")
        for name in _RETURNED:
            storage.write_atomically(folder / name, base64.b64decode(results[str(folder)][name]))
    journal.unlink()
    return list(runs)
