"""Marks in a column's declared type, for the ways in which a database departs from standard SQL."""

from vkg.catalog.tables import LOOSELY

# Different stored values give the same term, as 1 and 2 do in MySQL's BOOLEAN. Such a column is in no key.
RESPELT = ", respelt" + LOOSELY
# In a WHERE clause of MySQL, IS NULL finds the zero dates of a column that cannot be NULL.
ZERO_IS_NULL = " not null"
