"""Default, prepayment and loss models that are fit to project, chosen on the book's own past."""
