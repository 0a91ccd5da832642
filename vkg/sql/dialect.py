"""A dialect shapes the statement tree for one database. The base class gives standard SQL."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from vkg.algebra.plan import Block, Plan
from vkg.algebra.value_types import ValueTypes
from vkg.catalog.tables import Column, Table
from vkg.sql.quoting import storable
from vkg.sql.scalars import ScalarDialect
from vkg.sql.spellings import COMPARISON
from vkg.sql.tree import (
    Aliased,
    ColumnName,
    CommonTable,
    Nested,
    Query,
    SelectQuery,
    Sql,
    TableName,
    Token,
    UnionQuery,
    Values,
    cast,
)
from vkg.terms.sqltypes import SqlType

_PLAIN_NAME = re.compile("[a-z_][a-z0-9_]*")


class Dialect(ScalarDialect):
    """A subclass sets `name`, and overrides what its database does in another way."""

    reserved: ClassVar[frozenset[str]] = frozenset()  # These need quotes. With none listed, all get them.
    max_identifier_bytes: ClassVar[int] = 128
    quote: ClassVar[str] = '"'
    case_sensitive: ClassVar[bool] = True  # Two columns may differ in case alone.
    columns_hide_tables: ClassVar[bool] = False  # In a subquery, `a.b` prefers a field of its column `a`.
    # `results.assembly` can read the text of these types, as a query's session sends it.
    bare_types: ClassVar[frozenset[SqlType]] = frozenset({SqlType.INTEGER, SqlType.TEXT})
    value_types: ClassVar[ValueTypes] = ValueTypes()
    computed_once: ClassVar[str] = ""  # These words after AS have a common table stored.
    computed_in_place: ClassVar[str] = ""  # These have it merged into each query that reads it.
    fence: ClassVar[str] = ""  # This clause keeps outer conditions out of a subquery.
    fetch_first: ClassVar[bool] = False  # The database has the standard's FETCH, and not the usual LIMIT.
    lateral: ClassVar[bool] = True  # Without it, CASE chooses the rows computed from earlier sources.
    lateral_rows: ClassVar[bool] = True  # LATERAL is also the quicker way for such rows.
    outer_references: ClassVar[bool] = True  # A subquery in FROM may use the queries around it.
    named_branches: ClassVar[bool] = False  # Every branch of a union needs names for its columns.
    nested_branches: ClassVar[bool] = True  # A branch of a union may stand in parentheses.
    nested_recursion: ClassVar[bool] = True  # A fixpoint's step may read its rows in a subquery.
    repeats_volatile: ClassVar[bool] = False  # Each use of a subquery's random column draws anew.
    ordered_scans: ClassVar[bool] = False  # It reads rows in the order of an index, and stops at a LIMIT.
    ordered_uuids: ClassVar[bool] = False  # A uuid sorts as its text does.
    infinities: ClassVar[bool] = False  # An index can be searched for infinite decimals and dates.
    byte_order: ClassVar[bool] = False  # It has `bytewise` and its comparisons, and holds text in UTF-8.
    lazy_recursion: ClassVar[bool] = False  # A fixpoint gives each row as it finds it, and DISTINCT does not.

    # Variants of the dialect

    def standalone(self) -> Dialect:
        """The result is for SQL that runs outside vkg's own connections: that of `kg.sql()` and of views."""
        return self

    # Changes to the plan, before the tree is built

    def printable(self, plan: Plan) -> Plan:
        """The result has its constants in the form that the database's encoding needs."""
        return plan

    def joinable(self, block: Block) -> Block:
        """The block is joined or holds joins, and the result is the form that the database plans best."""
        return block

    def sent(self, plan: Plan) -> Plan:
        """The result is a whole statement whose cells are read as text, whatever their types."""
        return plan

    # Parts of the tree

    def identifier(self, name: str) -> str:
        if self.reserved and _PLAIN_NAME.fullmatch(name) and name not in self.reserved:
            return name
        return self.quote + storable(name).replace(self.quote, self.quote * 2) + self.quote

    def table(self, table: Table) -> TableName | Token:
        """The result is a named table as it stands in FROM."""
        return TableName(tuple(map(self.identifier, table.name)), table.name)

    def column(self, name: ColumnName, column: Column) -> Sql:
        """The result is a stored column as a value of its family. It must bind like a name."""
        return name

    def limit(self, limit: int | None, offset: int) -> str:
        if self.fetch_first:
            return f"OFFSET {offset} ROWS" + ("" if limit is None else f" FETCH FIRST {limit} ROWS ONLY")
        return " ".join([f"LIMIT {limit}"] * (limit is not None) + [f"OFFSET {offset}"] * bool(offset))

    def one_group(self, select: SelectQuery) -> SelectQuery:
        """The result takes all rows as one group, and has no group if there is no row."""
        return replace(select, having=Token("count(*) > 0", COMPARISON))

    def values(self, rows: Values, name: str, columns: tuple[str, ...]) -> Aliased:
        """The result is a table of constant or computed rows, as it stands in FROM."""
        return Aliased(rows, name, columns)

    def union(self, branches: Sequence[Query], distinct: bool) -> Query:
        return UnionQuery(tuple(branches), distinct)

    def fixpoint(
        self, name: str, columns: tuple[str, ...], base: Query, step: Query
    ) -> Sequence[CommonTable]:
        """The table `name`, not yet quoted, is the least set that holds `base` and is closed under `step`."""
        return [CommonTable(self.identifier(name), Nested(UnionQuery((base, step), distinct=True)), columns)]

    def uniform(self, value: Sql, type: SqlType) -> Sql:
        """The result has the one type that both halves of a recursive query must have."""
        return cast(value, self.type_name(type))

    def finished(self, query: Query) -> Query:
        """The whole tree passes through here last. `tree.walk` and `tree.transformed` reach its nodes."""
        return query
