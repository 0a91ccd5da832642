"""RDF terms, XSD values and IRI templates."""
