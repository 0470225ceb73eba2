"""Lets old pickles find their classes. A pickle names a class by the module that it was in."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_STATIC = ("checker", "deployment", "generator", "instance", "populations", "scenario", "solution")

# Each module of an earlier release, and the modules that now hold its classes.
_MOVED = {
    **{f"dbs_env.{name}": [f"dbs_env.placement.{name}"] for name in _STATIC},
    **{f"dbs_env.problem.{name}": [f"dbs_env.placement.{name}"] for name in _STATIC},
    "dbs_env.problem": [],
    "dbs_env.channel": ["dbs_env.radio.propagation"],
    "dbs_env.problem.channel": ["dbs_env.radio.propagation"],
    "dbs_env.kernels.generator": ["dbs_env.placement.generator"],
    "dbs_env.fleet.plan": ["dbs_env.fleet.solution"],
    "dbs_env.files.columns": ["dbs_env"],
    "baselines.methods": ["baselines"],
    "baselines.results": [
        "baselines",
        "baselines.evaluation.reporting.rows",
        "baselines.evaluation.reporting.statistics",
    ],
    "agents.options": ["agents"],
}


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for new in map(importlib.import_module, _MOVED[module.__name__]):
            vars(module).update({k: v for k, v in vars(new).items() if isinstance(v, type)})


def find_old_modules() -> None:
    """From now on, answer for the old names wherever no real module does."""
    sys.meta_path.append(_OldModules())
