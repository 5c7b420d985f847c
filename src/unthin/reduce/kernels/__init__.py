"""The sums over tracks, and the compiled loops that fill them. These need numba."""
