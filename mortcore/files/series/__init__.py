"""Tables of time series, in whatever layout their publisher chose."""
