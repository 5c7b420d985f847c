"""The weights that tell kinds of track apart while events are read, and what tests them."""
