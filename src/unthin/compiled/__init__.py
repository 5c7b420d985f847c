"""The loops that NumPy cannot do fast. They are written in C, and compiled at installation."""
