"""Stress testing: the scenarios, and the live book projected along them."""
