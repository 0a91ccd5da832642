"""Tree witnesses, and queries about the ontology."""
