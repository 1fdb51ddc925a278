"""Models with an effect for each loan, for cure and for loss (Michael, TU Delft)."""
