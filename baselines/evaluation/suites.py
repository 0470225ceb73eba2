"""The frozen suites: fixed instances, each with its optimum or its best known plan and a bound."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from baselines.evaluation.problems import BENCHMARKS
from baselines.evaluation.running.identity import code_digest
from baselines.evaluation.running.sweep import Workers, sweep
from baselines.solvers import solve
from dbs_env.files import storage
from dbs_env.files.documents import plan_fields, plan_from
from dbs_env.files.storage import Document, PathLike
from dbs_env.support import validation
from dbs_env.version import versions

FOLDER = Path(__file__).parents[1] / "references"
_SUITES = {
    name: (problem.registry.by_name[name], suite)
    for problem, benchmark in BENCHMARKS.items()
    for name, suite in benchmark.suites.items()
}
SIZES = {name: suite.size for name, (_, suite) in _SUITES.items()}


def has_suite(scenario: Any) -> bool:
    """Whether this is a built-in scenario with a suite, and not a user's of the same name."""
    return scenario.name in _SUITES and scenario is _SUITES[scenario.name][0]


def load_suite(scenario: str, folder: PathLike = FOLDER) -> list[Any]:
    """Load a scenario's frozen suite: its fixed instances, each with its reference plan.

    Args:
        scenario: the name of a built-in scenario that has a suite. `dbs list` shows them.
        folder: where the reference files are. The default holds those that ship with the package,
            and `dbs references --out` writes others.

    Returns:
        A `Solution` or a `fleet.Plan` for each instance. Each has its `instance`, its `status`
        ("optimal" if that is proven) and a lower `bound` on the objective.

    Raises:
        ValueError: if there is no such suite, or its file is damaged. The instances are generated
            afresh, and it is an error too if they differ from those that were solved.
    """
    path = Path(folder) / f"{validation.choice('suite', scenario, SIZES)}.json.gz"
    document, plans = storage.read_document(path, "suite"), []
    with storage.blaming(path):
        for index, entry in enumerate(document["plans"]):
            instance = _SUITES[scenario][0].instance(index, "suite")
            if instance.checksum() != entry["checksum"]:
                raise ValueError(f"instance {index} is not the one that the generator now makes")
            plans.append(plan_from(instance, entry))
    return plans


def _reference(instance: Any, time_limit: float | None) -> Document:
    return plan_fields(solve(instance, "exact", time_limit))


def solve_references(
    instances: Sequence[Any],
    time_limit: float | None,
    workers: Workers,
    journal: PathLike | None,
    label: str | None,
) -> list[Any]:
    """Solve each instance with `exact`, and return the plans."""
    code = "" if journal is None else code_digest()
    keys = [f"reference {each.checksum()} {time_limit} {code}".strip() for each in instances]
    pairs = list(zip(keys, instances, strict=True))
    jobs = {key: functools.partial(_reference, instance, time_limit) for key, instance in pairs}
    results = sweep(jobs, workers, journal, label)
    for key, result in results.items():
        if "error" in result:
            raise ValueError(f"{key}: {result['error']}")
    return [plan_from(instance, results[key]) for key, instance in pairs]


def build_suite(
    scenario: str,
    folder: PathLike,
    time_limit: float | None,
    workers: Workers,
    count: int | None = None,
    progress: bool = False,
) -> list[Any]:
    """Solve a suite's instances and write the references. A killed build resumes."""
    source, suite = _SUITES[validation.choice("suite", scenario, SIZES)]
    size = suite.size if count is None else validation.integer("count", count, 1, suite.size)
    time_limit = suite.seconds if time_limit is None else time_limit
    validation.number("time_limit", time_limit, 0, above=True)
    instances = [source.instance(index, "suite") for index in range(size)]
    path, journal = (Path(folder) / f"{scenario}.{suffix}" for suffix in ("json.gz", "journal"))
    if size < suite.size and path.exists() and len(load_suite(scenario, folder)) > size:
        raise ValueError(f"{path}: holds more than {size} references, and will not be cut short")
    plans = solve_references(
        instances, time_limit, workers, journal, scenario if progress else None
    )
    entries = [{"checksum": plan.instance.checksum()} | plan_fields(plan) for plan in plans]
    content = {"scenario": scenario, "time_limit": time_limit, "versions": versions()}
    storage.write_document(path, "suite", content | {"plans": entries})
    journal.unlink()
    return plans
