"""Views on DuckDB. Each has its mark at the end of its comment."""

import re
from collections.abc import Sequence

from vkg.backends.deployment import Run, View
from vkg.backends.plain_deployment import MARK, PlainDeployment
from vkg.sql.quoting import standard_string

_RELATIONS = """
SELECT lower(name), comment FROM (
    SELECT database_name, schema_name, view_name AS name, comment FROM duckdb_views() WHERE NOT internal
    UNION ALL SELECT database_name, schema_name, table_name, NULL FROM duckdb_tables())
WHERE database_name = current_database() AND lower(schema_name) = lower({})"""

_COLUMNS = """
SELECT column_name FROM duckdb_columns()
WHERE database_name = current_database() AND lower(schema_name) = lower({}) AND lower(table_name) = {}
ORDER BY column_index"""


class DuckDBDeployment(PlainDeployment):
    def creation(self, view: View, query: str, mark: str) -> Sequence[str]:
        name, comment = self.qualified(view.name), f"{view.comment}\n{mark}"
        return [
            f"CREATE VIEW {name} AS\n{query}",
            f"COMMENT ON VIEW {name} IS {standard_string(comment)}",
            *(
                f"COMMENT ON COLUMN {name}.{self.dialect.identifier(column)} IS {standard_string(text)}"
                for column, text in view.column_comments
            ),
        ]

    def columns(self, run: Run, name: str) -> Sequence[str]:
        rows = run(_COLUMNS.format(standard_string(self.schema), standard_string(name)))
        return [column for (column,) in rows if column]

    def marks(self, run: Run) -> dict[str, str | None]:
        rows = run(_RELATIONS.format(standard_string(self.schema)))
        return {
            str(name): (found := re.search(rf"{MARK} \w+\Z", text or "")) and found[0] for name, text in rows
        }
