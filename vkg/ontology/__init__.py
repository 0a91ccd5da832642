"""OWL to a classified TBox."""
