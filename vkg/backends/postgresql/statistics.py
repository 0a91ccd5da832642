"""Row counts, value distributions and indexes from PostgreSQL's planner statistics."""

import json
from collections.abc import Collection
from typing import Any

from vkg.backends.interface import Database, optional_rows
from vkg.backends.postgresql.sql.strings import quote
from vkg.catalog.statistics import ColumnStatistics, TableStatistics
from vkg.catalog.tables import Name

# A table counts as stale once more rows have changed than half of those that were analysed. Rows that a
# script inserts before its ANALYZE may be counted after it, so inserts count only if the table has grown.
_QUERY = """
SELECT n.nspname, c.relname, c.reltuples,
  (SELECT json_agg(json_build_array(s.attname, s.n_distinct, s.null_frac,
            CASE WHEN s.avg_width <= 64 THEN s.most_common_vals::text::text[] END, s.most_common_freqs))
   FROM pg_catalog.pg_stats AS s WHERE s.schemaname = n.nspname AND s.tablename = c.relname),
  (SELECT json_agg(ARRAY(SELECT a.attname FROM unnest(i.indkey) WITH ORDINALITY AS k(number, position)
                         LEFT JOIN pg_catalog.pg_attribute AS a ON (a.attrelid, a.attnum) = (c.oid, k.number)
                         WHERE k.position <= i.indnkeyatts ORDER BY k.position))
   FROM pg_catalog.pg_index AS i JOIN pg_catalog.pg_class AS x ON x.oid = i.indexrelid
   JOIN pg_catalog.pg_am AS m ON m.oid = x.relam AND m.amname IN ('btree', 'hash')
   WHERE i.indrelid = c.oid AND i.indisvalid AND i.indpred IS NULL),
  (SELECT count(*) FROM pg_catalog.pg_partition_tree(c.oid) WHERE isleaf)
FROM pg_catalog.pg_class AS c JOIN pg_catalog.pg_namespace AS n ON n.oid = c.relnamespace
WHERE (n.nspname, c.relname) IN ({names}) AND c.reltuples >= 0
  AND (pg_catalog.pg_stat_get_mod_since_analyze(c.oid) <= 1000 + c.reltuples / 2
    OR (pg_catalog.pg_stat_get_tuples_updated(c.oid) + pg_catalog.pg_stat_get_tuples_deleted(c.oid) <= 1000
      AND pg_catalog.pg_relation_size(c.oid) / pg_catalog.current_setting('block_size')::int = c.relpages))
"""


def read_statistics(database: Database, names: Collection[Name]) -> dict[Name, TableStatistics]:
    listed = ", ".join(f"({quote(schema)}, {quote(table)})" for schema, table in names)
    found: dict[Name, TableStatistics] = {}
    for schema, table, count, columns, indexes, partitions in optional_rows(
        database, _QUERY.format(names=listed)
    ):
        rows = float(count or 0)
        if columns or not rows:
            found[str(schema), str(table)] = TableStatistics(
                rows,
                {name: _column(rows, *figures) for name, *figures in json.loads(columns or "[]")},
                tuple(map(tuple, json.loads(indexes or "[]"))),
                max(int(partitions or 0), 1),
            )
    return found


def _column(rows: float, distinct: float, nulls: float, values: Any, shares: Any) -> ColumnStatistics:
    # A negative count is a share of the rows.
    common = dict(zip(map(str, values or ()), shares or (), strict=False))
    return ColumnStatistics(distinct if distinct >= 0 else -distinct * rows, nulls, common)
