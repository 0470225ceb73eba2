"""Instances, plans and scenarios of either problem as versioned JSON."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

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


class _Format(NamedTuple):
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
_NO_CLAIMS = {"proven": False, "bound": None, "served_bound": None}


def _kind_of(value_type: type) -> str:
    for kind, known in _FORMATS.items():
        if issubclass(value_type, known.kind):
            return kind
    raise ValueError(f"value must be an Instance, Solution or Scenario, got {value_type.__name__}")


def plan_fields(plan: Any) -> Document:
    """A plan without its instance."""
    return _FORMATS[_kind_of(type(plan))].fields(plan)


def plan_from(instance: Any, fields: Document) -> Any:
    return _FORMATS[_kind_of(problem_of(instance).plan)].build(instance, fields)


def _checksum(plan: Any) -> str:
    """A digest of a plan, its instance and what it claims, however its file is laid out."""
    text = plan.instance.checksum() + json.dumps(plan_fields(plan), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _is_unedited(plan: Any, document: Document) -> bool:
    if (storage.kind_of(document), document["format_version"]) != ("plan", 1):
        return bool(document.get("checksum") == _checksum(plan))
    # With no checksum to go by, only an edit that makes the plan contradict its claims shows.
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
    """Write an instance, a plan with its instance, or a scenario as JSON (or .json.gz)."""
    if isinstance(value, Deployment):
        value = value.solution or value
    storage.write_document(path, _kind_of(type(value)), _to_document(value))


def load_kind(path: PathLike, *kinds: str) -> Any:
    return _from_document(storage.read_document(path, *kinds), path)


def _packed(scenario: Any) -> Document:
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


def load(path: PathLike) -> Any:
    """The instance, plan or scenario that `save` wrote to `path`.

    A plan whose file has been edited loses its `proven` and `bound`, with a warning.
    """
    return load_kind(path, *_FORMATS)


def find_scenario(name: Any, task: str | None = None) -> Any:
    """A scenario, the registered one of that name, or the one in a .json file.

    With `task` it must be one for that task. Without, a static name comes before a fleet one.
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
