"""SPARQL algebra to a relational plan over the tables of the mapping."""
