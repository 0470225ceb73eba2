"""Runs a kernel as plain Python, so that a debugger can step through it."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np


def _with_attributes(value: Any) -> Any:
    """A view of `value` whose records have their fields as attributes, as they do in Numba."""
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_with_attributes, value))
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return value.view(np.dtype((np.record, value.dtype)))
    return value


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a kernel so that, as Python, it treats records and overflow as Numba does."""

    @functools.wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        named = {name: _with_attributes(value) for name, value in named.items()}
        with np.errstate(all="ignore"):  # the random numbers rely on overflow
            return function(*map(_with_attributes, arguments), **named)

    return run
