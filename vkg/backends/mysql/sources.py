"""How MySQL reads the names and the SQL of a mapping."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from vkg.algebra.plan import Col, Expr
from vkg.backends.mysql.zero_dates import finds_zero_dates
from vkg.catalog.tables import Name, Table
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.equality import as_stored, sql_equal
from vkg.mapping.sources.opened import OutputColumn, verbatim
from vkg.terms.sqltypes import SqlType

if TYPE_CHECKING:
    from sqlglot import exp

# MySQL reads a bad value as NULL or zero. Overflows, JSON, patterns, subqueries and routines can fail.
_FALLIBLE = re.compile(r"add|sub|mul|intdiv|neg|abs|pow|exp|cot|.*json.*|regexp.*|subquery|anonymous|dot")
_EXECUTABLE_COMMENT = r"/\*M?!"
# By sql_mode, a pattern for the SQL that it gives another meaning than sqlglot does.
_MISREAD = {
    "ANSI_QUOTES": '"',
    "PIPES_AS_CONCAT": r"\|\|",
    "NO_BACKSLASH_ESCAPES": r"\\",
    "EMPTY_STRING_IS_NULL": "''|\"\"",
    "HIGH_NOT_PRECEDENCE": r"(?i:(?<!\bis )\bnot\b)",
}


class MySQLSources(SourceDialect):
    set_valued_outputs = False
    table_functions = re.compile("json_")

    def equality(self, child: OutputColumn, parent: OutputColumn) -> Expr:
        """MySQL compares any two values."""
        return sql_equal(child.expr, parent.expr)

    def is_total(self, node: exp.Expr) -> bool:
        return not _FALLIBLE.fullmatch(node.key)

    def must_stay_whole(self, tree: exp.Expr | None, tables: Mapping[Name, Table]) -> bool:
        return tree is not None and finds_zero_dates(tree, tables)

    def number(self, output: OutputColumn) -> Expr | None:
        """A boolean may hold any small number, so the column is read as it is stored."""
        if output.expr.type != SqlType.BOOLEAN or not isinstance(output.expr, Col):
            return None
        return verbatim(SqlType.INTEGER, "", as_stored(output.expr), " + 0")


def sources(modes: Collection[str]) -> MySQLSources:
    """Gives the dialect of a server with this sql_mode."""
    return MySQLSources(
        "mysql",
        ascii_case=False,
        quote="`",
        name_quotes='"`',
        backslashes="NO_BACKSLASH_ESCAPES" not in modes,
        nested_comments=False,
        misread="|".join([_EXECUTABLE_COMMENT, *(_MISREAD[mode] for mode in modes if mode in _MISREAD)]),
    )
