"""Known truths, toys, closure tests, and the paper."""
