"""Marks in a column's declared type, for the ways in which a database departs from standard SQL."""

from vkg.catalog.tables import LOOSELY

# Different stored values give the same term, as 1 and 2 do in MySQL's BOOLEAN. Such a column is in no key.
RESPELT = ", respelt" + LOOSELY
