"""Tells whether a method is the one that an earlier run had, so that its rows can be reused.

That can be known of this project's code and of the libraries in `_LIBRARIES`. It cannot be known of
other code, which may read a file or call a program whenever it runs.
"""

import dataclasses
import functools
import hashlib
import inspect
import io
import sys
import types
from pathlib import Path
from typing import Any

import cloudpickle

from dbs_env.version import versions

_OURS = ("dbs_env", "baselines", "agents")
_LIBRARIES = ("numpy", "gymnasium", "torch", "stable_baselines3", "sb3_contrib", "cloudpickle")


def package_of(value: Any) -> str:
    """The top-level package that defines a function or a class, or else an object's class."""
    if isinstance(value, types.FunctionType):
        module = value.__globals__.get("__name__")  # `functools.wraps` may fake `__module__`.
    elif isinstance(value, types.ModuleType):
        module = value.__name__
    else:
        is_code = inspect.isclass(value) or inspect.isroutine(value)
        module = getattr(value if is_code else type(value), "__module__", None) or "builtins"
    return str(module).partition(".")[0]


@functools.cache
def code_digest() -> str:
    """A digest that changes with any edit to this project's code, or a new version of a library."""
    digest = hashlib.sha256(str(versions("scipy")).encode())
    for package in _OURS:
        for path in sorted((Path(__file__).parents[3] / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class WatchfulPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that records the packages whose code the pickled values refer to."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.packages: set[str] = set()

    @property
    def met_user_code(self) -> bool:
        return bool(self.packages - {*_OURS, *_LIBRARIES, *sys.stdlib_module_names})

    def reducer_override(self, value: Any) -> Any:
        self.packages.add(package_of(value))
        return super().reducer_override(value)


class _Describer(WatchfulPickler):
    """Pickles equal values to equal bytes, by leaving out memory addresses and cached results."""

    def reducer_override(self, value: Any) -> Any:
        usual, kind = super().reducer_override(value), type(value)
        if self.met_user_code:
            raise LookupError
        if package_of(kind) == "torch" and hasattr(kind, "numpy"):
            return kind, (value.detach().cpu().numpy(),)
        if hasattr(kind, "proba_distribution"):  # It holds only the network's last output.
            return kind, ()
        is_record = dataclasses.is_dataclass(kind) and kind.__reduce__ is object.__reduce__
        if is_record and package_of(kind) in _OURS:
            return kind, tuple(getattr(value, field.name) for field in dataclasses.fields(kind))
        return usual


def fingerprint(value: Any) -> str | None:
    """A digest of all that `value` holds, or None if that includes code of the user's."""
    describer = _Describer(content := io.BytesIO())
    try:
        describer.dump(value)
    except Exception:  # A value that cannot be pickled has no fingerprint.
        return None
    used = [sys.modules[name].__version__ for name in _LIBRARIES if name in describer.packages]
    return hashlib.sha256(content.getvalue() + str(used).encode()).hexdigest()[:16]
