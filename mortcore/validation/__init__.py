"""Discrimination, calibration and stability, for any model's predictions."""
