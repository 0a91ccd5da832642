"""Worlds in a database's own types, settings and SQL.

The server is the judge of what a source holds. A row, an index or a source that it refuses is left out, and
the reference takes the rows of each source and each join condition from a connection that vkg never gets.
"""
