"""Logical tables: their SQL as plans, and the constraints that they keep."""
