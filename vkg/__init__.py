"""SPARQL and OWL 2 QL over a SQL database."""
