"""The validation: a summary of every test, and then each in detail."""
