"""Classes, properties and queries as SQL views."""
