"""Infers the constraints of a query from those of its tables."""
