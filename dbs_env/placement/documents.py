"""Turns static instances, plans and scenarios into the fields of their stored files, and back."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dbs_env.placement.instance import VERSION_1_FIELDS, Instance
from dbs_env.placement.populations import Clustered, Replayed, Resampled, Uniform
from dbs_env.placement.scenario import Scenario
from dbs_env.placement.solution import Solution

Document = dict[str, Any]
_ARRAYS = np.ndarray, np.generic, tuple

# The fields are named here, so that a new argument of a class cannot change what a version holds.
_SCENARIO = ("name", *VERSION_1_FIELDS, "relative_budget")
_POPULATIONS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "uniform": (Uniform, ("count", "width", "height")),
    "clustered": (Clustered, ("count", "width", "height", "share", "clusters", "spread")),
    "resampled": (Resampled, ("count", "positions", "jitter")),
}


def _fields(value: Any, names: Iterable[str]) -> Document:
    pairs = ((name, getattr(value, name)) for name in names)
    return {n: np.asarray(v).tolist() if isinstance(v, _ARRAYS) else v for n, v in pairs}


def instance_fields(instance: Instance) -> Document:
    return _fields(instance, VERSION_1_FIELDS)


def instance_from(fields: Document) -> Instance:
    return Instance(**{name: fields[name] for name in VERSION_1_FIELDS})


def plan_fields(solution: Solution) -> Document:
    """What is stored of a plan beside its instance."""
    return {
        "drones": np.flatnonzero(solution.placed).tolist(),
        "assignment": solution.assignment.tolist(),
        "bound": solution.bound,
        "proven": solution.proven,
    }


def plan_from(instance: Instance, fields: Document) -> Solution:
    placed = np.isin(np.arange(instance.n_sites), fields["drones"])
    if placed.sum() != len(fields["drones"]):
        raise ValueError(f"drones must be distinct site indices below {instance.n_sites}")
    bound, proven = fields["bound"], fields["proven"] is True
    return Solution(instance, fields["assignment"], placed, bound=bound, proven=proven)


def _population_fields(users: Any) -> Document:
    if isinstance(users, Replayed):
        return {"kind": "replayed", "instances": [*map(instance_fields, users.instances)]}
    for kind, (population, names) in _POPULATIONS.items():
        if isinstance(users, population):
            return {"kind": kind, **_fields(users, names)}
    raise ValueError(
        "a scenario whose users come from a function cannot be saved; register it in a module"
    )


def scenario_fields(scenario: Scenario) -> Document:
    return _fields(scenario, _SCENARIO) | {"users": _population_fields(scenario.users)}


def scenario_from(fields: Document) -> Scenario:
    users = fields["users"]
    if users["kind"] == "replayed":
        return Scenario.from_instances(map(instance_from, users["instances"]), fields["name"])
    population, names = _POPULATIONS[users["kind"]]
    settings = {name: fields[name] for name in _SCENARIO}
    return Scenario(**settings | {"users": population(**{name: users[name] for name in names})})
