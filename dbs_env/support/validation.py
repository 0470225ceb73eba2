"""Argument checks. Each raises `ValueError` naming the argument and its value."""

import difflib
import math
import numbers
import re
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from dbs_env.support.arrays import Array

MAX_COORDINATE = 1e12  # metres; squares of it are still far from overflow


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number in [low, high], or in (low, high] with `above`."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or not (abs(value) < 2**1000 if type(value) is int else math.isfinite(value)):
        raise ValueError(f"{name} must be a finite number, got {reprlib.repr(value)}")
    if value < low or value > high or (above and value == low):
        bounds = f"{'above' if above else 'at least'} {low:g}"
        bounds += f" and at most {high:g}" if high < math.inf else ""
        raise ValueError(f"{name} must be {bounds}, got {value}")
    # Convert through text, so that float32(0.55) becomes 0.55 and not 0.550000011920929.
    return float(str(value)) if isinstance(value, np.floating) else float(value)


def integer(name: str, value: Any, low: int = 0, high: float = 2**62) -> int:
    """A whole number in [low, high]. A float such as 3.0 is accepted."""
    if number(name, value) != float(int(value)):
        raise ValueError(f"{name} must be a whole number, got {value}")
    if not low <= value <= high:
        bound = f"at least {low}" if value < low else f"at most {high}"
        raise ValueError(f"{name} must be {bound}, got {value}")
    return int(value)


def floats(name: str, value: Any) -> Array:
    """A read-only copy of `value` as finite floats."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be an array of numbers, got {reprlib.repr(value)}") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} must be finite, got {array[tuple(where)]} at index {where}")
    array.flags.writeable = False
    return array


def points(name: str, value: Any) -> Array:
    """A read-only copy of `value` as a (count, 2) array of positions, with at least one."""
    array = floats(name, value)
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise ValueError(f"{name} must have shape (count, 2) and not be empty, got {array.shape}")
    if np.abs(array).max() > MAX_COORDINATE:
        raise ValueError(f"{name} must lie within {MAX_COORDINATE:g} m, got {np.abs(array).max()}")
    return array


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """`value` if it is one of `options`; the error offers the nearest one."""
    known = list(options)
    if isinstance(value, str) and value in known:
        return value
    by_lower = {option.lower(): option for option in known}
    near = difflib.get_close_matches(str(value).lower(), by_lower, n=1, cutoff=0.5)
    # The user may have given an environment id where a scenario's name is wanted, or the reverse.
    parts = {*re.split("[/-]", str(value).lower())}
    near = near or [o for o in by_lower if o in parts or str(value).lower() in o.split("-")]
    listed = ", ".join(known if len(known) <= 12 else [*known[:2], "...", *known[-4:]])
    hint = f"did you mean {by_lower[near[0]]!r}?" if near else f"choose from {listed}"
    raise ValueError(f"unknown {name} {value!r}; {hint}")
