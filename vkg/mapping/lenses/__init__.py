"""Ontop's lenses: views that only the mapping knows."""
