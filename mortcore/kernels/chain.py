"""One period of the moves between states of arrears, for a strip of loans.

mix[0, state, loan] is where a loan is, given that it has neither left nor defaulted since the projection began.
mix[1] is the chance that it has defaulted since then and is now in that state. The states are as in
`book.arrears.Buckets`, so the last three are cured, default and any exit.
"""

from mortcore.arrays import Floats, Integers
from mortcore.kernels.compile import vector_kernel


@vector_kernel
def move_on(
    moves: Integers,
    move_odds: Floats,
    odds: Floats,
    mix: Floats,
    work: Floats,
    cured_before: Floats,
    alive: Floats,
    hazard: Floats,
    payoff: Floats,
    size: int,
) -> float:
    """Fill in each loan's `hazard` and `payoff`, move `mix` on, and return the defaults that are not a first one.

    moves: (origin, target, row of `odds`), with −1 for a move whose odds are its `move_odds`.
    """
    gone = mix.shape[1] - 1
    default, cured = gone - 1, gone - 2
    work[:] = 0.0
    for k in range(len(moves)):
        total, own, fixed = work[2, moves[k, 0]], odds[moves[k, 2]], move_odds[k]
        if moves[k, 2] < 0:
            for i in range(size):
                total[i] += fixed
        else:
            for i in range(size):
                total[i] += own[i]
    for state in range(gone):
        total, fresh, later = work[2, state], mix[0, state], mix[1, state]
        for i in range(size):
            share = 1 / total[i] if total[i] > 0 else 0.0
            fresh[i] *= share
            later[i] *= share
    again = 0.0
    for k in range(len(moves)):
        origin, target, own, fixed = moves[k, 0], moves[k, 1], odds[moves[k, 2]], move_odds[k]
        for side in range(2):
            source, reached, moved = mix[side, origin], work[side, target], 0.0
            if moves[k, 2] < 0:
                for i in range(size):
                    reached[i] += source[i] * fixed
                    moved += source[i] * fixed
            else:
                for i in range(size):
                    reached[i] += source[i] * own[i]
                    moved += source[i] * own[i]
            again += moved if side and target == default and origin != default else 0.0
    staying = work[2, 0]
    for i in range(size):
        hazard[i] = work[0, default, i]
        payoff[i] = work[0, gone, i] / max(1 - hazard[i], 1e-300)
        staying[i] = 1 / max(1 - hazard[i] - work[0, gone, i], 1e-12)
    for state in range(1, cured):
        fresh, later = mix[0, state], mix[1, state]
        for i in range(size):
            fresh[i] = work[0, state, i] * staying[i]
            later[i] = work[1, state, i]
    for i in range(size):  # a loan that is up to date is cured if it has ever defaulted, and else current
        up_to_date = work[0, 0, i] * staying[i]
        mix[0, 0, i] = up_to_date * (1 - cured_before[i])
        mix[0, cured, i] = up_to_date * cured_before[i]
        mix[1, cured, i] = work[1, 0, i]
        mix[1, default, i] = work[1, default, i] + alive[i] * hazard[i]
    return again


@vector_kernel
def count_stock(mix: Floats, alive: Floats, life: Floats, step: int, size: int, stock: Floats) -> None:
    """Add the loans that are late, in default, cured and not in default to `stock`. Any loan ends at maturity."""
    default = mix.shape[1] - 2
    for state in range(default + 1):
        fresh, later, total = mix[0, state], mix[1, state], 0.0
        for i in range(size):
            later[i] = later[i] if life[i] > step else 0.0
            total += alive[i] * fresh[i] + later[i]
        stock[1 if state == default else 3] += total
        if 0 < state < default:
            stock[2 if state == default - 1 else 0] += total


@vector_kernel
def keep_late(mix: Floats, alive: Floats, size: int) -> None:
    """Go on with only that part of each loan which is now late."""
    cured = mix.shape[1] - 3
    mix[0, 0], mix[0, cured], mix[1] = 0.0, 0.0, 0.0
    for i in range(size):
        late = mix[0, :cured, i].sum()
        alive[i] *= late
        mix[0, :cured, i] /= max(late, 1e-300)
