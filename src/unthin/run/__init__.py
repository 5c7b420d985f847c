"""A run, from its options to its results. `line.py` has the steps in their order."""
