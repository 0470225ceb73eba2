"""Gives a name to each method of an evaluation, and to each training run of a method."""

import os
from collections.abc import Mapping
from typing import Any

from baselines.evaluation.methods import default_name


def named_methods(methods: Any) -> dict[str, Any]:
    """One method, a list of them or a dict of them, by name. Equal names get a number."""
    if isinstance(methods, Mapping):
        return {str(name): method for name, method in methods.items()}
    named: dict[str, Any] = {}
    for method in methods if isinstance(methods, list | tuple) else [methods]:
        has_runs = isinstance(method, list | tuple) and method
        name = default_name(method[0] if has_runs else method)
        named[f"{name} #{len(named) + 1}" if name in named else name] = method
    return named


def named_runs(name: str, method: Any) -> dict[str, Any]:
    """The runs of a method that is a list or a dict of seeds. Any other has one run, named ""."""
    if isinstance(method, Mapping):
        runs = {str(run): each for run, each in method.items()}
    elif isinstance(method, list | tuple):
        runs = {
            str(each if isinstance(each, str | os.PathLike) else number): each
            for number, each in enumerate(method)
        }
        if len(runs) < len(method) or len(set(map(id, method))) < len(method):
            raise ValueError(f"{name}: one of its seeds is given twice")
    else:
        return {"": method}
    if not runs:
        raise ValueError(f"{name}: a method needs at least one seed")
    return runs
