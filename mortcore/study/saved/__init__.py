"""A study as a file: the data it rests on, every choice made, the fitted models and the long runs."""
