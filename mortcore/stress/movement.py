"""Why the allowance moved between two dates.

The split depends on the order, which is this. Loans that left go out, and those that changed stage move, at their
opening allowance. The movers are remeasured in their new stage on the opening figures. Then come the closing book,
the closing economy and the closing models, one after another. New loans come in at their closing allowance.
"""

from dataclasses import dataclass, field, replace

import pandas as pd

from mortcore.book.spells import BEGAN, ENDED, book_spells
from mortcore.book.workouts import EXPOSURE, LOAN, LOSS
from mortcore.errors import ModelError
from mortcore.stress.pricing import Basis
from mortcore.stress.provisions import Provisions, allowance_in

STAGES = [1, 2, 3]
OPENING, CLOSING, WRITE_OFFS = "Opening", "Closing", "Write-offs"
SET_ASIDE = "Set aside as stale"
TRANSFERS = [f"Transfers to stage {stage}" for stage in STAGES]


@dataclass(frozen=True, eq=False)
class Movement:
    table: pd.DataFrame  # from opening to closing, by stage and in total
    transfers: pd.DataFrame = field(
        repr=False
    )  # loans by opening and closing stage, new and gone ones included
    transferred: pd.DataFrame = field(
        repr=False
    )  # the same, as opening exposure; a new loan's is its closing one
    # The loans that ended with a known loss, and those whose allowance stands in for it: loans, released, realised.
    write_offs: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def released(self) -> float:
        """The opening allowance of the loans that were written off."""
        return float(self.write_offs.released.sum())

    @property
    def realised(self) -> float:
        """What was lost between the two dates."""
        return float(self.write_offs.realised.sum())

    @property
    def charge(self) -> float:
        """Closing less opening, plus the realised losses."""
        total = self.table.total
        return float(total[CLOSING] - total[OPENING] + self.realised)


def _then_expected(earlier: Basis, later: Basis, date: int) -> dict[str, pd.DataFrame]:
    """The opening scenarios, with any series that they lack taken from the closing baseline."""
    known = next(iter(later.paths.values()))
    paths = {}
    for name in earlier.paths:
        path = earlier.path(name, date)
        lacking = known.loc[:date, known.columns.difference(path.columns)]
        paths[name] = (
            path.reindex(path.index.union(known.loc[:date].index))
            .join(lacking)
            .combine_first(known.loc[: path.index[0] - 1])
            .ffill()
        )
    return paths


def _between(earlier: Provisions, later: Provisions) -> tuple[Provisions, Provisions, tuple[str, ...]]:
    """The closing book on the opening models: in the opening economy, and in the closing one."""
    held = {name: getattr(later.basis.rule, name) for name in ("workout_months", "include_stale")}
    old = replace(earlier.basis, rule=replace(earlier.basis.rule, **held))
    try:
        aged = Provisions.of(
            later.book, replace(old, paths=_then_expected(old, later.basis, later.book.last_period))
        )
        return (
            aged,
            Provisions.of(later.book, replace(old, paths=later.basis.paths, weights=later.basis.weights)),
            (),
        )
    except (ModelError, KeyError) as error:
        why = f"The opening models cannot score the closing book, so all else counts as ageing and drivers: {error}"
        return later, later, (why,)


def _realised(earlier: Provisions, later: Provisions) -> pd.Series:
    """Add up, by loan, the known losses of the workouts that ended between the two dates."""
    _, spells = book_spells(later.book, later.basis.states)
    ids, opened = spells[LOAN].astype(str), earlier.book.last_period

    def in_default(held: Provisions) -> pd.Series:
        return ids.isin(held.loans.index[held.loans.defaulted].astype(str))

    was_open = (spells[BEGAN] > opened) | in_default(earlier)
    undated = spells[ENDED].isna() & was_open & ~in_default(later)
    ended = ((spells[ENDED] > opened) | undated) & ~ids.isin(earlier.gone.index.astype(str))
    return (spells[LOSS] * spells[EXPOSURE])[ended].dropna().groupby(ids).sum()


def _write_offs(released: pd.Series, realised: pd.Series, stale: pd.Series) -> pd.DataFrame:
    """Set the allowance `released` against the `realised` losses. Both go by loan."""
    known = realised[(realised != 0) | realised.index.isin(released.index)]
    unknown = released.drop(known.index, errors="ignore")
    lines = {
        "Ended with a known loss": (len(known), released.sum() - unknown.sum(), known.sum()),
        "Loss not known, so taken at the allowance": (len(unknown), unknown.sum(), unknown.sum()),
        f"{SET_ASIDE}, and taken at the allowance": (len(stale), stale.sum(), stale.sum()),
    }
    table = pd.DataFrame(
        list(lines.values()), pd.Index(lines, name="kind"), ["loans", "released", "realised"]
    )
    return table[table.loans > 0]


def movement(earlier: Provisions, later: Provisions) -> Movement:
    """The roll-forward of the allowance between two results of `provisions`, whose loans are matched by id."""
    if not (isinstance(earlier, Provisions) and isinstance(later, Provisions)):
        raise ModelError("movement takes two results of provisions: the earlier, and then the later.")
    if earlier.book.calendar != later.book.calendar or earlier.book.last_period > later.book.last_period:
        raise ModelError(
            "The first book must have the same kind of periods as the second, and end no later. Swap them."
        )
    aged, moved, notes = _between(earlier, later)
    # One file may have ids as numbers and the other as text.
    opening, closing, aged_loans, moved_loans = (
        own.loans.rename(str) for own in (earlier, later, aged, moved)
    )
    kept = opening.index.intersection(closing.index)
    was, now, left, new = opening.loc[kept], closing.loc[kept], opening.drop(kept), closing.drop(kept)
    gone = later.gone.written_off.rename(str).reindex(left.index)
    written = gone.where(gone.notna(), left.defaulted).astype(bool)
    stale = left.index.isin(later.stale.index.astype(str))
    rule = earlier.basis.rule
    in_new_stage = allowance_in(was, now.stage, rule)
    # A default loses its LGD for certain. A cured loan has no opening PD, and takes the next step's.
    in_new_stage = in_new_stage.where(now.stage < 3, was.exposure * was.lgd)
    steps = [
        allowance_in(own.reindex(kept), now.stage, rule).fillna(now.allowance)
        for own in (aged_loans, moved_loans)
    ]
    in_new_stage = in_new_stage.where((was.stage < 3) | (now.stage == 3), steps[0]).where(
        was.stage != now.stage, was.allowance
    )

    def by_stage(amounts: pd.Series, stage: pd.Series) -> pd.Series:
        return amounts.groupby(stage).sum().reindex(STAGES, fill_value=0.0)

    lines = {
        OPENING: by_stage(opening.allowance, opening.stage),
        "New loans": by_stage(new.allowance, new.stage),
        "Exits": -by_stage(left.allowance[~written], left.stage),
        WRITE_OFFS: -by_stage(left.allowance[written & ~stale], left.stage),
    }
    if stale.any():
        lines[SET_ASIDE] = -by_stage(left.allowance[stale], left.stage)
    for stage, name in zip(STAGES, TRANSFERS, strict=True):
        amounts = was.allowance[(now.stage == stage) & (was.stage != stage)]
        lines[name] = by_stage(amounts, now.stage) - by_stage(amounts, was.stage)
    levels = [was.allowance, in_new_stage, *steps, now.allowance]
    causes = [
        "Remeasured on transfer",
        "Ageing and drivers",
        "The economy and its weights",
        "Change of model",
    ]
    lines |= {name: by_stage(levels[i + 1] - levels[i], now.stage) for i, name in enumerate(causes)}
    lines[CLOSING] = by_stage(closing.allowance, closing.stage)
    table = pd.DataFrame(lines).T.set_axis([f"stage {stage}" for stage in STAGES], axis=1) + 0.0
    write_offs = _write_offs(
        left.allowance[written & ~stale], _realised(earlier, later), left.allowance[stale]
    )
    table = table.assign(total=table.sum(axis=1)).rename_axis("movement")
    return Movement(table, *_matrices(opening, closing), write_offs, notes)


def _matrices(opening: pd.DataFrame, closing: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = [f"Stage {stage}" for stage in STAGES]
    both = pd.DataFrame(
        {"from": opening.stage.map("Stage {}".format), "to": closing.stage.map("Stage {}".format)}
    )
    both = both.fillna({"from": "New", "to": "Gone"}).assign(
        loans=1, exposure=opening.exposure.combine_first(closing.exposure)
    )
    sums = both.groupby(["from", "to"]).sum()
    loans, exposure = (
        sums[measure]
        .unstack(fill_value=0)
        .reindex(index=[*names, "New"], columns=[*names, "Gone"], fill_value=0)
        for measure in ("loans", "exposure")
    )
    return loans, exposure
