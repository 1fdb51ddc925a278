"""A seeded, simulated loan book whose true default hazard is known."""

from mortcore.data.simulate.book import (
    LOANS,
    SEED,
    simulate_batches,
    simulate_book,
    simulated_portfolio,
    template_frame,
)
from mortcore.data.simulate.economy import macro_history
from mortcore.data.simulate.truth import TRUTH, Truth

__all__ = [
    "LOANS",
    "SEED",
    "TRUTH",
    "Truth",
    "macro_history",
    "simulate_batches",
    "simulate_book",
    "simulated_portfolio",
    "template_frame",
]
