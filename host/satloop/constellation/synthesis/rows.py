"""Small matrices held in vector registers, for numba code.

Numba does not vectorise products as small as 6 x 3, so these few primitives say it outright.
A `Rows` value is a matrix whose rows are vectors of eight float64; LLVM splits them on processors
with narrower registers. Lanes never mix, except in `transpose`. Arrays are flat, and no index
is checked.

Numba's cache does not notice a change to this file: touch kernel.py as well.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

LANES = 8
_ROW = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)


class Rows(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Rows{count}")


@register_model(Rows)
class _RowsModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, rows: Rows) -> None:
        super().__init__(manager, rows, ir.ArrayType(_ROW, rows.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [at])


def _row_address(builder: Any, first: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(first, [offset]), _ROW.as_pointer())


def _fused(builder: Any, total: Any, scalar: Any, row: Any) -> Any:
    """total + scalar·row."""
    first = builder.insert_element(_ROW(None), scalar, _LANE(0))
    spread = builder.shuffle_vector(first, first, ir.VectorType(_LANE, LANES)(None))
    product = builder.fmul(spread, row, flags=["contract", "nsz"])
    return builder.fadd(total, product, flags=["contract", "nsz"])


def _zeros(_: Any, count: Any) -> Any:
    """zeros(count), for a literal count."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.ArrayType(_ROW, count.literal_value)(None)

    return Rows(count.literal_value)(count), build


def _load(_: Any, count: Any, array: Any, at: Any) -> Any:
    """load(count, array, at): a literal number of rows that follow one another."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, array, args[1], args[2])
        offsets = (cgutils.intp_t(row * LANES) for row in range(count.literal_value))
        rows = [builder.load(_row_address(builder, first, at), align=8) for at in offsets]
        return cgutils.pack_array(builder, rows)

    return Rows(count.literal_value)(count, array, types.intp), build


def _store(_: Any, rows: Any, array: Any, at: Any) -> Any:
    """store(rows, array, at): the reverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, array, args[1], args[2])
        for index, row in enumerate(cgutils.unpack_tuple(builder, args[0])):
            offset = cgutils.intp_t(index * LANES)
            builder.store(row, _row_address(builder, first, offset), align=8)
        return context.get_dummy_value()

    return types.none(rows, array, types.intp), build


def _prefetch(_: Any, array: Any, at: Any) -> Any:
    """prefetch(array, at): ask for the row at `at` now, without waiting for it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _LANE, _LANE, _LANE])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        row = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        builder.call(function, [row, _LANE(0), _LANE(2), _LANE(1)])  # to read, into L2, as data
        return context.get_dummy_value()

    return types.none(array, types.intp), build


def _add_scaled(_: Any, total: Any, scalar: Any, rows: Any) -> Any:
    """add_scaled(total, scalar, rows): total + scalar·rows."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, args[i]) for i in (0, 2)), strict=True)
        return cgutils.pack_array(builder, [_fused(builder, t, args[1], r) for t, r in pairs])

    return total(total, types.float64, rows), build


def _add_product(
    _: Any, total: Any, array: Any, at: Any, down: Any, across: Any, right: Any
) -> Any:
    """add_product(total, array, at, down, across, right): total + M·right.

    M[i, k] is array[at + i·down + k·across], so to swap the two strides is to transpose it.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, array, args[1], args[2])
        sums = cgutils.unpack_tuple(builder, args[0])
        for k, row in enumerate(cgutils.unpack_tuple(builder, args[5])):
            column = builder.gep(first, [builder.mul(args[4], cgutils.intp_t(k))])
            for i in range(total.count):
                entry = builder.gep(column, [builder.mul(args[3], cgutils.intp_t(i))])
                sums[i] = _fused(builder, sums[i], builder.load(entry), row)
        return cgutils.pack_array(builder, sums)

    return total(total, array, types.intp, types.intp, types.intp, right), build


def _transpose(_: Any, square: Any) -> Any:
    """transpose(square), for as many columns as it has rows. The other lanes become zero."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, args[0])
        rows += [_ROW(None)] * (LANES - square.count)
        lanes = ir.VectorType(_LANE, LANES)
        # Three perfect shuffles of eight rows are a transposition.
        halves = [lanes([half + i // 2 + i % 2 * LANES for i in range(LANES)]) for half in (0, 4)]
        for _ in range(3):
            rows = [
                builder.shuffle_vector(rows[i], rows[i + 4], h) for i in range(4) for h in halves
            ]
        return cgutils.pack_array(builder, rows[: square.count])

    return square(square), build


zeros = intrinsic(prefer_literal=True)(_zeros)
load = intrinsic(prefer_literal=True)(_load)
prefetch = intrinsic(_prefetch)
store = intrinsic(_store)
add_scaled = intrinsic(_add_scaled)
add_product = intrinsic(_add_product)
transpose = intrinsic(_transpose)
