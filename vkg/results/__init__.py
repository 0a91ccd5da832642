"""From the rows of a statement to RDF terms and documents."""
