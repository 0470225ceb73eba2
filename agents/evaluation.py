"""Adds shipped agents, run folders and saved models to what `baselines.evaluate` takes."""

import functools
import os
import warnings
from pathlib import Path
from typing import Any

import baselines
from agents.agent import Agent, load
from agents.shipped import SHIPPED
from agents.training.checkpoint import DESCRIPTION
from baselines.evaluation.methods import (
    Method,
    model_method,
    named_in_errors,
    split_name,
    split_options,
)
from baselines.evaluation.naming import named_methods, named_runs
from baselines.solvers import solvers_of, tiny_instance
from dbs_env.catalog import DEFAULT_SCENARIO
from dbs_env.support import validation
from dbs_env.tasks import PROBLEMS, problem_of


def _run(agent: Agent, samples: int, instance: Any, scenario: Any, seed: int) -> Any:
    return agent.solve(instance, samples, seed)


def _agent(text: str) -> Method:
    """Load an agent now, and not in each worker, since its run may still be training."""
    name, options = split_options(text, {"samples": int})
    agent, samples = load(name), options.get("samples", 1)
    problem, run = problem_of(agent.task), functools.partial(_run, agent, samples)
    warm_up = functools.partial(run, tiny_instance(problem), None, 0)
    ours = ":" not in (agent.training.get("options", {}).get("network") or "")
    # Picking the best of several episodes needs hindsight.
    return Method(run, problem, text, warm_up if ours else None, ours, hindsight=samples > 1)


def _saved_model(text: str) -> Method:
    from agents.model_files import read_model

    name, options = split_options(text, {"normalize": str})
    with named_in_errors(name):
        return model_method(read_model(name, **options), text)


def _is_solver(name: str) -> bool:
    return any(name in solvers_of(problem) for problem in PROBLEMS)


def _seed_folders(name: str) -> list[Path]:
    """The runs in a folder that `dbs train --seeds` wrote. For any other name there are none."""
    if _is_solver(name) or name in SHIPPED or os.path.exists(Path(name, DESCRIPTION)):
        return []
    found = [path for path in Path(name).glob("seed-*") if path.name[len("seed-") :].isdecimal()]
    return sorted(found, key=lambda path: int(path.name[len("seed-") :]))


def resolve(method: Any) -> Any:
    """Load the agent, run or saved model that `method` names. Return any other as it is."""
    if isinstance(method, os.PathLike):
        method = os.path.abspath(method)
    if not isinstance(method, str) or _is_solver(name := split_name(method)[0]):
        return method
    if seeds := _seed_folders(name):
        raise ValueError(f"{name}: holds a run for each seed; name one of them, such as {seeds[0]}")
    is_known = name in SHIPPED or os.path.exists(name)
    if ":" in name and not is_known:
        return method
    if name.lower().endswith(".zip") and not os.path.isdir(name):
        return _saved_model(method)
    if not is_known and os.path.basename(name) == name:
        solvers = [solver for problem in PROBLEMS for solver in solvers_of(problem)]
        validation.choice("solver, agent or run folder", name, dict.fromkeys([*solvers, *SHIPPED]))
    return _agent(method)


def _seeds_in_folder(method: Any) -> Any:
    """For a folder of seeds, the names of its runs by seed. Any other method stays as it is."""
    if not isinstance(method, str | os.PathLike):
        return method
    name, option = split_name(method if isinstance(method, str) else os.path.abspath(method))
    runs = {}
    for folder in _seed_folders(name):
        if (folder / DESCRIPTION).exists():
            runs[folder.name] = f"{folder}@{option}" if option else folder
        else:
            warnings.warn(f"{folder}: holds no trained agent, and is left out", stacklevel=2)
    return runs or method


def resolve_seeds(name: str, method: Any) -> dict[str, Any]:
    """`resolve` each training run of a method, which may be a list or a folder of seeds."""
    return {run: resolve(each) for run, each in named_runs(name, _seeds_in_folder(method)).items()}


def evaluate(methods: Any, on: Any = DEFAULT_SCENARIO, **options: Any) -> baselines.Results:
    """Score methods as `baselines.evaluate` does, with agents and saved models among them.

    Beside all that `baselines.evaluate` takes, a method can be any of these:

    - a shipped agent's name, such as "place", or the folder of a training run. With
      "place@samples=64" it plays 64 episodes and keeps the best.
    - the folder that `dbs train --seeds` writes, whose runs are the seeds of one method.
    - a Stable-Baselines3 file, "model.zip". If it was trained under `VecNormalize`, name both
      files: "model.zip@normalize=statistics.pkl". Loading those files runs the code in them, so
      name only files that you trust.

    Args:
        methods: one method, a list of them, or a dict of them by name. A list in a method's place
            holds its training seeds, as in `{"PPO": ["a.zip", "b.zip", "c.zip"]}`.
        on: one or more scenarios (names, files or objects), or a list of instances.
        **options: the keyword arguments of `baselines.evaluate`, such as `count` and `jobs`.

    Returns:
        The `Results`, with one row for each scenario, instance, method and seed.

    Raises:
        ValueError: if a method cannot be loaded, or for the reasons of `baselines.evaluate`.
    """
    resolved = {name: resolve_seeds(name, each) for name, each in named_methods(methods).items()}
    return baselines.evaluate(resolved, on, **options)
