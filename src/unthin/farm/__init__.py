"""Many inputs at once: workers, merging, checkpoints, and the file of sums."""
