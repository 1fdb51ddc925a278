"""Which columns add nothing to those before them, and which terms run off to infinity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.checks import Check, caution

_BLOCK_ROWS = 2048
_CONSTANT = "is the same on every row fitted, so it was left out."


def independent_columns(gram: Floats, tolerance: float = 1e-10) -> Flags:
    """Keep, in order, each column of which the earlier ones leave over `tolerance` of the sum of squares."""
    rest = gram.copy()
    keep = np.zeros(len(gram), bool)
    for j in range(len(gram)):
        keep[j] = rest[j, j] > tolerance * gram[j, j]
        if keep[j]:
            rest[j:, j:] -= np.outer(rest[j:, j], rest[j, j:] / rest[j, j])
    return keep


def _triangular_factor(matrix: Floats, scale: Floats) -> Floats:
    """R of the scaled rows' QR, a block of rows at a time: a tall matrix does not fit in cache."""
    if not matrix.shape[1]:
        return np.zeros((0, 0))
    block = max(_BLOCK_ROWS, 8 * matrix.shape[1])
    while True:
        roots: list[Any] = [
            linalg.lapack.dgeqrt(min(8, *part.shape), part, overwrite_a=True)[0][: matrix.shape[1]]
            for start in range(0, len(matrix), block)
            for part in [
                np.multiply(matrix[start : start + block], scale[start : start + block, None], order="F")
            ]
        ]
        matrix = np.vstack([np.triu(root) for root in roots])
        if len(roots) == 1:
            return matrix
        scale = np.ones(len(matrix))


def orthonormaliser(matrix: Floats, weight: Floats) -> Floats:
    """T such that `matrix @ T` is orthonormal under the weights; a dependent column's row of T is zero.

    It works from a QR factor, since X'X would square the poor conditioning of the duration terms.
    """
    root = _triangular_factor(matrix, np.sqrt(weight))
    size = np.linalg.norm(root, axis=0)
    keep = list(np.flatnonzero(size > 0))
    while True:
        upper: Any = np.linalg.qr(root[:, keep], mode="r")
        pivots = np.zeros(len(keep))
        pivots[: len(upper)] = np.abs(np.diag(upper))
        dependent = np.flatnonzero(pivots <= 1e-8 * size[keep])
        if not len(dependent):
            break
        del keep[dependent[0]]
    transform = np.zeros((matrix.shape[1], len(keep)))
    transform[keep] = linalg.solve_triangular(upper, np.eye(len(keep)), check_finite=False)
    return transform


def collinear_note(name: str, names: Sequence[str], shares: Floats, constant: bool) -> Check:
    """`shares` is the size of each other column's part in reproducing this one, relative to it."""
    partners = [f"'{other}'" for other, share in zip(names, shares, strict=True) if share > 1e-4]
    if constant or not partners:
        return caution(f"'{name}' {_CONSTANT}")
    return caution(
        f"'{name}' is collinear with {words.listing(partners)}, so it was left out, and any effect of its own "
        f"is counted in {'theirs' if len(partners) > 1 else 'that one'}.",
        "Remove one of them.",
    )


def is_harmless(note: Check) -> bool:
    """Leaving out a constant changes no figure."""
    return note.finding.endswith(_CONSTANT)


def separation_note(names: Sequence[str], event: str = "default") -> Check:
    subject = words.listing((f"'{name}'" for name in names), 3)
    return caution(
        f"Separation leaves {subject} with no estimate: {'its' if len(names) == 1 else 'their'} rows have no "
        f"{event}, or nothing else, and get a probability of about 0 or 1.",
        "Merge small categories, or remove the term.",
    )
