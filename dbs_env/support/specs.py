"""Makes `env.spec.to_json()` work when an argument of the environment is not plain JSON.

Minari, for one, stores an environment this way. A type such as `Scenario` takes part by
registering a converter with `as_json`.
"""

import dataclasses
import enum
import functools
from typing import Any

from gymnasium.envs.registration import EnvSpec


@functools.singledispatch
def as_json(value: Any) -> Any:
    """An environment's argument in a form that JSON holds, and that the environment takes too."""
    return value


as_json.register(enum.Enum, lambda member: member.value)


class _Spec(EnvSpec):
    def to_json(self) -> str:
        kwargs = {name: as_json(value) for name, value in self.kwargs.items()}
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=kwargs))


def writable(spec: EnvSpec) -> EnvSpec:
    """`spec`, with a `to_json` that works. Its arguments stay as they are until that is called."""
    if all(as_json.dispatch(type(v)) is as_json.dispatch(object) for v in spec.kwargs.values()):
        return spec
    return _Spec(**{f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init})


class WritableSpec:
    """A descriptor for `env.spec`. It makes the spec that `gym.make` assigns `writable`."""

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        return None if env is None else vars(env).get("spec")

    def __set__(self, env: Any, spec: Any) -> None:
        vars(env)["spec"] = writable(spec) if isinstance(spec, EnvSpec) else spec
