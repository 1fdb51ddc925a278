"""Mortgage credit risk: default hazards with a break, validation and stress tests."""
