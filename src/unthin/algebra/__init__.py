"""Moments, cumulants and their factorial forms, to any order."""

from unthin.algebra.moments import convert, jacobian

__all__ = ["convert", "jacobian"]
