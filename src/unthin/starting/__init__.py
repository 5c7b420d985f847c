"""A first config for files that unthin has only looked at: what `unthin init` writes."""
