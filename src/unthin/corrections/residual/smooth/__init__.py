"""The residual of a detector that is smooth in the generated numbers."""
