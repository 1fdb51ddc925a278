"""Loans that move between states of arrears."""
