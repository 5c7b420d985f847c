"""What a simulation or templates have shown of the detector, as plain data."""
