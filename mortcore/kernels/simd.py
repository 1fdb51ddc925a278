"""The few vector operations that the compiler does not find by itself."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mortcore.arrays import Floats
from mortcore.kernels.compile import kernel

LANES = 8


@intrinsic
def add_product(_: Any, out: Any, at: Any, w: Any, i: Any, z: Any, j: Any, n: Any) -> Any:
    """out[at + u] += w[i + u] · z[j + u] for u < min(n, LANES), at flat positions of contiguous arrays.

    Every array must have LANES values from its position on, and those of z must be finite.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        doubles, integers = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)

        def pointer(place: int) -> Any:
            array = context.make_array(signature.args[place])(context, builder, arguments[place])
            return builder.bitcast(builder.gep(array.data, [arguments[place + 1]]), doubles.as_pointer())

        first = builder.insert_element(integers(None), arguments[6], ir.IntType(32)(0))
        count = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        wanted = builder.icmp_signed("<", integers(list(range(LANES))), count)
        total, weight, value = (builder.load(pointer(place), align=8) for place in (0, 2, 4))
        product = builder.fmul(builder.select(wanted, weight, doubles(None)), value, flags=["contract"])
        builder.store(builder.fadd(total, product, flags=["contract"]), pointer(0), align=8)
        return context.get_dummy_value()

    return types.void(out, types.int64, w, types.int64, z, types.int64, types.int64), build


@kernel
def aligned_zeros(rows: int, columns: int) -> Floats:
    """Starting on a cache line, so that no vector straddles two."""
    memory = np.zeros(rows * columns + LANES)
    skip = (LANES - np.int64(memory.ctypes.data) // 8 % LANES) % LANES
    return memory[skip : skip + rows * columns].reshape(rows, columns)
