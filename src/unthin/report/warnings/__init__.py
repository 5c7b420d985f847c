"""The warnings of many results, gathered for people: in full, or in a few short lines."""
