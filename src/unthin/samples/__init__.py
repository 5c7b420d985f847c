"""What events are reduced to: joint histograms, and sums that merge."""
