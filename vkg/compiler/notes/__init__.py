"""Notes on the parts of a query that are dead whatever the data.

Every compilation passes through `screening`, which costs next to nothing. Only a query that fails it is
examined, and only then are the other modules imported.
"""
