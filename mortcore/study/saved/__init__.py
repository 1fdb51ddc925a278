"""A study as a file: the data it rests on, every choice made, and the fitted hazard."""
