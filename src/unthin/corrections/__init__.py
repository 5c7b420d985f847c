"""What is removed from the cumulants: one object for each correction."""
