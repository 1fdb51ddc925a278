"""The splines in columns that move with the loan, each as one curve of quadratic segments.

The kernel runs such a curve several times faster than it would the ramps that it is the sum of.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mortcore.arrays import Floats
from mortcore.estimation.splines import Ramp
from mortcore.kernels import projection as kernel
from mortcore.stress.pieces import Feature, Part, Piece

_KIND = 6  # in a feature, after its source and limits and before its ramp


def is_ramp(piece: Piece) -> bool:
    """And in no interaction."""
    alone = len(piece.moving) == 1 and not piece.macro and piece.steady is None
    return alone and piece.moving[0][_KIND] == kernel.RAMP


def _segments(ramps: Sequence[Ramp]) -> tuple[Floats, Floats, Floats]:
    """Each segment's origin and ends; by ramp, its value at the first origin, and each segment's two coefficients."""
    edges = sorted({edge for ramp in ramps for edge in ramp if np.isfinite(edge)}) or [0.0]
    inner = [(start, 0.0, end - start) for start, end in pairwise(edges)]
    spans = np.array([(edges[0], -np.inf, 0.0), *inner, (edges[-1], 0.0, np.inf)])
    origin, width = spans[:, 0], spans[:, 1] + spans[:, 2]
    bends = np.isfinite(width)
    step = np.where(bends, width, np.sign(width) * (1 + np.abs(origin)))
    start, middle, end = (np.array([ramp(origin + share * step) for ramp in ramps]) for share in (0, 0.5, 1))
    square = bends * 2 * (start - 2 * middle + end) / step**2
    linear = (end - start) / step - square * step
    return spans, start[:, 0], np.stack([linear, square], axis=2)


class Splines:
    def __init__(self, pieces: Sequence[Piece], parts: Sequence[Part]) -> None:
        """Of those among `pieces` that are ramps."""
        groups: dict[tuple[int, Feature], list[Piece]] = defaultdict(list)
        for piece in filter(is_ramp, pieces):
            groups[piece.part, piece.moving[0][:_KIND]].append(piece)
        curves, segments = [], [np.zeros((0, kernel.SEGMENT_SIZE))]
        self._sums = []
        first = 0
        for (part, source), own in groups.items():
            spans, levels, coefficients = _segments([Ramp(*piece.moving[0][_KIND + 1 :]) for piece in own])
            stop = first + len(spans)
            curves.append((*source, parts[part].predictor, first, stop, 0.0))
            segments.append(np.pad(spans, ((0, 0), (0, 2))))
            places = np.array([piece.coefficient for piece in own])
            self._sums.append((part, places, slice(first, stop), levels, coefficients.transpose(1, 2, 0)))
            first = stop
        self._curves = np.array(curves, np.float64).reshape(-1, kernel.CURVE_SIZE)
        self._segments = np.vstack(segments)

    def at(self, estimates: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The kernel's curves and segments, for an estimate of each part."""
        curves, segments = self._curves.copy(), self._segments.copy()
        for curve, (part, places, own, levels, coefficients) in zip(curves, self._sums, strict=True):
            slopes = estimates[part][places]
            curve[-1] = levels @ slopes
            segments[own, -2:] = coefficients @ slopes
        return curves, segments
