"""What a simulation adds to its maps: the residual, the errors of both, and the doubts."""
