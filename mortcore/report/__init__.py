"""What leaves the dashboard: exports."""
