"""Checks of the mapping, the ontology and the data, and the reasons for an empty answer."""
