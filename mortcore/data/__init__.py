"""From files to a checked loan book, and the simulator."""
