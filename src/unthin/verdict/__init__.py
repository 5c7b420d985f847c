"""Which values can be trusted, and why not. `rules.py` lists every rule."""
