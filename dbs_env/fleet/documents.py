"""The fields of stored fleet instances, plans and scenarios, at version 1."""

from typing import Any

from dbs_env.fleet.instance import SETTINGS, Instance, settings_of
from dbs_env.fleet.populations import Crowds, Recorded
from dbs_env.fleet.scenario import Scenario
from dbs_env.fleet.solution import Plan

Fields = dict[str, Any]

_CROWDS = ("count", "crowds", "venues", "share", "speed", "stay", "spread", "awake", "asleep")


def instance_fields(instance: Instance) -> Fields:
    frames = {"users": instance.users.tolist(), "active": instance.active.astype(int).tolist()}
    return settings_of(instance) | frames


def instance_from(fields: Fields) -> Instance:
    return Instance(**{name: fields[name] for name in ("users", "active", *SETTINGS)})


def plan_fields(plan: Plan) -> Fields:
    """A plan without its instance."""
    return {"routes": plan.routes.tolist(), "bound": plan.bound, "proven": plan.proven}


def plan_from(instance: Instance, fields: Fields) -> Plan:
    return Plan(instance, fields["routes"], bound=fields["bound"], proven=fields["proven"] is True)


def scenario_fields(scenario: Scenario) -> Fields:
    users = scenario.users
    if isinstance(users, Recorded):
        described = {"kind": "recorded", "instances": [*map(instance_fields, users.instances)]}
    else:
        habits = {name: getattr(users, name) for name in _CROWDS}
        described = {"kind": "crowds", **habits, "venues": users.venues.tolist()}
    head = {"name": scenario.name, "steps": scenario.steps}
    return head | settings_of(scenario) | {"users": described}


def scenario_from(fields: Fields) -> Scenario:
    described, users = fields["users"], None
    if described["kind"] == "recorded":
        users = Recorded(tuple(map(instance_from, described["instances"])))
    settings = {name: fields[name] for name in ("name", "steps", *SETTINGS)}
    return Scenario(users=users or Crowds(*(described[name] for name in _CROWDS)), **settings)
