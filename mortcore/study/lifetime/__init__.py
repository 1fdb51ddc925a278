"""What the Lifetime loss page computes."""
