"""How SQLite reads the names and the SQL of a mapping."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from vkg.algebra.plan import Expr
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.equality import sql_equal
from vkg.mapping.sources.opened import OutputColumn
from vkg.terms.sqltypes import SqlType

if TYPE_CHECKING:
    from sqlglot import exp

_TIMES = (SqlType.TIME, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
# SQLite makes do with any operands of these. They go by sqlglot's key for the node.
_TOTAL = {"cast", "add", "sub", "mul", "div", "mod", "neg", "like", "substring"}


class SQLiteSources(SourceDialect):
    strict_concatenation = True
    set_valued_outputs = False
    converts_compared_text = False
    types_from_values = True
    table_functions = re.compile(r"(jsonb?|generate)_")

    def compares_as_terms(self, output: OutputColumn) -> bool:
        # One time has many spellings.
        return super().compares_as_terms(output) and output.expr.type not in _TIMES

    def equality(self, child: OutputColumn, parent: OutputColumn) -> Expr:
        """SQLite compares any two values."""
        return sql_equal(child.expr, parent.expr)

    def is_total(self, node: exp.Expr) -> bool | None:
        return True if node.key in _TOTAL else None


SOURCES = SQLiteSources("sqlite", name_quotes='"`', nested_comments=False)
