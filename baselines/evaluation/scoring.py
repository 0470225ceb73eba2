"""Scores any solver or policy against the reference plans."""

import copy
import functools
import math
import time
from typing import Any, NamedTuple

from baselines.evaluation.cases import Group, groups_of, references_of
from baselines.evaluation.functions import NoPlanError
from baselines.evaluation.methods import DEFAULT_TASK, Method, MethodError, as_method, attempt
from baselines.evaluation.naming import named_methods, named_runs
from baselines.evaluation.problems import BENCHMARKS, wrong_problem
from baselines.evaluation.reporting.results import Results
from baselines.evaluation.reporting.rows import Row, run_title
from baselines.evaluation.running.identity import code_digest, fingerprint
from baselines.evaluation.running.sweep import Workers, sweep
from baselines.evaluation.suites import solve_references
from dbs_env.catalog import DEFAULT_SCENARIO
from dbs_env.files.storage import Document, PathLike
from dbs_env.support import validation
from dbs_env.tasks import Problem, problem_of
from dbs_env.version import versions

_LONGEST_ERROR = 500  # characters
_warmed_up: set[str] = set()


class _Job(NamedTuple):
    """One run of one method on one instance, which becomes one row."""

    group: Group
    number: int
    reference: Any
    name: str
    run: str
    method: Method
    seed: int


def _outcome(method: Method, instance: Any, scenario: Any, seed: int) -> Document:
    """Run a method, and return what the checker says of its plan, or else the error."""
    started = time.perf_counter()
    try:
        if method.warm_up is not None and repr(method.warm_up) not in _warmed_up:
            _warmed_up.add(repr(method.warm_up))
            method.warm_up()
        # A copy has no cached links, so each method's time includes finding them.
        fresh = copy.copy(instance)
        started = time.perf_counter()
        plan, seconds, hindsight = attempt(method, fresh, seed, scenario)
    except Exception as error:
        cause = error.__cause__ if isinstance(error, MethodError) else error
        message = " ".join(f"{type(cause).__name__}: {cause}".split())
        return {
            "error": message[:_LONGEST_ERROR],
            "seconds": time.perf_counter() - started,
            "hindsight": method.hindsight or isinstance(cause, NoPlanError),
        }
    common = {"served": plan.served, "objective": plan.objective if plan.served else None}
    own = BENCHMARKS[method.problem].measures(plan)
    return common | own | {"seconds": seconds, "hindsight": hindsight}


def _row(job: _Job, outcome: Document) -> Row:
    reference, error = job.reference, outcome.get("error", "")
    feasible, objective = not error and not outcome["violated"], outcome.get("objective")
    has_best = reference.feasible and math.isfinite(reference.objective)
    best = reference.objective if has_best else None
    benchmark = BENCHMARKS[job.group.problem]
    hindsight = outcome.get("hindsight", job.method.hindsight)

    def gap_to(target: float | None) -> float | None:
        return objective / target - 1 if feasible and objective and target else None

    return Row(
        scenario=job.group.name,
        instance=job.number,
        method=job.name,
        feasible=feasible,
        drones=outcome.get("drones", 0),
        served=outcome.get("served", 0),
        objective=objective,
        gap=gap_to(best),
        gap_to_bound=gap_to(reference.bound),
        seconds=outcome.get("seconds", 0.0),
        reference=best,
        reference_status=reference.status,
        violated=outcome.get("violated", ""),
        error=error,
        seed=job.seed,
        checksum=reference.instance.checksum(),
        hindsight=hindsight if benchmark.over_time else None,
        served_share=outcome.get("served_share"),
        fairness=outcome.get("fairness"),
        run=job.run,
        mean_rate=outcome.get("mean_rate"),
        fifth_percentile_rate=outcome.get("fifth_percentile_rate"),
        **benchmark.facts(reference.instance),
    )


def _tasks(task: str, groups: list[Group]) -> dict[Problem, str]:
    """The task that a plain policy function plays, for each problem that the groups have."""
    tasks = {g.problem: task if task in g.problem.tasks else g.problem.tasks[0] for g in groups}
    if problem_of(task) not in tasks and task is not DEFAULT_TASK:
        raise wrong_problem(f"the task {task}", problem_of(task), groups[0].problem)
    return tasks


def _run(
    jobs: list[_Job], workers: Workers, journal: PathLike | None, label: str | None, reuse: bool
) -> list[Row]:
    """Run the jobs. A job's key in the journal names all that its row is known to depend on."""
    methods = {job.method for job in jobs}
    known = {method: None if method.opaque else fingerprint(method.run) for method in methods}
    scenarios = {each: fingerprint(each) for each in {job.group.scenario for job in jobs}}
    code, work, doubted, keys = code_digest(), {}, set(), []
    for group, _, reference, name, run, method, seed in jobs:
        instance, scenario = reference.instance, group.scenario
        parts = code, (name, run), method.task, known[method], scenarios[scenario] or group.name
        keys.append(key := " ".join(map(str, (*parts, instance.checksum(), seed))))
        work[key] = functools.partial(_outcome, method, instance, scenario, seed)
        if None in (known[method], scenarios[scenario]):
            doubted.add(key)
    outcomes = sweep(work, workers, journal, label, doubted, reuse)
    return [_row(job, outcomes[key]) for job, key in zip(jobs, keys, strict=True)]


def evaluate(
    methods: Any,
    on: Any = DEFAULT_SCENARIO,
    *,
    count: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    task: str = DEFAULT_TASK,
    reference_time: float = 30.0,
    jobs: int = 1,
    ray_address: str | None = None,
    journal: PathLike | None = None,
    progress: bool = False,
    reuse: bool = False,
) -> Results:
    """Run each method on each instance, and measure its gap to the reference plan.

    A method is any of these:

    - a built-in solver's name, such as "greedy" or "local-search@time_limit=0.1";
    - a function `solver(instance)` that returns a plan, or an object with such a `solve`, as an
      agent is;
    - a function `policy(observation)` that returns an action, or a `Policy`;
    - a Stable-Baselines3 model;
    - the text "module:name", which names one of the last three;
    - a list of these, which are the training seeds of one method, as in
      `{"PPO": [first, second, third], "greedy": "greedy"}`. A dict in its place names the seeds.

    A method that raises on an instance costs only that row, which keeps the message.

    Args:
        methods: one method, a list of them, or a dict of them by name.
        on: one or more scenarios (names, files or objects), or a list of instances, of either
            problem. A built-in scenario uses its frozen suite.
        count: the most instances to take of each scenario. The default is its whole suite, or 20
            if it has none.
        time_limit: the seconds that a built-in solver gets for each instance.
        seed: instance i is solved with the random seed `seed + i`.
        task: what plain policy functions play on static scenarios, "PlaceAssign" or "Place".
        reference_time: the seconds that `exact` gets to find the reference plan of each instance
            outside the suites.
        jobs: the number of local processes to run on.
        ray_address: the "HOST:PORT" of a running Ray cluster to run on, or "auto".
        journal: a file that keeps finished rows, so that a killed evaluation resumes. Methods that
            hold code of your own are run again, since that code may have changed.
        progress: show a progress bar.
        reuse: take the rows of your own code from the journal too, by the method's name alone.

    Returns:
        The `Results`, with one row for each scenario, instance, method and seed.

    Raises:
        ValueError: if a method, a scenario or an option is unusable, or if a method is for the
            other problem. Nothing has been run by then.

    >>> evaluate(["greedy", "exact"], "Paper3x3-N50-B80", count=5).summary("exact").gap
    0.0
    """
    workers, seed = Workers(jobs, ray_address), validation.integer("seed", seed)
    validation.number("reference_time", reference_time, 0, above=True)
    count = None if count is None else validation.integer("count", count, 1)
    time_limit = None if time_limit is None else validation.number("time_limit", time_limit, 0)
    named, groups = named_methods(methods), groups_of(on)
    if not (named and groups):
        raise ValueError("there must be at least one method and one instance to evaluate")
    ready = {
        problem: [
            (name, run, as_method(each, time_limit, own, run_title(name, run)))
            for name, method in named.items()
            for run, each in named_runs(name, method).items()
        ]
        for problem, own in _tasks(task, groups).items()
    }
    solve_all = functools.partial(
        solve_references,
        time_limit=reference_time,
        workers=workers,
        journal=journal,
        label="references" if progress else None,
    )
    wanted = [
        _Job(group, number, reference, name, run, method, seed + number)
        for group in groups
        for number, reference in enumerate(references_of(group, count, solve_all))
        for name, run, method in ready[group.problem]
    ]
    rows = _run(wanted, workers, journal, "evaluating" if progress else None, reuse)
    return Results(tuple(rows), versions())
