"""Speed and memory beside peers. Run a benchmark from the checkout: `python -m benchmarks.hazard`."""
