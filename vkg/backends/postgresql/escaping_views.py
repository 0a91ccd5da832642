"""The views through which a reader sees a table's rows regardless of its row-level security."""

from collections.abc import Collection

from vkg.backends.interface import Database, optional_rows

# A view that reads the table itself does so as its owner, unless it is the invoker's. A materialized one
# escapes from any height, since it holds what somebody else has read.
_QUERY = """
WITH RECURSIVE above (relation, secured, escapes) AS (
    SELECT oid, oid, false FROM pg_catalog.pg_class WHERE relrowsecurity
    UNION
    SELECT v.oid, secured, v.relkind = 'm' OR relation = secured AND NOT EXISTS (
        SELECT FROM pg_catalog.pg_options_to_table(v.reloptions)
        WHERE CASE WHEN option_name = 'security_invoker' THEN option_value::boolean END)
    FROM above
    JOIN pg_catalog.pg_depend d ON d.refobjid = relation
        AND d.refclassid = 'pg_catalog.pg_class'::regclass AND d.classid = 'pg_catalog.pg_rewrite'::regclass
    JOIN pg_catalog.pg_rewrite r ON r.oid = d.objid
    JOIN pg_catalog.pg_class v ON v.oid = r.ev_class AND v.oid <> relation AND v.relkind IN ('v', 'm'))
SELECT relation::bigint, relation::regclass, secured::regclass FROM above WHERE escapes ORDER BY 1, 3"""


def escaping_views(database: Database, among: Collection[int]) -> list[tuple[str, str]]:
    """Gives each such view whose id is listed, with the table."""
    rows = optional_rows(database, _QUERY)
    return [(str(view), str(table)) for oid, view, table in rows if int(oid or 0) in among]
