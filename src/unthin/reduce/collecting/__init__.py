"""The running sums over the events of tracks, for one way of reading and between two."""
