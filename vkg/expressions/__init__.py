"""SPARQL expressions, ordering and aggregates to the scalar expressions of a plan."""
