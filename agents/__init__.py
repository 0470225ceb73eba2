"""Load, train and score agents.

The public names are those of `__all__`; the submodules are internal. Torch is imported when the
first name that needs it is used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from agents.evaluation import evaluate
from agents.training.options import TrainOptions

if TYPE_CHECKING:
    from agents.agent import Agent, load
    from agents.policy import GraphPolicy
    from agents.training.run import train
    from agents.vec_env import make_vec_env

__all__ = ["Agent", "GraphPolicy", "TrainOptions", "evaluate", "load", "make_vec_env", "train"]

_LAZY = {
    "Agent": "agent",
    "GraphPolicy": "policy",
    "load": "agent",
    "train": "training.run",
    "make_vec_env": "vec_env",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(importlib.import_module(f"agents.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
