"""Runs independent jobs here, on local processes or on Ray, and keeps each result as it comes."""

import contextlib
import os
import secrets
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass

from baselines.evaluation.running.journal import Journal
from dbs_env.files.storage import Document, PathLike
from dbs_env.support import validation
from dbs_env.support.printing import progress_bar

Job = Callable[[], Document]
Jobs = Mapping[str, Job]

_TRIES_ALONE = 2  # A job whose worker dies this often while it runs alone counts as failed.


@dataclass(frozen=True)
class Workers:
    """Where jobs run: on `jobs` local processes, or on the Ray cluster at `ray_address`."""

    jobs: int = 1
    ray_address: str | None = None

    def __post_init__(self) -> None:
        validation.integer("jobs", self.jobs, 1, 1024)
        if self.ray_address is not None and self.jobs > 1:
            raise ValueError("jobs and ray_address cannot be combined")

    def stream(self, jobs: Jobs, pool_id: str = "") -> Iterator[tuple[str, Document]]:
        """Results in the order that they finish. Raises `BrokenExecutor` if a worker dies.

        Local processes are reused by the next call, unless it has another `pool_id`.
        """
        if self.ray_address is not None:
            from baselines.evaluation.running import ray_workers

            yield from ray_workers.stream(self.ray_address, jobs)
        elif self.jobs == 1:
            yield from (_keyed(key, job) for key, job in jobs.items())
        else:
            import joblib

            start = {"initializer": _leave_with_parent, "initargs": (os.getpid(), pool_id)}
            pool = joblib.Parallel(
                self.jobs, return_as="generator_unordered", batch_size=1, **start
            )
            yield from pool(joblib.delayed(_keyed)(key, job) for key, job in jobs.items())


def _leave_with_parent(parent: int, pool_id: str) -> None:
    """A parent that is killed cannot stop its workers, so each watches for being orphaned."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _keyed(key: str, job: Job) -> tuple[str, Document]:
    return key, job()


def _stream_with_retries(
    workers: Workers, jobs: Jobs, pool_id: str
) -> Iterator[tuple[str, Document]]:
    """As `workers.stream`, but if a worker dies, its jobs are run again."""
    left = dict(jobs)
    while left:
        with contextlib.suppress(BrokenExecutor):
            for key, result in workers.stream(dict(left), pool_id):
                del left[key]
                yield key, result
        # Run the interrupted jobs one at a time, to find the one that kills its worker.
        for key in list(left)[: workers.jobs]:
            job, result = left.pop(key), {"error": "its worker process died each time it ran"}
            for _ in range(_TRIES_ALONE):
                with contextlib.suppress(BrokenExecutor):
                    ((_, result),) = workers.stream({key: job}, pool_id)
                    break
            yield key, result


def sweep(
    jobs: Jobs,
    workers: Workers,
    journal: PathLike | None = None,
    label: str | None = None,
    doubted: Collection[str] = (),
    reuse: bool = False,
) -> dict[str, Document]:
    """Every job's result, by key. A result with an "error" is a failure.

    Successes are appended to `journal` as they arrive, and are not run again while it exists. A
    key must therefore change whenever its job does. Keys that cannot promise that, because
    their jobs hold a user's code, are `doubted`. They are run again unless `reuse` is set.
    `label` turns on a progress bar.
    """
    book = Journal(journal)
    stale = set() if reuse else book.kept.keys() & doubted
    if stale:
        warnings.warn(
            f"running {len(stale)} finished rows again, since your own code may have changed; "
            "if it has not, --reuse (in Python, reuse=True) keeps them",
            stacklevel=3,
        )
    results = {key: book.kept[key] for key in jobs if key in book.kept and key not in stale}
    missing = {key: job for key, job in jobs.items() if key not in results}
    # Workers of an earlier sweep would hold the user's modules as they were then.
    pool_id = secrets.token_hex() if doubted else ""
    shown = {"desc": label, "leave": False, "total": len(jobs), "initial": len(results)}
    with progress_bar(show=label is not None, **shown) as bar:
        for key, result in _stream_with_retries(workers, missing, pool_id):
            results[key] = result
            if key in doubted and stale:  # A later reuse must not mix old and new code's rows.
                book.forget(stale)
                stale.clear()
            if not result.get("error"):
                book.add(key, result)
            bar.update()
    return {key: results[key] for key in jobs}
