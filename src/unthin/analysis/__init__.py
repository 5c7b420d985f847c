"""From reduced events and a detector to results with a verdict."""
