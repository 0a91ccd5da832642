"""Turns the rows of a statement into RDF terms and documents."""
