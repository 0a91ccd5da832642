"""Reading and writing Ontop's native format."""
