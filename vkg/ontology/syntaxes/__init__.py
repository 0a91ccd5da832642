"""The syntaxes of OWL 2 that are not RDF. Each is read into one structure, which is mapped to triples."""
