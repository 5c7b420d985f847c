"""The small language of cuts, efficiencies and species: how it is read, and what it computes."""
