"""Finds the networks and wrappers that users name as "module:name".

A name that the caller gives is imported. A name read from a run's folder is imported only if its
module is loaded already or listed in DBS_TRUST, so that opening a stranger's run runs no code.
"""

import inspect
import os
import sys
from typing import Any

from dbs_env.support.imports import find_user_name


def name_of(option: str, value: Any) -> str:
    """`value` if it is text, or else the "module:name" of that class."""
    if isinstance(value, str):
        return value
    name = getattr(value, "__qualname__", "<")
    if "<" in name:
        raise ValueError(
            f"{option} must be a class at the top level of a module, or its "
            f"'module:name'; got {value!r:.60}"
        )
    return f"{value.__module__}:{name}"


def find(reference: str, base: type, *parameters: str) -> Any:
    """The class that `reference` names, which must extend `base` and take `parameters`."""
    if not all(reference.partition(":")):
        raise ValueError(f"{reference!r} must have the form module:name")
    found = find_user_name(reference)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ValueError(f"{reference} must be a subclass of {base.__module__}.{base.__name__}")
    try:
        inspect.signature(found.__init__).bind(None, *parameters)
    except TypeError:
        raise ValueError(f"{reference} must be made from ({', '.join(parameters)})") from None
    return found


def require_trusted(reference: str | None, source: object) -> None:
    """Refuse a name from the file `source` if finding it would run code that nobody asked for."""
    module, colon, _ = (reference or "").partition(":")
    if colon and module not in (*sys.modules, *os.environ.get("DBS_TRUST", "").split(",")):
        raise ValueError(
            f"{source}: needs the code {reference!r}, and importing that runs it; if you trust it, "
            f"import {module} first or set DBS_TRUST={module}"
        )
