"""Figures. These need matplotlib, which is slow to import."""
