"""Wires the pipeline together, and owns the caches."""
