"""Scenarios and the projection of the live book."""
