"""Matrix products in float32, for kernels.

A small product is fast only if its running sums stay in vector registers, and Numba does not keep
them there. So load, store and multiply-add on 16 floats at once (the "lanes") are written in LLVM's
own language, which maps them to the vector instructions that the processor has.
Their Python bodies are what runs under NUMBA_DISABLE_JIT=1.
"""

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from dbs_env.kernels.jit import inner
from dbs_env.support.arrays import Array

LANES, ROWS = 16, 4  # columns and rows of a product are padded to multiples of these

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """The address of matrix[row, column], where `values` begins with those three."""
    matrix = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, values[n], kinds[n], types.intp) for n in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], matrix, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic
def _native_load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=4)

    return _LANES(matrix, row, column), build


@intrinsic
def _native_store(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature.args, values), align=4)

    return types.none(matrix, row, column, lanes), build


@intrinsic
def _native_add(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[1], ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        product = builder.fmul(spread, values[2], flags=["contract"])
        return builder.fadd(values[0], product, flags=["contract"])

    return _LANES(total, types.float32, lanes), build


def _load(matrix: Array, row: int, column: int) -> Array:
    return matrix[row, column : column + LANES].copy()


def _store(matrix: Array, row: int, column: int, lanes: Array) -> None:
    matrix[row, column : column + LANES] = lanes


def _add(total: Array, factor: Any, lanes: Array) -> Any:
    return total + factor * lanes


def _compiles_to(function: Any, native: Any) -> None:
    def implementation(*arguments: Any) -> Any:
        return native(*arguments)

    options: Any = {"forceinline": True, "_nrt": False}
    overload(function, jit_options=options, strict=False)(lambda *_: implementation)


_compiles_to(_load, _native_load)
_compiles_to(_store, _native_store)
_compiles_to(_add, _native_add)


def padded(matrix: Array, rows: int = LANES) -> Array:
    """A float32 copy with zeros up to a multiple of `rows` rows and of LANES columns."""
    out = np.zeros((-(-matrix.shape[0] // rows) * rows, -(-matrix.shape[1] // LANES) * LANES), "f4")
    out[: matrix.shape[0], : matrix.shape[1]] = matrix
    return out


@inner
def product(out: Array, base: Array, x: Array, weights: Array, rows: int) -> None:
    """out[:rows] = base + x[:rows] @ weights. `base` is one row, or has as many as `out`."""
    step = len(base) > 1
    for j in range(0, weights.shape[1], LANES):
        for block in range((rows + ROWS - 1) // ROWS):
            i = ROWS * block
            a, b = _load(base, i * step, j), _load(base, (i + 1) * step, j)
            c, d = _load(base, (i + 2) * step, j), _load(base, (i + 3) * step, j)
            xa, xb, xc, xd = x[i], x[i + 1], x[i + 2], x[i + 3]
            for k in range(x.shape[1]):
                w = _load(weights, k, j)
                a, b, c, d = (
                    _add(a, xa[k], w),
                    _add(b, xb[k], w),
                    _add(c, xc[k], w),
                    _add(d, xd[k], w),
                )
            _store(out, i, j, a)
            _store(out, i + 1, j, b)
            _store(out, i + 2, j, c)
            _store(out, i + 3, j, d)


@inner
def sparse_product(out: Array, matrix: tuple[Array, Array, Array], x: Array, rows: int) -> None:
    """out[:rows] = matrix @ x, for a CSR matrix given as row starts, columns and values."""
    start, column, value = matrix
    for j in range(0, x.shape[1], LANES):
        for i in range(rows):
            total = _add(_load(x, i, j), np.float32(-1), _load(x, i, j))  # zeros
            columns, values = column[start[i] : start[i + 1]], value[start[i] : start[i + 1]]
            for entry in range(len(columns)):
                total = _add(total, values[entry], _load(x, columns[entry], j))
            _store(out, i, j, total)
