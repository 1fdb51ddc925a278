"""A loan book whose rows stay on the workers."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from mortcore.book.portfolio import Portfolio
from mortcore.errors import ClusterError

SUMMED = ("n_rows", "n_loans", "n_defaults")
_ALIKE = ("name", "roles", "schema", "macro", "span", "first_period", "last_period")


def _attributes(piece: Portfolio, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(piece, name) for name in names}


def totals(pieces: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The book's counts and extremes, from each piece's."""
    maturities = [own["last_maturity"] for own in pieces if own["last_maturity"] is not None]
    return {name: sum(own[name] for own in pieces) for name in SUMMED} | {
        "longest_duration": max(own["longest_duration"] for own in pieces),
        "last_maturity": max(maturities, default=None),
    }


class ClusterPortfolio(Portfolio):
    """It knows its totals, and reaches rows only through `pieces`. Asking for the rows themselves is an error."""

    def __init__(self, **known: Any) -> None:
        vars(self).update(known)

    @property
    def local(self) -> bool:
        return False

    @property
    def pieces(self) -> Any:
        return vars(self)["pieces"]

    @property
    def schema(self) -> Any:
        return vars(self)["schema"]

    def made_of(self, pieces: Any) -> Portfolio:
        counts = pieces.collect(_attributes, (*SUMMED, "longest_duration", "last_maturity"))
        return ClusterPortfolio(
            **vars(self) | pieces.first(_attributes, _ALIKE) | totals(counts) | {"pieces": pieces}
        )

    def __getattr__(self, name: str) -> Any:
        if name in {field.name for field in fields(Portfolio)}:
            raise ClusterError(
                f"This needs the rows of {self.name} in one place, and they stay on the cluster's workers. "
                "Load a sample of the loans without the cluster for it."
            )
        raise AttributeError(name)
