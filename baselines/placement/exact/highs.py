"""Solves a `LinearModel` so that a time limit and Ctrl-C hold whatever HiGHS is doing.

HiGHS looks at its clock and its interrupt flag only between steps, and on a large model one step
can take minutes. So small models run in a thread, and large ones in a process that can be killed.
"""

import contextlib
import math
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from concurrent import futures
from dataclasses import dataclass
from typing import IO, Any

from baselines.clock import Clock
from baselines.placement.exact import highs_worker
from baselines.placement.exact.linear_model import LinearModel
from dbs_env.support.arrays import Array

_LARGEST_IN_THREAD = 6_000  # nonzeros
_GRACE = 0.2  # seconds past the limit before a process is killed
_KILLED = -9  # the exit code after SIGKILL, with which a system short of memory ends a process


@dataclass
class Outcome:
    """What HiGHS has found so far."""

    values: Array | None = None  # the best solution found
    bound: float = -math.inf  # no solution costs less; infinite if there is none
    finished: bool = False  # the bound is tight


def _wait(task: futures.Future[Any], clock: Clock) -> None:
    # In short waits, because a long one does not see Ctrl-C on every platform.
    while not clock.expired and futures.wait([task], timeout=min(clock.left, 0.1)).not_done:
        pass


def _in_thread(job: dict[str, Any], outcome: Outcome) -> None:
    stop = threading.Event()
    with futures.ThreadPoolExecutor(1) as pool:
        try:
            task = pool.submit(highs_worker.run, job, vars(outcome).update, stop)
            _wait(task, Clock())
        finally:
            stop.set()
    task.result()


def _start_worker(errors: IO[bytes]) -> subprocess.Popen[bytes]:
    """A process that finds its libraries where this one does."""
    command, pipe = [sys.executable or "", "-P", highs_worker.__file__], subprocess.PIPE
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    try:
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, env=env)
    except OSError as error:
        raise ChildProcessError(f"cannot start Python for HiGHS: {error}") from None


def _failure(code: int, errors: IO[bytes]) -> Exception:
    """Why the process ended before its last report."""
    errors.seek(0)
    last = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
    if code == _KILLED or "MemoryError" in last or "bad_alloc" in last:
        return MemoryError("the HiGHS process ended early; it may have run out of memory")
    return ChildProcessError(f"the HiGHS process failed: {last or f'exit code {code}'}")


def _converse(worker: subprocess.Popen[bytes], job: dict[str, Any], outcome: Outcome) -> int | None:
    """Take the worker's reports. Returns its exit code if it ends before the last."""
    assert worker.stdin is not None
    assert worker.stdout is not None
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        pickle.dump(job, worker.stdin)
        worker.stdin.flush()
        while True:
            vars(outcome).update(report := pickle.load(worker.stdout))
            if "finished" in report:
                return None
    with contextlib.suppress(subprocess.TimeoutExpired):
        return worker.wait(timeout=5)
    return 1  # it lives, but what it wrote was no report


def _in_process(job: dict[str, Any], outcome: Outcome, clock: Clock) -> None:
    with tempfile.TemporaryFile() as errors:
        worker = _start_worker(errors)
        with contextlib.suppress(BrokenPipeError), worker, futures.ThreadPoolExecutor(1) as pool:
            try:
                task = pool.submit(_converse, worker, job, outcome)
                _wait(task, Clock(clock.left + _GRACE))
                by_itself = task.done()
            finally:
                worker.kill()
        if (code := task.result()) is not None and by_itself:
            raise _failure(code, errors)


def minimise(
    model: LinearModel,
    cost: Array,
    clock: Clock,
    relax: bool = False,
    **options: Any,
) -> Outcome:
    """Solve `model`, or with `relax` its LP relaxation."""
    outcome = Outcome()
    if clock.expired:
        return outcome
    job: dict[str, Any] = model.arrays()
    job |= {"cost": cost, "seconds": clock.left, "options": options}
    job["integer"] = model.integer & (not relax)
    if len(job["value"]) <= _LARGEST_IN_THREAD:
        _in_thread(job, outcome)
    else:
        _in_process(job, outcome, clock)
    return outcome
