"""Live loans run forward a strip at a time. Nothing here is as large as loans times periods."""

import math

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.kernels.chain import count_stock, keep_late, move_on
from mortcore.kernels.compile import vector_kernel
from mortcore.kernels.exp import exp_into
from mortcore.kernels.simd import (
    LANES,
    aligned_zeros,
    greatest,
    least,
    load,
    plus,
    plus_product,
    spread,
    store,
    times_within,
)

# The linear predictors of a loan in a period, and their links. Moves between states replace the first two.
DEFAULT, PREPAYMENT, CURE, LOSS, FIRST_MOVE = range(5)
LOGIT, CLOGLOG, IDENTITY, ODDS, CLOGLOG_ODDS = range(5)
# A feature is a function of a column that moves with the loan. It is the column, lag, span and transform; the
# floor and ceiling that it is clipped to; its kind; and start, low, high and end, as in splines.Ramp.
FEATURE_SIZE = 11
LTV, BALANCE, INCENTIVE, BURNOUT = range(4)
LEVEL, DIFFERENCE, GROWTH, LOG = range(4)
# The value between low and high, 1 there, 1 where there is no value, or a ramp.
VALUE, INDICATOR, BLANK, RAMP = range(4)
# A curve begins as a feature does, up to the ceiling. Then come its predictor, its first segment and the one after
# its last, and its level. A segment has an origin; the ends between which the distance u from there is held; and the
# coefficients of u and u². A curve is its level and the sum of its segments, or 0 where there is no value.
CURVE_SIZE, SEGMENT_SIZE = 10, 5
# Rows of `loans`.
RATE, INSTALMENT, EXPOSURE, DISCOUNT, LIFE, AGE, STATE, CURED_BEFORE = range(8)
FLOWS = ("at_risk", "defaults", "prepayments", "matured", "exposure", "defaulted_exposure", "loss", "floored")
# With states: loans late, in default, cured and not in default at the end of the step; and defaults after a first one.
FLOWS += ("late", "in_default", "cured", "performing", "redefaults")  # type: ignore[assignment]
BY_LOAN = ("pd_year", "ecl_year", "pd_horizon", "loss_horizon", "pd_life", "ecl_life")
# At the horizon: the chance of being there, and of being late if so; the discounted loss so far; the discount factor.
BY_LOAN += ("alive", "late", "ecl_horizon", "discount")  # type: ignore[assignment]
LEAST_SHARE = 1e-9  # of the balance, so that a logarithm or growth rate exists in a loan's last period

_STRIP = 256


@vector_kernel
def _source(feature: Floats, recent: Floats, step: int, size: int, out: Floats) -> None:
    column, lag, span, transform = int(feature[0]), int(feature[1]), int(feature[2]), int(feature[3])
    depth = recent.shape[1]
    now, then = recent[column, (step - lag) % depth], recent[column, (step - lag - span) % depth]
    if transform == LEVEL:
        for i in range(size):
            out[i] = now[i]
    elif transform == LOG:
        for i in range(size):
            out[i] = math.log(now[i])
    else:
        for i in range(size):
            out[i] = now[i] - then[i] if transform == DIFFERENCE else 100 * (now[i] / then[i] - 1)


@vector_kernel
def _add_curve(curve: Floats, segments: Floats, values: Floats, size: int, out: Floats) -> None:
    floor, ceiling, level, zero = spread(curve[4]), spread(curve[5]), spread(curve[9]), spread(0.0)
    first, stop = np.uint64(curve[7]), np.uint64(curve[8])
    for i in range(0, size, LANES):
        given = load(values, i)
        value = least(greatest(given, floor), ceiling)
        total = plus_product(level, given, zero)  # not a number where the value is not finite
        for s in range(first, stop):
            along = plus(value, spread(-segments[s, 0]))
            along = least(greatest(along, spread(segments[s, 1])), spread(segments[s, 2]))
            slope = plus_product(spread(segments[s, 3]), along, spread(segments[s, 4]))
            total = plus_product(total, along, slope)
        store(out, i, plus(load(out, i), times_within(1.0, total, spread(-np.inf), spread(np.inf))))


@vector_kernel
def _feature(feature: Floats, recent: Floats, step: int, size: int, out: Floats) -> None:
    floor, ceiling, kind = feature[4], feature[5], int(feature[6])
    start, low, high, end = feature[7], feature[8], feature[9], feature[10]
    _source(feature, recent, step, size, out)
    if kind == RAMP:
        origin = low if low > -np.inf else 0.0
        # A straight end has no curve, whose place is then taken by an empty one at zero.
        first, climb = (start, low - start) if start < low else (0.0, 0.0)
        last, descent = (high, end - high) if high < end else (0.0, 0.0)
        up, down = 0.5 / climb if climb else 0.0, 0.5 / descent if descent else 0.0
        for i in range(size):
            value = min(max(out[i], floor), ceiling)
            climbed, passed = min(max(value - first, 0.0), climb), min(max(value - last, 0.0), descent)
            ramp = min(max(value, low), high) - origin + up * climbed * climbed + passed * (1 - down * passed)
            out[i] = ramp if abs(out[i]) < np.inf else 0.0
        return
    for i in range(size):
        finite = abs(out[i]) < np.inf
        value = min(max(out[i], floor), ceiling)
        inside = (value >= low) & (value <= high) & finite
        out[i] = (
            (0.0 if finite else 1.0)
            if kind == BLANK
            else (value if kind == VALUE else 1.0)
            if inside
            else 0.0
        )


@vector_kernel
def _probability(eta: Floats, link: int, size: int, spare: Floats, times: Floats) -> None:
    if link == IDENTITY:
        return
    exp_into(eta, spare, size)
    for i in range(size):
        spare[i] *= times[i]
    if link == ODDS:
        for i in range(size):
            eta[i] = spare[i]
        return
    if link == LOGIT:
        for i in range(size):
            eta[i] = spare[i] / (1 + spare[i])
        return
    sign = 1.0 if link == CLOGLOG_ODDS else -1.0
    for i in range(size):
        spare[i] = sign * min(spare[i], 100.0)
    exp_into(spare, eta, size)
    for i in range(size):
        eta[i] = sign * (eta[i] - 1)


@vector_kernel
def _over_lengths(eta: Floats, multiples: Floats, size: int, odds: Floats) -> None:
    """Replace log-odds by the mean probability over these multiples of the odds."""
    exp_into(eta, odds, size)
    eta[:size] = 1.0
    share = 1 / len(multiples)
    for multiple in multiples:
        for i in range(size):
            eta[i] -= share / (1 + multiple * odds[i])


@vector_kernel
def project_loans(
    first: int,
    last: int,
    loans: Floats,
    past: Floats,
    steady: Floats,
    by_age: Floats,
    regime: Integers,
    by_step: Floats,
    features: Floats,
    products: Integers,
    product_by_step: Floats,
    multipliers: Floats,
    memory: Floats,
    prices: Floats,
    cheaper: Floats,
    links: Integers,
    year: int,
    horizon: int,
    by_loan: Floats,
    fades: Integers,
    inverse_effects: Floats,
    fading: Floats,
    moves: Integers,
    move_odds: Floats,
    in_default: int,
    curves: Floats,
    segments: Floats,
    sale_odds: Floats,
    late_from: int,
) -> Floats:
    """FLOWS by step for the loans from `first` up to `last`, whose BY_LOAN figures go into `by_loan`.

    past[column, periods back, loan]: the moving columns up to the start.
    prices and cheaper, by step: what LTV is multiplied by, and how far the market rate has fallen.
    steady[predictor, slot, loan]: the part of η from columns that stay as they are. Early steps, whose lags
        reach into the past, have a slot each; the last slot is what they fade to, as `memory` falls from 1.
    by_age[predictor, regime, age] and by_step[predictor, step]: the baseline, and the macro series' part.
    products: (predictor, feature, feature, multiplier), −1 for none, each scaled by product_by_step.
    fades: for each driver that fades as measured, its predictor. Its effect e on the odds becomes
        fading[driver, 0, step] × e + fading[driver, 1, step].
    moves, move_odds and in_default: as in `kernels.chain`; no moves where there are no states.
    sale_odds[step, group]: for equally likely lengths of a workout, what the odds of its loss are multiplied by.
        There are no groups where the loss does not depend on that.
    late_from: after this step only the loans that are then late go on. With 0 all do.
    """
    steps, depth, rested = len(prices), past.shape[1], steady.shape[1] - 1
    flows = np.zeros((steps, len(FLOWS)))
    recent, values = np.empty((len(past), depth, _STRIP)), np.ones((len(features) + 1, _STRIP))
    eta, spare = aligned_zeros(len(steady), _STRIP), aligned_zeros(1, _STRIP)[0]
    times, chained = np.ones(_STRIP), len(moves) > 0
    mix, work = np.zeros((2, in_default + 2, _STRIP)), np.zeros((3, in_default + 2, _STRIP))
    alive, share, discount = np.empty(_STRIP), np.empty(_STRIP), np.empty(_STRIP)
    owed, defaulted, lost, present = np.empty(_STRIP), np.empty(_STRIP), np.empty(_STRIP), np.empty(_STRIP)
    for start in range(first, last, _STRIP):
        stop = min(start + _STRIP, last)
        size, life, exposure = stop - start, loans[LIFE, start:stop], loans[EXPOSURE, start:stop]
        rate = loans[RATE, start:stop]
        instalment = loans[INSTALMENT, start:stop]
        factor = loans[DISCOUNT, start:stop]
        age = loans[AGE, start:stop].astype(np.uint64)
        for back in range(depth):
            recent[:, -back % depth, :size] = past[:, back, start:stop]
        alive[:], share[:], discount[:], defaulted[:], lost[:], present[:] = 1.0, 1.0, 1.0, 0.0, 0.0, 0.0
        mix[:] = 0.0
        for i in range(size if chained else 0):
            mix[0, int(loans[STATE, start + i]), i] = 1.0
        end = min(steps, int(life.max()))
        for step in range(1, end + 1):
            t, slot, kept = step - 1, min(step, rested) - 1, memory[step - 1]
            for i in range(size):
                owed[i] = exposure[i] * share[i]
                share[i] = max(share[i] * (1 + rate[i]) - instalment[i], LEAST_SHARE)
            for column in range(2):
                opening, current = past[column, 0, start:stop], recent[column, step % depth]
                index = prices[t] if column == LTV else 1.0
                for i in range(size):
                    current[i] = opening[i] * share[i] * index
            if len(past) > BURNOUT:
                missed, before = recent[INCENTIVE, t % depth], recent[BURNOUT, t % depth]
                incentive, burnout = recent[INCENTIVE, step % depth], recent[BURNOUT, step % depth]
                opening = past[INCENTIVE, 0, start:stop]
                for i in range(size):
                    burnout[i] = before[i] + (missed[i] / year if missed[i] > 0 else 0.0)
                    incentive[i] = opening[i] + cheaper[t]
            for f in range(len(features)):
                _feature(features[f], recent, step, size, values[f])

            for m in range(2 * chained, len(steady)):
                out = eta[m]
                held = steady[m, slot, start:stop]
                faded = steady[m, rested, start:stop]
                shared = by_step[m, t]
                for i in range(size):
                    out[i] = shared + kept * held[i] + (1 - kept) * faded[i]
                if m < CURE or m >= FIRST_MOVE:
                    curve = by_age[m, regime[m, t], step:]
                    for i in range(size):
                        out[i] += curve[age[i]]
            for c in range(len(curves)):
                _source(curves[c], recent, step, size, spare)
                _add_curve(curves[c], segments, spare, size, eta[int(curves[c, 6])])
            for p in range(len(products)):
                out = eta[products[p, 0]]
                one = values[products[p, 1]]
                two = values[products[p, 2]]
                scale = product_by_step[p, t]
                if products[p, 3] < 0:
                    for i in range(size):
                        out[i] += scale * one[i] * two[i]
                else:
                    held = multipliers[products[p, 3], slot, start:stop]
                    faded = multipliers[products[p, 3], rested, start:stop]
                    for i in range(size):
                        out[i] += scale * one[i] * two[i] * (kept * held[i] + (1 - kept) * faded[i])
            for m in range(2 * chained, len(steady)):
                times[:] = 1.0
                for f in range(len(fades)):
                    if fades[f] == m:
                        inverse, own, rest = inverse_effects[f, start:stop], fading[f, 0, t], fading[f, 1, t]
                        for i in range(size):
                            times[i] *= own + rest * inverse[i]
                if m == LOSS and sale_odds.shape[1]:
                    _over_lengths(eta[m], sale_odds[t], size, spare)
                else:
                    _probability(eta[m], links[m], size, spare, times)
            if chained:
                cured = loans[CURED_BEFORE, start:stop]
                again = move_on(
                    moves, move_odds, eta, mix, work, cured, alive, eta[DEFAULT], eta[PREPAYMENT], size
                )
                flows[t, -1] += again

            hazard, payoff, cure, severity = eta[DEFAULT], eta[PREPAYMENT], eta[CURE], eta[LOSS]
            at_risk = defaults = prepaid = matured = balance = hit = loss = floored = 0.0
            for i in range(size):
                fails = alive[i] * hazard[i]
                pays = (alive[i] - fails) * payoff[i]
                stays = alive[i] - fails - pays
                money = fails * owed[i] * (1 - cure[i]) * max(severity[i], 0.0)
                discount[i] *= factor[i]
                defaulted[i] += fails
                lost[i] += money
                present[i] += money * discount[i]
                at_risk, defaults, prepaid = at_risk + alive[i], defaults + fails, prepaid + pays
                balance, hit, loss = balance + alive[i] * owed[i], hit + fails * owed[i], loss + money
                floored += fails if severity[i] < 0 else 0.0
                matured += stays if life[i] <= step else 0.0
                alive[i] = 0.0 if life[i] <= step else stays
            if chained:
                count_stock(mix, alive, life, step, size, flows[t, -5:-1])
            if chained and step == late_from:
                keep_late(mix, alive, size)
            for j, total in enumerate((at_risk, defaults, prepaid, matured, balance, hit, loss, floored)):
                flows[t, j] += total
            if step == min(horizon, end):
                by_loan[6, start:stop] = alive[:size]
                if chained:
                    by_loan[7, start:stop] = 1 - mix[0, 0, :size] - mix[0, in_default - 1, :size]
                by_loan[8, start:stop] = present[:size]
                by_loan[9, start:stop] = discount[:size]
            for j, mark in enumerate((year, horizon, steps)):
                if step == min(mark, end):
                    by_loan[2 * j, start:stop] = defaulted[:size]
                    by_loan[2 * j + 1, start:stop] = lost[:size] if j == 1 else present[:size]
    return flows
