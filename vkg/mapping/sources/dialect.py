"""What a backend tells vkg about the meaning of a mapping's SQL, and about its own column types."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from vkg.algebra.plan import Expr
from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import LOOSELY, Catalog, Column, Name, Table
from vkg.errors import MappingError
from vkg.mapping.sources.equality import share_a_group, sql_equal
from vkg.mapping.sources.opened import OutputColumn

if TYPE_CHECKING:
    from sqlglot import exp


class TableFunction(NamedTuple):
    columns: tuple[str, ...]  # an empty name is replaced by the alias
    unique: bool = False  # in one call, the first column is never NULL and never repeats


class SourceDialect(Syntax):
    """The defaults assume standard SQL and no more, so SQL that is in doubt reaches the database as it is.

    A backend overrides what it knows better, and gives an instance as its catalog's `syntax`. The hooks run
    only while a mapping is loaded, and the disk cache holds their results alone. A start from that cache
    does not import sqlglot, so a hook that needs it imports it when it is called.
    """

    # USING and NATURAL put the common columns first, and a comma binds less tightly than JOIN.
    standard_joins: ClassVar[bool] = False
    # A constant has the type of the value beside it, with SQL's padding and rounding, as vkg types it.
    standard_constants: ClassVar[bool] = False
    # A setting may turn `= NULL` into IS NULL.
    may_rewrite_null_equality: ClassVar[bool] = False
    # A comparison of text with another type converts the text on each row, which can fail.
    converts_compared_text: ClassVar[bool] = True
    # These functions in FROM compute their rows before any outer condition sees them.
    table_functions: ClassVar[re.Pattern[str]] = re.compile("unnest$")
    # Arithmetic on decimals has so many digits that stored values do not make it overflow.
    unbounded_decimals: ClassVar[bool] = False
    # `||` gives NULL if either text is NULL.
    strict_concatenation: ClassVar[bool] = False
    # A function among the outputs may return a set, and so repeat the row.
    set_valued_outputs: ClassVar[bool] = True
    # A subquery in FROM may read the tables before it, even without LATERAL.
    implicitly_lateral: ClassVar[bool] = False
    # The dialect has the operators of `spelling="ontop"`, which are `algebra.operators.PRINTED`.
    prints_as_ontop: ClassVar[bool] = False
    # The types `geometry` and `geography`, and the functions on them, are those of PostGIS.
    has_geometries: ClassVar[bool] = False
    # The type of a column is told from the values that it holds.
    types_from_values: ClassVar[bool] = False
    # The database gives this name to every output that has none.
    unnamed_column: ClassVar[str | None] = None

    # Equality

    def compares_as_terms(self, output: OutputColumn) -> bool:
        """Tells whether the database compares this column's values as vkg compares those of its family."""
        return not output.declared.endswith(LOOSELY)

    def equality(self, child: OutputColumn, parent: OutputColumn) -> Expr | None:
        """Gives the database's own `=` for a join condition, or None if it has none for the two types."""
        return sql_equal(child.expr, parent.expr) if share_a_group(child.expr, parent.expr) else None

    # Source queries

    def is_total(self, node: exp.Expr) -> bool | None:
        """Tells whether the operator never fails, whatever its operands hold. None leaves that to vkg."""
        return None

    def table_function(self, name: str, operands: Sequence[str]) -> TableFunction | None:
        """Describes a built-in function in FROM. An operand is given by its type, or by its own function."""
        return None

    def overlap_sql(self, array: Column) -> tuple[str, str] | None:
        """Gives the SQL around a list of values that, put after the array, tests if it holds any of them."""
        return None

    def must_stay_whole(self, tree: exp.Expr | None, tables: Mapping[Name, Table]) -> bool:
        """Tells whether the query might mean something else if it were merged into another."""
        return False

    def names_a_whole_row(self, tree: exp.Expr | None, tables: Mapping[Name, Table]) -> bool:
        """Tells whether the query might use a table's name as a value, which an outer column would hide."""
        return False

    def prepared(self, sql: str, catalog: Catalog) -> str:
        """Gives the text to send for a query that vkg does not open."""
        return sql

    def missing_table(self, reason: str) -> Name | None:
        """Finds the unknown table in the database's reason for rejecting a query."""
        return None

    def missing_column(self, reason: str) -> str | None:
        """Finds the unknown column in the database's reason for rejecting a query."""
        return None

    # Lexical forms

    def canonical(self, output: OutputColumn) -> Expr:
        """Gives the value from which a column's terms are made."""
        return output.expr

    def ontop_text(self, output: OutputColumn) -> Expr | None:
        """Gives Ontop's text for a column of one of the database's own types, if that is not `canonical`."""
        return None

    def ontop_datatype(self, output: OutputColumn) -> str | None:
        """Gives the datatype that Ontop infers for such a column, if that is not xsd:string."""
        return None

    def number(self, output: OutputColumn) -> Expr | None:
        """Gives the number in a column of a type that is not numeric, for a numeric datatype."""
        return None

    def samples(self, output: OutputColumn) -> tuple[str, ...] | None:
        """Gives typical lexical forms of one of the database's own types, to tell if a datatype can fit."""
        return None

    def duration_parts_sql(self) -> tuple[str, ...]:
        """Gives SQL for the months and seconds of `duration_sql`, if the dialect has `stored_duration`."""
        return ()

    def duration_sql(self, declared: str, zero: str) -> str | None:
        """Gives SQL that writes the interval `@` as an xsd:duration, or None if there is no interval type."""
        return None

    # Lenses

    def elements_sql(self, value: str, column: Column, datatype: str) -> str:
        """Gives a table function over the elements of `value`, which is the SQL for an array or for JSON."""
        raise MappingError("a flatten lens needs PostgreSQL or DuckDB", fix="Write a SQL lens instead.")


def source_dialect(catalog: Catalog) -> SourceDialect:
    """Gives the catalog's own hooks, or the defaults if it has a plain `Syntax`."""
    syntax = catalog.syntax
    return syntax if isinstance(syntax, SourceDialect) else SourceDialect(**asdict(syntax))
