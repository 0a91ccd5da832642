"""The memory engine: graph patterns matched on a snapshot of the graph."""
