"""Mappings: R2RML to assertions, source SQL to algebra, saturation."""
