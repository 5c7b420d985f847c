"""From simulated events to a calibration. `calibrating.py` has the steps in their order."""
