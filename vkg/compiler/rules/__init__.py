"""Ontop's SPARQL rules: views, which are compiled to assertions when a project is loaded."""
