"""An exponential that compiles to vector instructions, which a call to the C library does not."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from mortcore.arrays import Floats
from mortcore.kernels.compile import fused_kernel

LIMIT = 200.0  # arguments are held within ±LIMIT, so that products of results stay normal numbers
_LOG2_E = 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


@intrinsic
def _power_of_two(_: Any, rounded: Any) -> Any:
    """2ⁿ from n + _ROUNDER, by moving n into the exponent field."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(types.int64)
        bits = builder.add(builder.bitcast(arguments[0], integer), integer(1023))
        return builder.bitcast(builder.shl(bits, integer(52)), context.get_value_type(types.float64))

    return types.float64(types.float64), build


@fused_kernel
def exp_into(x: Floats, out: Floats, size: int) -> None:
    """out[i] = exp(x[i]) for i < size, to about two units in the last place."""
    for i in range(size):
        value = x[i]
        value = LIMIT if value > LIMIT else value
        value = -LIMIT if value < -LIMIT else value
        rounded = value * _LOG2_E + _ROUNDER
        n = rounded - _ROUNDER
        r = value - n * _LN2_HIGH - n * _LN2_LOW
        # Taylor's series on |r| ≤ ln 2 / 2, in two halves that the processor can overlap.
        r2 = r * r
        even = 1 / 2 + r2 * (
            1 / 24 + r2 * (1 / 720 + r2 * (1 / 40320 + r2 * (1 / 3628800 + r2 * (1 / 479001600))))
        )
        odd = 1 / 6 + r2 * (1 / 120 + r2 * (1 / 5040 + r2 * (1 / 362880 + r2 * (1 / 39916800))))
        out[i] = (1 + (r + r2 * (even + r * odd))) * _power_of_two(rounded)
