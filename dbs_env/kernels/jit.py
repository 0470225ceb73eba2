"""The decorators that compile and cache every kernel. NUMBA_DISABLE_JIT=1 turns them off."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from dbs_env.kernels.cache import cache_folder
from dbs_env.kernels.interpreted import interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a kernel again for each integer width and each literal that it is called with.
# Passing `wide(n)` for an integer, and YES or NO for True or False, means it is compiled only once.
wide: Any = np.int64
YES: Any = np.True_
NO: Any = np.False_

_CONFIG: Any = numba.config


class _Inner(CPUDispatcher):
    """A kernel that only other kernels can call as machine code.

    It is compiled without a wrapper for Python, which saves compile time. Calling that code from
    Python would crash, so such a call runs the original Python function instead.
    """

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return interpreted(self.py_func)(*arguments, **named)


def _compile(function: Function, **options: bool | str) -> Function:
    if _CONFIG.DISABLE_JIT:
        return cast(Function, interpreted(function))
    # Kernels never allocate, so reference counting is off: with it, every call that takes a named
    # tuple pays two atomic operations per array.
    options |= {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    jit: Any = numba.njit
    folder = cache_folder(function.__code__.co_filename)
    previous, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, folder
    try:
        compiled = jit(cache=folder is not None, **options)(function)
    finally:
        _CONFIG.CACHE_DIR = previous
    if options.get("no_cpython_wrapper"):
        compiled.__class__ = _Inner
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function)


def inner(function: Function) -> Function:
    """Compile a function for other kernels to call. Called from Python, it is interpreted."""
    return _compile(function, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """Like `inner`, for a small function on a hot path."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def view(function: Function) -> Function:
    """Like `inline`, for a function that returns a slice, which Numba must inline itself."""
    return _compile(function, no_cpython_wrapper=True, inline="always")


def bind(function: Function, *example: Any) -> Function:
    """The machine code of a kernel, for arguments of exactly the types of those in `example`.

    Calling it skips Numba's check of the argument types, which for a large named tuple takes longer
    than a whole step of an environment.
    """
    if _CONFIG.DISABLE_JIT:
        return function
    signature = tuple(numba.typeof(argument) for argument in example)
    return cast(Function, cast(Any, function).compile(signature))
