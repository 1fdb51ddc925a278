"""What each section of the review pack holds. Every figure comes from the functions that the pages call."""
