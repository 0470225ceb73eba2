"""Imports the modules that users name on the command line."""

import importlib
import os
import sys
from types import ModuleType
from typing import Any

from dbs_env.support import validation


def import_user_module(name: str) -> ModuleType:
    """Import `name`, looking in the working folder too, as `python -m` would."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return importlib.import_module(name)
    except Exception as error:  # the module is the user's, and may raise anything
        cause = "leave out .py" if name.endswith(".py") else f"{type(error).__name__}: {error}"
        raise ValueError(f"cannot import {name!r}: {cause}") from error


def find_user_name(reference: str) -> Any:
    """What "module:name" refers to."""
    module, _, name = reference.partition(":")
    found: Any = import_user_module(module)
    for part in name.split("."):
        found = getattr(found, validation.choice(f"name in {module}", part, dir(found)))
    return found
