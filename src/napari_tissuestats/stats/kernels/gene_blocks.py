"""A row of `LANES` genes as one value in a kernel, so that a step along an edge is a few vector instructions.

LLVM's own vectorizer leaves such short inner loops several times slower. It splits this wide vector
into whatever registers the processor has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from napari_tissuestats.base.arrays import Floats

LANES = 32
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_SINGLES = ir.VectorType(ir.FloatType(), 2 * LANES)
_CACHE_LINE = 64


def empty_block(n_cells: int, width: int = LANES, zeroed: bool = True) -> Floats:
    """A cells x `width` array that starts on a cache line."""
    spare = (np.zeros if zeroed else np.empty)(n_cells * width + _CACHE_LINE // 8)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + n_cells * width].reshape(n_cells, width)


def block_bytes(n_cells: int) -> int:
    return 8 * LANES * n_cells


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = LanesType()


def _is_block(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.ndim == 2 and array.layout == "C")


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _VECTOR.as_pointer())


@intrinsic
def load(_typing: Any, block: Any, row: Any) -> Any:
    """`block[row]`, unchecked: the block must be `LANES` wide."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row(context, builder, signature, args), align=8, typ=_VECTOR)

    return (_lanes(block, row), build) if _is_block(block) else None


@intrinsic
def store(_typing: Any, block: Any, row: Any, value: Any) -> Any:
    """`block[row] = value`, unchecked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return (types.void(block, row, value), build) if _is_block(block) else None


@intrinsic
def fill(_typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, _VECTOR(None), ir.VectorType(ir.IntType(32), LANES)(None))

    return _lanes(types.float64), build


@intrinsic
def add_product(_typing: Any, total: Any, first: Any, second: Any) -> Any:
    """`total + first * second`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(args[0], builder.fmul(args[1], args[2], flags=["contract"]), flags=["contract"])

    return _lanes(_lanes, _lanes, _lanes), build


@intrinsic
def prefetch(_typing: Any, block: Any, row: Any) -> Any:
    """Start bringing `block[row]` into the cache."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        start = builder.bitcast(_row(context, builder, signature, args), byte)
        for offset in range(0, 8 * LANES, _CACHE_LINE):
            builder.call(function, [builder.gep(start, [number(offset)]), number(0), number(2), number(1)])
        return context.get_dummy_value()

    return (types.void(block, row), build) if _is_block(block) else None


@intrinsic
def fill_singles(_typing: Any, number: Any) -> Any:
    """As `fill`, with the same bits taken as twice as many single-precision lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_SINGLES(None), args[0], ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, _SINGLES(None), ir.VectorType(ir.IntType(32), 2 * LANES)(None))
        return builder.bitcast(spread, _VECTOR)

    return _lanes(types.float32), build


@intrinsic
def add_product_of_singles(_typing: Any, total: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, first, second = (builder.bitcast(one, _SINGLES) for one in args)
        found = builder.fadd(total, builder.fmul(first, second, flags=["contract"]), flags=["contract"])
        return builder.bitcast(found, _VECTOR)

    return _lanes(_lanes, _lanes, _lanes), build
