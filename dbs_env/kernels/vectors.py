"""Adds a row of four floats in one instruction, which Numba does not do by itself."""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, overload

from dbs_env.support.arrays import Array

_FOUR = ir.VectorType(ir.DoubleType(), 4)


def add_four(total: Array, row: Array, sign: float) -> None:
    """Add `sign` × `row` to `total`. Both are four contiguous float64, and `sign` is 1 or -1."""
    total += sign * row


@intrinsic
def _native(_: Any, total: Any, row: Any, sign: Any) -> Any:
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


@overload(add_four, jit_options={"forceinline": True, "_nrt": False}, strict=False)  # type: ignore[untyped-decorator]
def _compiled(*_: Any) -> Any:
    return lambda total, row, sign: _native(total, row, sign)
