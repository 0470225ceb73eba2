"""Two of the processor's instructions that Numba does not use by itself."""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils

from dbs_env.support.arrays import Array

_NUMBA: Any = extending  # whose annotations differ between releases
_INLINED = {"jit_options": {"forceinline": True, "_nrt": False}, "strict": False}
_FOUR = ir.VectorType(ir.DoubleType(), 4)
_CACHE_LINE = 64  # bytes


def add_four(total: Array, row: Array, sign: float) -> None:
    """Add `sign` × `row` to `total`. Both are four contiguous float64, and `sign` is 1 or -1."""
    total += sign * row


def prefetch(array: Array) -> None:
    """Start to fetch a contiguous array into the processor's cache. This changes only the speed."""


def _add_four(_: Any, total: Any, row: Any, sign: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target, source = (
            builder.bitcast(
                context.make_array(kind)(context, builder, array).data, _FOUR.as_pointer()
            )
            for kind, array in zip(signature.args[:2], values, strict=False)
        )
        old, term = builder.load(target, align=8), builder.load(source, align=8)
        adds = builder.fcmp_ordered(">", values[2], values[2].type(0))
        builder.store(
            builder.select(adds, builder.fadd(old, term), builder.fsub(old, term)), target, align=8
        )

    return types.none(total, row, types.float64), build


def _prefetch(_: Any, array: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        view, number = context.make_array(array)(context, builder, values[0]), cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        first = builder.bitcast(view.data, cgutils.voidptr_t)
        size = builder.mul(view.nitems, view.itemsize)
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(_CACHE_LINE)) as (
            at,
            _,
        ):
            # The numbers say that this is for reading, into the second-level cache, and is data.
            builder.call(fetch, [builder.gep(first, [at]), number(0), number(2), number(1)])

    return types.none(array), build


_native_add_four, _native_prefetch = _NUMBA.intrinsic(_add_four), _NUMBA.intrinsic(_prefetch)
_NUMBA.overload(add_four, **_INLINED)(lambda *_: lambda a, b, sign: _native_add_four(a, b, sign))
_NUMBA.overload(prefetch, **_INLINED)(lambda *_: lambda array: _native_prefetch(array))
