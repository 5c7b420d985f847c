"""Telling kinds of track apart: the shapes of their signals, and the weights that follow."""
