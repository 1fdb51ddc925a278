"""Weighted cross-products of a strip of rows, short enough to stay in cache."""

from mortcore.arrays import Floats
from mortcore.kernels.compile import vector_kernel

STRIP = 512
PADDED = STRIP + 8  # rows of a power-of-two length would all fall in the same cache sets


@vector_kernel
def add_products(z: Floats, w: Floats, size: int, out: Floats) -> None:
    """out += z diag(w) z′ on and below the diagonal, in tiles whose sums stay in registers."""
    whole = len(z) // 4 * 4
    for a in range(0, whole, 4):
        a0, a1, a2, a3 = z[a], z[a + 1], z[a + 2], z[a + 3]
        for b in range(0, a + 1, 4):
            b0, b1, b2, b3 = z[b], z[b + 1], z[b + 2], z[b + 3]
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
            s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
            if b < a:
                for i in range(size):
                    p, q, u, v = w[i] * a0[i], w[i] * a1[i], w[i] * a2[i], w[i] * a3[i]
                    e, f, g, h = b0[i], b1[i], b2[i], b3[i]
                    s00, s01, s02, s03 = s00 + p * e, s01 + p * f, s02 + p * g, s03 + p * h
                    s10, s11, s12, s13 = s10 + q * e, s11 + q * f, s12 + q * g, s13 + q * h
                    s20, s21, s22, s23 = s20 + u * e, s21 + u * f, s22 + u * g, s23 + u * h
                    s30, s31, s32, s33 = s30 + v * e, s31 + v * f, s32 + v * g, s33 + v * h
            else:
                for i in range(size):
                    e, f, g, h = a0[i], a1[i], a2[i], a3[i]
                    p, q, u, v = w[i] * e, w[i] * f, w[i] * g, w[i] * h
                    s00, s10, s11 = s00 + p * e, s10 + q * e, s11 + q * f
                    s20, s21, s22 = s20 + u * e, s21 + u * f, s22 + u * g
                    s30, s31, s32, s33 = s30 + v * e, s31 + v * f, s32 + v * g, s33 + v * h
            tile = ((s00, s01, s02, s03), (s10, s11, s12, s13), (s20, s21, s22, s23), (s30, s31, s32, s33))
            for row in range(4):
                for column in range(4):
                    out[a + row, b + column] += tile[row][column]
    for a in range(whole, len(z)):
        for b in range(a + 1):
            left, right, total = z[a], z[b], 0.0
            for i in range(size):
                total += w[i] * left[i] * right[i]
            out[a, b] += total
