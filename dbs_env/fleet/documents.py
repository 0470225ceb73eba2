"""The fields of stored fleet instances, plans and scenarios.

Version 2 adds `radio`, `closed` and the mobility models. A file of version 1 has none of them.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dbs_env.fleet.instance import SETTINGS, Instance
from dbs_env.fleet.mobility import GaussMarkov, RandomWaypoint
from dbs_env.fleet.populations import Crowds, Recorded
from dbs_env.fleet.radio import Radio
from dbs_env.fleet.scenario import Scenario
from dbs_env.fleet.solution import Plan
from dbs_env.radio.propagation import Channel
from dbs_env.support import validation

Fields = dict[str, Any]

_CHANNEL = ("terrain", "frequency", "exponent", "power_dbm", "noise_dbm")
_RADIO = ("min_sinr", "channels", "bandwidth")
# Each kind of users that a few numbers describe, with the names of those numbers.
_USERS: dict[str, tuple[type, str]] = {
    "crowds": (Crowds, "count crowds venues share speed stay spread awake asleep"),
    "random-waypoint": (RandomWaypoint, "count speed pause"),
    "gauss-markov": (GaussMarkov, "count speed memory speed_deviation heading_deviation"),
}


def _attributes(owner: Any, names: Iterable[str]) -> Fields:
    return {name: np.asarray(getattr(owner, name)).tolist() for name in names}


def _radio_fields(radio: Radio) -> Fields:
    if type(radio.channel) is not Channel:
        raise ValueError(
            f"a radio with your own {type(radio.channel).__name__} cannot be saved, since a file "
            "holds no code; pickle it, or register its scenario in a module"
        )
    return _attributes(radio, _RADIO) | {"channel": _attributes(radio.channel, _CHANNEL)}


def _settings_fields(owner: Instance | Scenario) -> Fields:
    radio = owner.radio and _radio_fields(owner.radio)
    return _attributes(owner, (*SETTINGS, "closed")) | {"radio": radio}


def _settings_from(fields: Fields) -> Fields:
    if (radio := fields.get("radio")) is not None:
        radio = Radio(**radio | {"channel": Channel(**radio["channel"])})
    options = {"radio": radio, "closed": fields.get("closed", ())}
    return {name: fields[name] for name in SETTINGS} | options


def instance_fields(instance: Instance) -> Fields:
    frames = {"users": instance.users.tolist(), "active": instance.active.astype(int).tolist()}
    return _settings_fields(instance) | frames


def instance_from(fields: Fields) -> Instance:
    return Instance(fields["users"], fields["active"], **_settings_from(fields))


def plan_fields(plan: Plan) -> Fields:
    """A plan without its instance."""
    return {"routes": plan.routes.tolist(), "bound": plan.bound, "proven": plan.proven}


def plan_from(instance: Instance, fields: Fields) -> Plan:
    return Plan(instance, fields["routes"], bound=fields["bound"], proven=fields["proven"] is True)


def _users_fields(users: Any) -> Fields:
    if isinstance(users, Recorded):
        return {"kind": "recorded", "instances": [*map(instance_fields, users.instances)]}
    for kind, (model, names) in _USERS.items():
        if isinstance(users, model):
            return {"kind": kind} | _attributes(users, names.split())
    raise ValueError(
        "a scenario whose users come from a function cannot be saved; register it in a module"
    )


def _users_from(fields: Fields) -> Any:
    if fields["kind"] == "recorded":
        return Recorded(tuple(map(instance_from, fields["instances"])))
    model, names = _USERS[validation.choice("kind of users", fields["kind"], _USERS)]
    return model(**{name: fields[name] for name in names.split()})


def scenario_fields(scenario: Scenario) -> Fields:
    head = {"name": scenario.name, "steps": scenario.steps}
    return head | _settings_fields(scenario) | {"users": _users_fields(scenario.users)}


def scenario_from(fields: Fields) -> Scenario:
    users = _users_from(fields["users"])
    return Scenario(fields["name"], users, steps=fields["steps"], **_settings_from(fields))
