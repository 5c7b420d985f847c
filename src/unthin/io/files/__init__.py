"""Finding files, opening them as text, and writing them safely."""
