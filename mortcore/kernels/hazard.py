"""One fused pass over the spells of a hazard model.

A row's linear predictor is its cell's part, its spell's part and its moving columns' part. Rows are taken a
strip at a time, and each spell is padded to whole vectors. Only moving columns are multiplied row by row.
"""

import numpy as np

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.kernels.compile import vector_kernel
from mortcore.kernels.exp import LIMIT
from mortcore.kernels.links import cloglog, cloglog_expected, logit
from mortcore.kernels.products import PADDED, STRIP, add_products
from mortcore.kernels.simd import (
    LANES,
    aligned_zeros,
    first,
    load,
    plus,
    plus_product,
    read,
    spread,
    store,
    times_within,
    total,
)
from mortcore.kernels.spells import Spells

LOGIT, CLOGLOG = 0, 1
# What weights the cross-products: the observed or expected information, the squared residual, the
# residual, or one (and then the event itself stands in for the residual).
OBSERVED, EXPECTED, SQUARED, RESIDUAL, UNIT = range(5)
# The first columns of the sums by cell; weight times each own column follows.
WEIGHT, SCORE, OWN = range(3)

_VECTORS = STRIP // LANES
_ROW, _LEFT, _SPELL = range(3)  # of a vector: its first row, its spell's rows from there on, and that spell
_BYTES = 2  # int8 among the kinds of `read`


@vector_kernel
def _next_strip(
    spells: Spells,
    moving: Array,
    end: int,
    centre: Floats,
    beta: Floats,
    cell_eta: Floats,
    spell: int,
    done: int,
    vectors: Integers,
    z: Floats,
    eta: Floats,
) -> tuple[int, int, int]:
    """From `done` rows into that spell, fill in the vectors, their centred moving columns and their predictor.

    Returns how many there are, and where to go on.
    """
    count = 0
    while count < _VECTORS and spell < len(spells.start):
        offset = 0.0
        for slot in range(spells.column.shape[1]):
            j = spells.column[spell, slot]
            if j >= 0:
                offset += beta[j] * (spells.value[spell, slot] - centre[j])
        start, length, cell = spells.start[spell], spells.length[spell], spells.cell[spell]
        while done < length and count < _VECTORS:
            vectors[_ROW, count], vectors[_LEFT, count], vectors[_SPELL, count] = (
                start + done,
                length - done,
                spell,
            )
            store(
                eta,
                count * LANES,
                first(length - done, plus(load(cell_eta, cell + done), spread(offset)), -LIMIT),
            )
            count += 1
            done += LANES
        if done >= length:
            spell, done = spell + 1, 0
    for j in range(len(moving)):
        own = moving[j]
        address, kind, low, high, slot = own.address, own.kind, spread(own.low), spread(own.high), own.slot
        shift, slope = spread(-centre[moving[j].place]), spread(beta[moving[j].place])
        for v in range(count):
            scale = 1.0 if slot < 0 else spells.value[vectors[_SPELL, v], slot]
            values = times_within(scale, read(address, kind, vectors[_ROW, v], end), low, high)
            values = first(vectors[_LEFT, v], plus(values, shift), 0.0)
            store(z, j * PADDED + v * LANES, values)
            store(eta, v * LANES, plus_product(load(eta, v * LANES), slope, values))
    return count, spell, done


@vector_kernel
def _weigh(
    eta: Floats, y: Floats, size: int, link: int, weighting: int, w: Floats, r: Floats, spare: Floats
) -> float:
    if weighting == UNIT:
        for i in range(size):
            w[i], r[i] = 1.0, y[i]
        return 0.0
    loglik = logit(eta, y, size, w, r) if link == LOGIT else cloglog(eta, y, size, w, r)
    if weighting == EXPECTED and link == CLOGLOG:
        cloglog_expected(eta, size, w, spare)
    elif weighting in (SQUARED, RESIDUAL):
        for i in range(size):
            w[i] = r[i] * r[i] if weighting == SQUARED else r[i]
    return loglik


@vector_kernel
def _cross(w: Floats, begin: int, stop: int, against: Floats, cell: int, out: Floats, at: int) -> None:
    """out[at + j] = Σ w[i] · against[j, cell + i], for four rows at a time."""
    last, width = len(against) - 1, against.shape[1]
    for j in range(0, len(against), 4):
        b, c, d = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        one = two = three = four = spread(0.0)
        for i in range(begin, stop, LANES):
            weight = load(w, i)
            one = plus_product(one, weight, load(against, j * width + cell + i))
            two = plus_product(two, weight, load(against, b * width + cell + i))
            three = plus_product(three, weight, load(against, c * width + cell + i))
            four = plus_product(four, weight, load(against, d * width + cell + i))
        out[at + j], out[at + b], out[at + c], out[at + d] = total(one), total(two), total(three), total(four)


@vector_kernel
def hazard_sums(
    spells: Spells,
    moving: Array,
    event: Flags,
    centre: Floats,
    beta: Floats,
    cell_eta: Floats,
    link: int,
    weighting: int,
    narrow: int,
    periods: int,
    against: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats]:
    """The log-likelihood, the own columns' gradient and cross-products, and weighted sums: see `design.Sums`.

    The first `narrow` own columns are summed by cell. The others are summed by period, and crossed with the rows
    of `against`, which have a value for every cell. Last, for residuals, come each spell's sums of one, of each
    moving column and of those rows. Every array by cell or period has LANES places to spare.
    """
    k, end, width, m = len(beta), len(event), len(cell_eta), len(moving)
    z, work = aligned_zeros((m + 3) // 4 * 4, PADDED), aligned_zeros(5, PADDED)
    eta, y, w, r, spare = work[0], work[1], work[2], work[3], work[4]
    vectors = np.empty((3, _VECTORS), np.int64)
    gradient, products, among_moving = np.zeros(k), np.zeros((k, k)), np.zeros((len(z), len(z)))
    by_cell = np.zeros((OWN + narrow, width))
    by_period = np.zeros((k - narrow, periods + LANES))
    crossed, own_sums = np.zeros((k - narrow, len(against))), np.zeros(1 + m + len(against))
    by_spell = np.zeros((len(spells.start) * (weighting == RESIDUAL), len(own_sums)))
    named, values = np.empty(spells.column.shape[1], np.int64), np.empty(spells.column.shape[1])
    loglik, next_spell, done = 0.0, 0, 0
    while next_spell < len(spells.start):
        count, next_spell, done = _next_strip(
            spells, moving, end, centre, beta, cell_eta, next_spell, done, vectors, z, eta
        )
        size = count * LANES
        for v in range(count):
            store(
                y,
                v * LANES,
                first(vectors[_LEFT, v], read(event.ctypes.data, _BYTES, vectors[_ROW, v], end), 0.0),
            )
        loglik += _weigh(eta, y, size, link, weighting, w, r, spare)
        for v in range(count):
            store(w, v * LANES, first(vectors[_LEFT, v], load(w, v * LANES), 0.0))
        for j in range(m):
            added = spread(0.0)
            for i in range(0, size, LANES):
                added = plus_product(added, load(r, i), load(z, j * PADDED + i))
            gradient[moving[j].place] += total(added)
        add_products(z, w, size, among_moving)

        v = 0
        while v < count:  # each spell's part of the strip
            spell = vectors[_SPELL, v]
            begin, stop = v * LANES, min(v * LANES + vectors[_LEFT, v], size)
            into = vectors[_ROW, v] - spells.start[spell] - begin
            cell, period = spells.cell[spell] + into, spells.period[spell] + into
            v = (stop + LANES - 1) // LANES
            weights, scores = spread(0.0), spread(0.0)
            for i in range(begin, stop, LANES):
                own_w, own_r = load(w, i), first(stop - i, load(r, i), 0.0)
                weights, scores = plus(weights, own_w), plus(scores, own_r)
                store(
                    by_cell, WEIGHT * width + cell + i, plus(load(by_cell, WEIGHT * width + cell + i), own_w)
                )
                store(by_cell, SCORE * width + cell + i, plus(load(by_cell, SCORE * width + cell + i), own_r))
            weight, score, filled = total(weights), total(scores), 0
            for slot in range(len(named)):
                a = spells.column[spell, slot]
                if a >= 0:
                    named[filled], values[filled] = a, spells.value[spell, slot] - centre[a]
                    gradient[a] += values[filled] * score
                    filled += values[filled] != 0
            for slot in range(filled):
                a, value = named[slot], spread(values[slot])
                for other in range(slot + 1):
                    products[a, named[other]] += weight * values[slot] * values[other]
                if a < narrow:
                    for i in range(begin, stop, LANES):
                        at = (OWN + a) * width + cell + i
                        store(by_cell, at, plus_product(load(by_cell, at), load(w, i), value))
                else:
                    for i in range(begin, stop, LANES):
                        at = (a - narrow) * (periods + LANES) + period + i
                        store(by_period, at, plus_product(load(by_period, at), load(w, i), value))
            for j in range(m):
                a, added = moving[j].place, spread(0.0)
                for i in range(begin, stop, LANES):
                    at, own_w, own_z = (OWN + a) * width + cell + i, load(w, i), load(z, j * PADDED + i)
                    store(by_cell, at, plus_product(load(by_cell, at), own_w, own_z))
                    added = plus_product(added, own_w, own_z)
                own_sums[1 + j] = total(added)
                for slot in range(filled):
                    products[named[slot], a] += values[slot] * own_sums[1 + j]
            if len(against):
                _cross(w, begin, stop, against, cell, own_sums, 1 + m)
                for slot in range(filled):
                    for j in range(len(against) * (named[slot] >= narrow)):
                        crossed[named[slot] - narrow, j] += values[slot] * own_sums[1 + m + j]
            own_sums[0] = weight
            for j in range(len(own_sums) * (weighting == RESIDUAL)):
                by_spell[spell, j] += own_sums[j]

    for a in range(m):
        for b in range(a + 1):
            products[moving[a].place, moving[b].place] += among_moving[a, b]
    for a in range(k):  # each product has been added on one side or the other
        for b in range(a):
            products[a, b] = products[b, a] = products[a, b] + products[b, a]
    return loglik, gradient, products, by_cell, by_period, crossed, by_spell


@vector_kernel
def linear_predictor(
    spells: Spells, moving: Array, end: int, centre: Floats, beta: Floats, cell_eta: Floats, out: Floats
) -> None:
    """On the spells' rows, one after the other. `cell_eta` and `out` have LANES values to spare."""
    z, eta = aligned_zeros(len(moving), PADDED), aligned_zeros(1, PADDED)[0]
    vectors = np.empty((3, _VECTORS), np.int64)
    spell, done, row = 0, 0, 0
    while spell < len(spells.start):
        count, spell, done = _next_strip(
            spells, moving, end, centre, beta, cell_eta, spell, done, vectors, z, eta
        )
        for v in range(count):
            store(out, row, load(eta, v * LANES))
            row += min(vectors[_LEFT, v], LANES)
