"""Centrality classes: by edges, by percentiles of the data, or by a given percentile."""
