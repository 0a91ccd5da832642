"""The database systems, each in a folder of its own."""
