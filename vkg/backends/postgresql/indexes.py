"""Which columns PostgreSQL can look rows up by."""

from vkg.backends.interface import Database, optional_rows
from vkg.catalog.statistics import Indexes
from vkg.catalog.tables import Name

_LEADING_COLUMNS = """
SELECT n.nspname::text, c.relname::text, c.reltuples::bigint::text, a.attname::text
FROM pg_catalog.pg_class c
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
LEFT JOIN pg_catalog.pg_index i ON i.indrelid = c.oid AND i.indisvalid AND i.indpred IS NULL
LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = c.oid AND a.attnum = i.indkey[0]
WHERE c.relkind IN ('r', 'p', 'm')
"""


def read_indexes(database: Database) -> dict[Name, Indexes]:
    """For each relation that can have an index."""
    found: dict[Name, Indexes] = {}
    for schema, table, rows, column in optional_rows(database, _LEADING_COLUMNS):
        entry = found.setdefault((schema or "", table or ""), Indexes(set(), int(rows or -1)))
        entry.leading.update(filter(None, [column]))
    return found
