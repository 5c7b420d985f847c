"""The first correction: from measured events to sums that are free of the detector's losses."""
