"""The search for the break date."""
