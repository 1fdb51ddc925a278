"""A loan book whose rows stay on the workers."""

from dataclasses import fields
from typing import Any

from mortcore.book.portfolio import Portfolio
from mortcore.errors import ClusterError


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
        def each(name: str) -> list[Any]:
            return pieces.collect(getattr, name)

        alike = ("name", "roles", "schema", "macro", "span", "first_period", "last_period")
        shared = pieces.first(lambda piece: {name: getattr(piece, name) for name in alike})
        summed = {name: sum(each(name)) for name in ("n_rows", "n_loans", "n_defaults")}
        changed = shared | summed | {"pieces": pieces, "longest_duration": max(each("longest_duration"))}
        return ClusterPortfolio(**vars(self) | changed)

    def __getattr__(self, name: str) -> Any:
        if name in {field.name for field in fields(Portfolio)}:
            raise ClusterError(
                f"This needs the rows of {self.name} in one place, and they stay on the cluster's workers. "
                "Load a sample of the loans without the cluster for it."
            )
        raise AttributeError(name)
