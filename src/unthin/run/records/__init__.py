"""What the `inputs` of a result say about the run that made it."""
