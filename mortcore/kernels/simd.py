"""Eight floats at a time, for the loops that the compiler does not vectorise by itself.

Positions are flat ones in contiguous arrays, which must have LANES values from there on.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from mortcore.arrays import Floats
from mortcore.kernels.compile import kernel

LANES = 8
# The types that `read` converts, by their place here.
KINDS = tuple(map(np.dtype, (np.float64, np.float32, np.int8, np.int16, np.int32, np.int64)))
_ELEMENTS = (ir.DoubleType(), ir.FloatType(), *(ir.IntType(bits) for bits in (8, 16, 32, 64)))
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_AHEAD = 512  # positions


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_lanes = _Lanes()


def _spread(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, LANES)(None))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _DOUBLES.as_pointer())


@intrinsic
def spread(_: Any, value: Any) -> Any:
    return _lanes(types.float64), lambda context, builder, signature, given: _spread(builder, given[0])


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *given), align=8)

    return _lanes(array, types.int64), build


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[2], _pointer(context, builder, array, *given[:2]), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _lanes), build


@intrinsic
def plus(_: Any, left: Any, right: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, given: builder.fadd(*given)


@intrinsic
def plus_product(_: Any, start: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.fadd(given[0], builder.fmul(*given[1:], flags=["contract"]), flags=["contract"])

    return _lanes(_lanes, _lanes, _lanes), build


@intrinsic
def times_within(_: Any, scale: Any, lanes: Any, low: Any, high: Any) -> Any:
    """`scale` times the lanes that lie from `low` to `high`, and 0 in the others."""

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        by, values, start, end = given
        inside = builder.and_(
            builder.fcmp_ordered(">=", values, start), builder.fcmp_ordered("<=", values, end)
        )
        return builder.select(inside, builder.fmul(values, _spread(builder, by)), _DOUBLES(None))

    return _lanes(types.float64, _lanes, _lanes, _lanes), build


@intrinsic
def least(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *given), *given)

    return _lanes(_lanes, _lanes), build


@intrinsic
def greatest(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *given), *given)

    return _lanes(_lanes, _lanes), build


@intrinsic
def first(_: Any, count: Any, lanes: Any, rest: Any) -> Any:
    """The first `count` of the lanes, and `rest` in the others."""

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        places = ir.VectorType(ir.IntType(64), LANES)(list(range(LANES)))
        wanted = builder.icmp_signed("<", places, _spread(builder, given[0]))
        return builder.select(wanted, given[1], _spread(builder, given[2]))

    return _lanes(types.int64, _lanes, types.float64), build


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = given[0]
        for half in (4, 2, 1):
            turned = ir.VectorType(_INDEX, LANES)([(lane + half) % LANES for lane in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, turned))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_lanes), build


def _prefetch(builder: Any, pointer: Any) -> None:
    """A hint that never faults. A strip is too short for the processor to see the stream coming."""
    byte = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [byte, _INDEX, _INDEX, _INDEX])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [builder.bitcast(pointer, byte), _INDEX(0), _INDEX(2), _INDEX(1)])


@intrinsic
def read(_: Any, address: Any, kind: Any, at: Any, end: Any) -> Any:
    """From an array of KINDS[kind], known by its address, as floats. No position from `end` on is touched."""

    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        start, which, place, stop = given
        result = cgutils.alloca_once(builder, _DOUBLES)
        is_whole = builder.icmp_signed("<=", builder.add(place, place.type(LANES)), stop)
        done = builder.append_basic_block()
        switch = builder.switch(which, done)
        for number, element in enumerate(_ELEMENTS):
            switch.add_case(number, block := builder.append_basic_block())
            builder.position_at_end(block)
            source, vector = builder.inttoptr(start, element.as_pointer()), ir.VectorType(element, LANES)
            convert = builder.sitofp if isinstance(element, ir.IntType) else builder.fpext
            _prefetch(builder, builder.gep(source, [builder.add(place, place.type(_AHEAD))]))
            with builder.if_else(is_whole, likely=True) as (inside, at_the_end):
                with inside:
                    values = builder.load(
                        builder.bitcast(builder.gep(source, [place]), vector.as_pointer()), align=1
                    )
                    builder.store(values if vector == _DOUBLES else convert(values, _DOUBLES), result)
                with at_the_end:
                    values, last = vector(None), builder.sub(stop, stop.type(1))
                    for lane in range(LANES):
                        own = builder.add(place, place.type(lane))
                        own = builder.select(builder.icmp_signed("<", own, last), own, last)
                        value = builder.load(builder.gep(source, [own]), align=1)
                        values = builder.insert_element(values, value, _INDEX(lane))
                    builder.store(values if vector == _DOUBLES else convert(values, _DOUBLES), result)
            builder.branch(done)
        builder.position_at_end(done)
        return builder.load(result)

    return _lanes(types.int64, types.int64, types.int64, types.int64), build


@kernel
def aligned_zeros(rows: int, columns: int) -> Floats:
    """Starting on a cache line, so that no vector straddles two."""
    memory = np.zeros(rows * columns + LANES)
    skip = (LANES - np.int64(memory.ctypes.data) // 8 % LANES) % LANES
    return memory[skip : skip + rows * columns].reshape(rows, columns)
