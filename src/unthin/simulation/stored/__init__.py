"""The file of a calibration, and the options that it was made for."""
