"""The Default drivers page's results: logits on one row a loan."""
