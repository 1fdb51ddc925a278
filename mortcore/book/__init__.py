"""From a table to a checked loan book: roles, events, timing, macro series and quality."""
