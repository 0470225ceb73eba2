"""Saves and loads the instances, plans and scenarios of both problems, as versioned JSON."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, overload

from dbs_env.files import storage
from dbs_env.files.storage import Document, PathLike
from dbs_env.fleet import documents as fleet_documents
from dbs_env.placement import documents as static_documents
from dbs_env.placement.deployment import Deployment, deployment_fields, deployment_from
from dbs_env.placement.instance import Instance
from dbs_env.placement.scenario import Scenario
from dbs_env.placement.solution import Solution
from dbs_env.support import validation
from dbs_env.support.specs import as_json
from dbs_env.tasks import FLEET, PROBLEMS, problem_of

Value = TypeVar("Value")


class _Format(NamedTuple):
    """How the values of one class are turned into the fields of a JSON document, and back."""

    kind: type
    fields: Callable[[Any], Document]
    build: Callable[..., Any]  # takes the fields; for a plan, its instance and the fields
    instance: str = ""  # for a plan, the format of its instance


_FORMATS = {
    "instance": _Format(Instance, static_documents.instance_fields, static_documents.instance_from),
    "plan": _Format(Solution, static_documents.plan_fields, static_documents.plan_from, "instance"),
    "deployment": _Format(Deployment, deployment_fields, deployment_from, "instance"),
    "scenario": _Format(Scenario, static_documents.scenario_fields, static_documents.scenario_from),
    "fleet-instance": _Format(
        FLEET.instance, fleet_documents.instance_fields, fleet_documents.instance_from
    ),
    "fleet-plan": _Format(
        FLEET.plan, fleet_documents.plan_fields, fleet_documents.plan_from, "fleet-instance"
    ),
    "fleet-scenario": _Format(
        FLEET.scenario, fleet_documents.scenario_fields, fleet_documents.scenario_from
    ),
}
# The fields in which a plan claims a proof or a bound, with the values that claim nothing.
_NO_CLAIMS = {"proven": False, "bound": None, "served_bound": None}


def _kind_of(value_type: type) -> str:
    """The name of the format in which values of this class are stored."""
    for kind, known in _FORMATS.items():
        if issubclass(value_type, known.kind):
            return kind
    raise ValueError(f"value must be an Instance, Solution or Scenario, got {value_type.__name__}")


def plan_fields(plan: Any) -> Document:
    """The stored fields of a plan, without those of its instance."""
    return _FORMATS[_kind_of(type(plan))].fields(plan)


def plan_from(instance: Any, fields: Document) -> Any:
    """The plan for `instance` whose stored fields are `fields`."""
    return _FORMATS[_kind_of(problem_of(instance).plan)].build(instance, fields)


def _checksum(plan: Any) -> str:
    """A checksum of a plan, its instance and its claims. The file's layout does not affect it."""
    text = plan.instance.checksum() + json.dumps(plan_fields(plan), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _is_unedited(plan: Any, document: Document) -> bool:
    if (storage.kind_of(document), document["format_version"]) != ("plan", 1):
        return bool(document.get("checksum") == _checksum(plan))
    # Version 1 has no checksum, so an edit is noticed only if the plan now contradicts its claims.
    if not plan.feasible:
        return not (plan.proven and plan.served)
    gap = 0.0 if plan.bound is None else plan.objective / max(plan.bound, 1e-300) - 1
    return bool(gap > -1e-9 and (gap < 1e-9 or not plan.proven))


def _to_document(value: Any) -> Document:
    stored = _FORMATS[kind := _kind_of(type(value))]
    document = storage.stamp(kind) | stored.fields(value)
    if stored.instance:
        document["checksum"] = _checksum(value)
        document["instance"] = _FORMATS[stored.instance].fields(value.instance)
    return document


def _from_document(document: Document, path: PathLike) -> Any:
    stored = _FORMATS[storage.kind_of(document)]
    with storage.blaming(path):
        if not stored.instance:
            return stored.build(document)
        instance = _FORMATS[stored.instance].build(document["instance"])
        plan = stored.build(instance, document)
        if not any(map(document.get, _NO_CLAIMS)) or _is_unedited(plan, document):
            return plan
    warnings.warn(f"{path}: has been edited, so its proof and bound no longer hold", stacklevel=4)
    return stored.build(instance, document | _NO_CLAIMS)


def save(value: Any, path: PathLike) -> None:
    """Write an instance, a plan or a scenario, of either problem, to a JSON file.

    `load` reads it back as an equal value of the same class, in this release or a later one.

    Args:
        value: an `Instance`, `Solution`, `Deployment` or `Scenario`, or a `fleet.Instance`,
            `fleet.Plan` or `fleet.Scenario`. A plan is saved together with its instance.
        path: the file to write, which is compressed if its name ends in ".gz". Missing folders are
            made, and an existing file is replaced in one step.

    Raises:
        ValueError: if `value` is of another class, it is a scenario whose users come from a
            function, or the file cannot be written.
    """
    storage.write_document(path, _kind_of(type(value)), _to_document(value))


def load_kind(path: PathLike, *kinds: str) -> Any:
    """Like `load`, for a file that must be in one of the formats named by `kinds`."""
    return _from_document(storage.read_document(path, *kinds), path)


def _packed(scenario: Any) -> Document:
    """A scenario as the document that `spec.to_json` writes for it."""
    try:
        return _to_document(scenario)
    except ValueError as error:
        raise TypeError(str(error)) from None  # as `json` does, and as Minari expects


def unpacked(scenario: Any) -> Any:
    """The scenario that `spec.to_json` wrote as a document. Anything else is returned as it is."""
    if not isinstance(scenario, dict):
        return scenario
    kinds = (_kind_of(problem.scenario) for problem in PROBLEMS)
    return _from_document(storage.checked_document("scenario", scenario, *kinds), "scenario")


for _problem in PROBLEMS:
    as_json.register(_problem.scenario, _packed)


@overload
def load(path: PathLike, expected: type[Value]) -> Value: ...
@overload
def load(path: PathLike, expected: None = None) -> Any: ...
def load(path: PathLike, expected: type | None = None) -> Any:
    """Read an instance, a plan or a scenario that `save` or the `dbs` command wrote.

    A plan whose file has been edited loses its `proven` and `bound`, with a warning.

    Args:
        path: the JSON file, which may be compressed with gzip.
        expected: the class that you want, such as `Solution` or `fleet.Plan`. It is checked, and it
            tells an editor or a type checker what is returned. A `Solution` and a `Deployment` are
            converted into each other where the other class can describe the same plan.

    Returns:
        The saved value: one of the class `expected`, or else of the class that was saved.

    Raises:
        ValueError: if the file cannot be read, is damaged, comes from a newer release, or holds
            something other than `expected`.
    """
    known = [stored.kind for stored in _FORMATS.values()]
    if expected is not None and expected not in known:
        names = ", ".join(map(_public_name, known))
        raise ValueError(f"expected must be one of the classes {names}; got {expected!r:.60}")
    value = load_kind(path, *_FORMATS)
    if expected is Deployment and isinstance(value, Solution):
        return Deployment.of(value)
    if expected is Solution and isinstance(value, Deployment):
        value = value.solution or value
    if expected is not None and not isinstance(value, expected):
        raise ValueError(
            f"{path}: holds a {_public_name(type(value))}, not a {_public_name(expected)}"
        )
    return value


def _public_name(kind: type) -> str:
    package = "dbs_env.fleet" if kind.__module__.startswith("dbs_env.fleet") else "dbs_env"
    return f"{package}.{kind.__name__}"


def find_scenario(name: Any, task: str | None = None) -> Any:
    """The scenario that `name` stands for: a scenario, a registered name, or a .json file.

    If `task` is given, the scenario must be one for that task. Otherwise a name is looked up among
    the static scenarios first, and then among the fleet's.
    """
    problems = PROBLEMS if task is None else [problem_of(task)]
    if not isinstance(name, str | os.PathLike):
        problem = next((p for p in problems if isinstance(name, p.scenario)), problems[0])
        return problem.registry.get(name)
    if str(name).lower().endswith((".json", ".json.gz")):
        return load_kind(name, *(_kind_of(problem.scenario) for problem in problems))
    known = {key: each for p in reversed(problems) for key, each in p.registry.by_name.items()}
    if str(name) not in known and any(str(name) in p.registry.by_name for p in PROBLEMS):
        raise ValueError(f"the scenario {name} is for another problem than {task}'s")
    return known[validation.choice("scenario", str(name), known)]
