"""Turns everything that can be evaluated into one thing: a function from instance to plan.

To score a new kind of method, add a case to `_convert`.
"""

import contextlib
import dataclasses
import functools
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from baselines.evaluation.functions import (
    InHindsight,
    SolverOrPolicy,
    first_parameter,
    is_plan,
    load_environments,
    run_policy,
    run_solver,
)
from baselines.evaluation.models.drones import DroneModel, fleet_policy
from baselines.evaluation.models.model import SB3Model, as_model
from baselines.evaluation.problems import BENCHMARKS, wrong_problem
from baselines.evaluation.running.identity import package_of
from baselines.solvers import solve, solvers_of, warm_up
from dbs_env.fleet.views.local import MAX_RADIUS
from dbs_env.support import validation
from dbs_env.support.imports import find_user_name
from dbs_env.tasks import FLEET, PROBLEMS, TASKS, Problem, problem_of

# From an instance, its scenario or None, and a seed, to a plan.
Run = Callable[[Any, Any, int], Any]


class _Unchosen(str):
    """Marks the task as a default, which a scenario of another problem may override."""


DEFAULT_TASK: str = _Unchosen("PlaceAssign")


@dataclass(frozen=True)
class Policy:
    """Tells `evaluate` that a function is a policy, and which task it plays.

    A function whose first parameter begins with "obs" is taken for a policy without this.

    Attributes:
        function: takes an observation of the task's environment, and returns an action. For
            Fleet that may be velocities.
        task: "PlaceAssign", "Place" or "Fleet". If it is left out, the policy plays PlaceAssign
            on static scenarios and Fleet on fleet scenarios.
        per_drone: the function is for one drone of a fleet. It takes that drone's observation
            in `fleet.parallel_env(per_drone=True)`, and returns its action or its velocity.
        radius: the function is for one drone, and takes its local view in
            `fleet.parallel_env(radius=radius)`.

    Raises:
        ValueError: if the task is unknown, or the arguments contradict each other.
    """

    function: Callable[[dict[str, Any]], Any]
    task: str = DEFAULT_TASK
    per_drone: bool = False
    radius: int | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(
                f"function must be callable, got {type(self.function).__name__}; a model needs no "
                "Policy around it"
            )
        validation.choice("task", self.task, TASKS)
        if self.radius is not None:
            validation.integer("radius", self.radius, 0, MAX_RADIUS)
            if self.per_drone:
                raise ValueError("radius and per_drone name different views; give one of them")
        for_one_drone = self.per_drone or self.radius is not None
        if for_one_drone and not (isinstance(self.task, _Unchosen) or self.task == "Fleet"):
            raise ValueError(f"a function for one drone plays Fleet, not the task {self.task}")


@dataclass(frozen=True, eq=False)
class Method:
    """A method that is ready to run. It can be sent to worker processes.

    Attributes:
        run: makes a plan.
        problem: the problem that it solves.
        name: what messages call it.
        warm_up: is called once beforehand, so that loading and compiling are not timed.
        ours: it is a built-in solver or an agent, so its proofs and error messages are trusted.
        hindsight: it is handed the whole instance, and so may look ahead.
        opaque: `run` holds code of the user's that `fingerprint` would not notice.
        task: the task that it plays, if the caller chose one.
    """

    run: Run
    problem: Problem
    name: str = ""
    warm_up: Callable[[], object] | None = None
    ours: bool = False
    hindsight: bool = False
    opaque: bool = False
    task: str = ""


class Attempt(NamedTuple):
    """A method's plan for one instance, its time, and whether it saw the whole instance."""

    plan: Any
    seconds: float
    hindsight: bool


class MethodError(ValueError):
    """A user's code has failed. The exception's cause is what that code raised."""


def attempt(method: Method, instance: Any, seed: int, scenario: Any = None) -> Attempt:
    """Run a method once. A user's plan is rebuilt from its arrays, which drops what it claims."""
    started = time.perf_counter()
    try:
        result = method.run(instance, scenario, seed)
        saw_instance = isinstance(result, InHindsight)
        plan, seconds = result if saw_instance else (result, time.perf_counter() - started)
        plan = plan if method.ours else _rebuilt(instance, plan)
    except (Exception, SystemExit) as error:  # A user's code may raise anything.
        if method.ours:
            raise
        raise MethodError(f"{method.name}: {type(error).__name__}: {error}") from error
    return Attempt(plan, seconds, method.hindsight or saw_instance)


def run_method(method: Method, instance: Any, seed: int) -> tuple[Any, float]:
    """A method's plan and its seconds."""
    return attempt(method, instance, seed)[:2]


def _rebuilt(instance: Any, claimed: Any) -> Any:
    if not is_plan(claimed, problem := problem_of(instance)):
        raise TypeError(f"expected a {problem.plan.__name__}, got {type(claimed).__name__}")
    return problem.plan(instance, *(getattr(claimed, name) for name in BENCHMARKS[problem].arrays))


def split_name(text: str) -> tuple[str, str]:
    """Split "name@option=value" at the @. Any other @ is part of the name."""
    name, at, setting = text.rpartition("@")
    return (name, setting) if at and "=" in setting else (text, "")


def split_options(text: str, allowed: dict[str, type]) -> tuple[str, dict[str, Any]]:
    """Split "name@option=value", checking the option against the `allowed` ones' types."""
    name, setting = split_name(text)
    if not setting:
        return name, {}
    key, _, value = setting.partition("=")
    key = validation.choice(f"option of {name}", key.replace("-", "_"), allowed)
    if allowed[key] is str:
        return name, {key: value}
    try:
        number = allowed[key](value)
    except ValueError:
        raise ValueError(f"{key} in {text!r} must be a number, got {value!r}") from None
    validation.number(key, number, 0, above=True)
    return name, {key: number}


def _run_built_in(name: str, limit: float | None, instance: Any, scenario: Any, seed: int) -> Any:
    return solve(instance, name, limit, seed)


class _Imported:
    """Runs "module:name". A worker gets only that text, and imports the module for itself."""

    def __init__(self, reference: str, task: str, run: Run) -> None:
        self._run: Run | None = run
        self._source = reference, task, str(Path.cwd())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_run": None}

    def __call__(self, *arguments: Any) -> Any:
        return (self._run or _import_in_worker(*self._source))(*arguments)


@functools.cache
def _import_in_worker(reference: str, task: str, folder: str) -> Run:
    if folder not in sys.path:  # A worker may have another working folder.
        sys.path.append(folder)
    return _convert(find_user_name(reference), None, task).run


def _from_text(text: str, time_limit: float | None, task: str) -> Method:
    """The method that "module:name", or a built-in solver's name, refers to."""
    if ":" in text:
        method = _convert(find_user_name(text), None, task)
        run = _Imported(text, task, method.run)
        return dataclasses.replace(method, run=run, opaque=True, task=task)
    name, options = split_options(text, {"time_limit": float})
    problem = next((p for p in (problem_of(task), *PROBLEMS) if name in solvers_of(p)), None)
    problem = problem or problem_of(task)
    solver = solvers_of(problem)[validation.choice("solver", name, solvers_of(problem))]
    solving = functools.partial(_run_built_in, name, options.get("time_limit", time_limit))
    loading = functools.partial(warm_up, name, problem)
    return Method(solving, problem, warm_up=loading, ours=True, hindsight=solver.hindsight)


def _from_solver(solver: Any, owner: Any, problem: Problem) -> Method:
    """Any solver that is handed the instance may look ahead, but our agents are known not to."""
    run = functools.partial(run_solver, solver)
    if package_of(owner) == "agents" and hasattr(owner, "task"):
        return Method(run, problem_of(owner.task))
    return Method(run, problem, hindsight=True)


def _from_policy(run: Run, task: str) -> Method:
    loading = functools.partial(load_environments, task)
    return Method(run, problem_of(task), warm_up=loading, task=task)


def model_method(model: SB3Model | DroneModel, name: str = "") -> Method:
    if isinstance(model, DroneModel):
        return Method(model.play, FLEET, name)
    loading = functools.partial(load_environments, *model.problem.tasks)
    return Method(model.play, model.problem, name, loading, opaque=model.wrappers.has_user_code)


def _convert(method: Any, time_limit: float | None, task: str) -> Method:
    problem = problem_of(task)
    if isinstance(method, Method):
        return method
    if isinstance(method, str):
        return _from_text(method, time_limit, task)
    if isinstance(method, Policy) and (method.per_drone or method.radius is not None):
        policy = functools.partial(fleet_policy, method.function, method.radius)
        return _convert(Policy(policy, "Fleet"), time_limit, task)
    if isinstance(method, Policy):
        task = problem.tasks[0] if isinstance(method.task, _Unchosen) else method.task
        return _from_policy(functools.partial(run_policy, method.function, task), task)
    if hasattr(method, "solve"):
        return _from_solver(method.solve, method, problem)
    if hasattr(method, "predict"):
        return model_method(as_model(method))
    if not callable(method):
        raise ValueError(f"{method!r:.60} is not a solver, a policy, a model or the name of one")
    if first_parameter(method).startswith("inst"):
        return _from_solver(method, getattr(method, "__self__", None), problem)
    if first_parameter(method).startswith("obs"):
        return _from_policy(functools.partial(run_policy, method, task), task)
    return _from_policy(SolverOrPolicy(method, task), task)


@contextlib.contextmanager
def named_in_errors(name: str) -> Iterator[None]:
    """Make sure that a refusal says which of several methods it is about."""
    try:
        yield
    except ValueError as error:
        if not name or str(error).startswith(f"{name}:") or repr(name) in str(error):
            raise
        raise ValueError(f"{name}: {error}") from error


def as_method(method: Any, time_limit: float | None, task: str, name: str = "") -> Method:
    """Make `method` ready for the problem of `task`. A plain policy function plays that task."""
    with named_in_errors(name):
        ready = _convert(method, time_limit, task)
    name = name or ready.name or default_name(method)
    if ready.problem is not problem_of(task):
        raise wrong_problem(name, ready.problem, problem_of(task))
    return dataclasses.replace(ready, name=name)


def default_name(method: Any) -> str:
    if isinstance(method, str | Path):
        return str(method)
    inner = method.function if isinstance(method, Policy) else method
    return str(getattr(inner, "__name__", type(inner).__name__))
