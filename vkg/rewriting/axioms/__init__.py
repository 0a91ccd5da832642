"""Axiom templates and class expressions in queries (Kollia and Glimm), for OWL 2 QL."""
