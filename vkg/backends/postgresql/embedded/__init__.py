"""The embedded server, which loads a SQL file."""
