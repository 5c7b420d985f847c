"""Tables of numbers in plain text."""
