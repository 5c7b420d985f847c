"""What a detector does to N particles: models, matrices, efficiency maps and fits."""
