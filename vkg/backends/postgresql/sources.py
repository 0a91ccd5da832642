"""How PostgreSQL reads the names and the SQL of a mapping."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from vkg.algebra.plan import Expr
from vkg.backends.postgresql import equality, lexical_forms, table_functions
from vkg.catalog.tables import Column, Name, Table
from vkg.errors import MappingError
from vkg.mapping.names import spelling
from vkg.mapping.sources.dialect import SourceDialect, TableFunction
from vkg.mapping.sources.opened import OutputColumn, verbatim
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD

if TYPE_CHECKING:
    from sqlglot import exp

# A path or a subscript that leads nowhere gives NULL. They go by sqlglot's key for the node.
_TOTAL = {
    *("jsonextract", "jsonextractscalar", "jsonbextract", "jsonbextractscalar", "jsonbcontainstopkey"),
    *("arraycontainsall", "arrayoverlaps", "bracket", "any"),
}
# A cast to any other element type might fail, as one to a domain does.
_SEARCHABLE = re.compile(r"(text|character varying|smallint|integer|bigint|uuid)(?:\(\d+\))?\[\]")
_ONTOP_DATATYPES = {"bit(1)": XSD + "boolean", "oid": XSD + "integer"}


class PostgreSQLSources(SourceDialect):
    strict_concatenation = True
    standard_joins = True
    standard_constants = True
    unbounded_decimals = True
    may_rewrite_null_equality = True  # the setting is transform_null_equals
    has_geometries = True
    converts_compared_text = False
    table_functions = re.compile(r"(jsonb?|regexp|generate|string_to|pg)_|unnest$")
    prints_as_ontop = True
    unnamed_column = "?column?"

    def equality(self, child: OutputColumn, parent: OutputColumn) -> Expr | None:
        return equality.equality(child, parent)

    def is_total(self, node: exp.Expr) -> bool | None:
        return True if node.key in _TOTAL else None

    def table_function(self, name: str, operands: Sequence[str]) -> TableFunction | None:
        return table_functions.table_function(name, operands)

    def overlap_sql(self, array: Column) -> tuple[str, str] | None:
        """The operator has its schema, because that of the extension intarray fails on a NULL element."""
        found = _SEARCHABLE.fullmatch(array.declared)
        return (" OPERATOR(pg_catalog.&&) CAST(ARRAY[", f"] AS {found[1]}[])") if found else None

    def names_a_whole_row(self, tree: exp.Expr | None, tables: Mapping[Name, Table]) -> bool:
        from vkg.backends.postgresql.whole_rows import names_a_whole_row

        return names_a_whole_row(tree, tables)

    def missing_table(self, reason: str) -> Name | None:
        found = re.match(r'relation "(.*)" does not exist', reason)
        return tuple(found[1].split(".")) if found else None

    def missing_column(self, reason: str) -> str | None:
        found = re.match(r'column "?(?:.*\.)?(.*?)"? does not exist', reason)
        return found[1] if found else None

    def canonical(self, output: OutputColumn) -> Expr:
        return lexical_forms.canonical(output)

    def ontop_text(self, output: OutputColumn) -> Expr | None:
        return lexical_forms.ontop_text(output)

    def ontop_datatype(self, output: OutputColumn) -> str | None:
        return _ONTOP_DATATYPES.get(output.declared)

    def number(self, output: OutputColumn) -> Expr | None:
        if output.declared != "money":
            return None
        return verbatim(SqlType.DECIMAL, "CAST(", output.expr, " AS numeric)")

    def samples(self, output: OutputColumn) -> tuple[str, ...] | None:
        return ("$1.00",) if output.declared == "money" else None

    def duration_parts_sql(self) -> tuple[str, ...]:
        return lexical_forms.duration_parts_sql()

    def duration_sql(self, declared: str, zero: str) -> str:
        return lexical_forms.duration_sql(zero)

    def elements_sql(self, value: str, column: Column, datatype: str) -> str:
        if column.declared.endswith("]"):
            return f"unnest({value})"
        type = next((each for each in (column.declared, datatype) if each in ("json", "jsonb")), None)
        if type is None:
            cause = f"{spelling(column.name)} is neither an array nor JSON"
            raise MappingError(cause, fix='For JSON in a text column, give "datatype": "json".')
        value = value if type == column.declared else f"CAST({value} AS {type})"
        return f"{type}_array_elements(CASE WHEN {type}_typeof({value}) = 'array' THEN {value} END)"


SOURCES = PostgreSQLSources("postgres", folds_to_lower_case=True, max_name_bytes=63)
