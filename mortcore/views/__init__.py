"""Each result described once: the dashboard and the review pack both draw from here."""
