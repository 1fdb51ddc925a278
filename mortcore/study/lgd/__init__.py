"""Loss given default: its data, its models and how they fare."""
