"""What a simulation has shown of the detector, as plain data. `simulation/` makes it."""
