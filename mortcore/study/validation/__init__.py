"""Which predictions are judged, on which rows, and what the tests say of them."""
