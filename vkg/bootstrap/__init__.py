"""A first project from a database alone: schema -> design (readable or direct) -> files."""
