"""The residual as a free polynomial in the generated numbers, and the models of `--fit`."""
