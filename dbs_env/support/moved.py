"""Lets pickles from earlier releases load, although their classes have moved.

A pickle names each class by the module that held it. For every such module that no longer exists,
an import hook provides a stand-in with the same classes.
"""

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
    """Install the import hook. It comes last, so a real module of the same name still wins."""
    sys.meta_path.append(_OldModules())
