"""This half of the builder names the sources of a SELECT, and makes its FROM clause."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from vkg.algebra import references
from vkg.algebra.plan import TRUE, Block, Col, Derived, Exists, Expr, Plan, Previous, Scan, Select, columns_of
from vkg.algebra.premises import Premises
from vkg.catalog.tables import BrokenSourceError, Table
from vkg.sql import joins, names, sharing
from vkg.sql.dialect import Dialect
from vkg.sql.rows import ConditionalRow, as_conditional, as_values
from vkg.sql.tree import (
    STAR,
    Aliased,
    Case,
    ColumnName,
    FromItem,
    HasRow,
    Join,
    Joined,
    Nested,
    Output,
    Query,
    Sql,
    TableLike,
    TableName,
    Token,
    Values,
    short_select,
)
from vkg.terms.sqltypes import SqlType

_PRESENT = "?present"


@dataclass
class Common:
    """All queries of one statement share this."""

    dialect: Dialect
    mentioned: Container[str]  # A common table must not have one of these names.
    hoisted: dict[Table, str] = field(default_factory=dict)  # These sources stand in the WITH clause.
    # A repeated subquery has a name and columns there, found by the id of its plan.
    shared: dict[int, tuple[str, list[str]]] = field(default_factory=dict)


class _Visible(NamedTuple):
    """A visible source has a name, and a node for each column unless they are a table's own."""

    name: str
    columns: Mapping[str, Sql] | Table


class FromBuilder(ABC):
    """A builder serves one SELECT, and knows the sources that it and the queries around it can see."""

    def __init__(self, common: Common, depth: int, outer: FromBuilder | None = None) -> None:
        self.common = common
        self.dialect = common.dialect
        self.depth = depth
        self.recursion: str = outer.recursion if outer else ""  # It names the rows found so far.
        self.used: set[Col] = set()  # The columns are gathered only where they matter.
        self.fenced: set[int] = set()  # A mapping's SQL may fail on these scans, were they merged.
        self.visible: dict[int, _Visible] = dict(outer.visible) if outer else {}
        self.taken: set[str] = set(outer.taken) if outer else set()
        self.flags: dict[int, Sql] = dict(outer.flags) if outer else {}  # They stand for MATCHED.

    @abstractmethod
    def query(self, plan: Plan, labels: Sequence[str]) -> Query:
        """With no labels, the columns stay unnamed."""

    def inner(self, deeper: int = 1) -> Self:
        return type(self)(self.common, self.depth + deeper, self)

    def nested(self, plan: Plan, labels: Sequence[str]) -> Nested:
        return Nested(self.inner().query(plan, labels))

    def fresh(self, wanted: str, avoided: Container[str] = ()) -> str:
        """The result is a name that no visible source has. It is not yet quoted."""
        name = names.unused(wanted, self.taken, self.dialect.max_identifier_bytes, avoided)
        self.taken.add(name)
        return name

    def name(self, wanted: str, avoided: Container[str] = ()) -> str:
        return self.dialect.identifier(self.fresh(wanted, avoided))

    def labels(self, plan: Plan) -> dict[str, str]:
        labels = names.labels((name for name, _ in columns_of(plan)), self.dialect.max_identifier_bytes)
        return {name: self.dialect.identifier(label) for name, label in labels.items()}

    def conditions(self, conditions: Sequence[Expr]) -> tuple[Sql, ...]:
        return tuple([self.dialect.condition(condition, self.leaf) for condition in conditions])

    def always(self, truth: bool) -> tuple[Sql, ...]:
        return (self.dialect.as_condition(self.dialect.boolean(truth)),)

    def leaf(self, leaf: Col | Exists) -> Sql:
        if isinstance(leaf, Exists):
            return HasRow(self.inner(2).query(Select(leaf.block, ()), ()), self.depth + 1)
        source = self.visible.get(leaf.alias)
        if source is None:
            return self.flags[leaf.alias]
        if not isinstance(source.columns, Table):
            return source.columns[leaf.name]
        name = ColumnName(source.name, self.dialect.identifier(leaf.name))
        column = source.columns.columns.get(leaf.name)
        # A mapping's own SQL has its columns as OTHER, and wants them as they are stored.
        return name if column is None or leaf.type == SqlType.OTHER else self.dialect.column(name, column)

    def sources(self, block: Block) -> tuple[tuple[FromItem, ...], Sequence[Expr]]:
        """The result has the items of the FROM clause, and the conditions that found no place in it."""
        if joins.joins_a_subquery(block):
            block = self.dialect.joinable(block)
        block, look_ups = joins.without_look_ups(block)
        links, rest = joins.split_conditions(block)
        items: list[FromItem] = []
        joined: set[int] = set()
        for source in joins.join_order(block.sources, links, look_ups):
            if isinstance(source, Scan):
                item = self._scan(source, rest, look_ups.get(source.alias, ()))
            else:
                item = self._derived(source, joined, rest)
            joined.add(source.alias)
            on = [condition for condition, aliases in links if source.alias in aliases and aliases <= joined]
            items.append(Join("JOIN" if on else "CROSS JOIN", item, self.conditions(on)) if items else item)
        flag = self._flag(block) if any(column.alias == block.alias for column in self.used) else None
        if flag or not items:
            unit = flag or Aliased(Nested(short_select(()), inline=True), self.name("unit"))
            items.append(Join("CROSS JOIN", unit) if items else unit)
        items += map(self._left_join, block.optionals)
        return tuple(items), rest

    def _left_join(self, optional: Block) -> Join:
        self.depth += 1
        items, on = self.sources(optional)
        self.depth -= 1
        return Join("LEFT JOIN", Joined(items), self.conditions(on) or self.always(True))

    def _flag(self, optional: Block) -> Aliased | None:
        """MATCHED is a column that is NULL only where the optional has no row. The result may supply one."""
        premises = Premises().within(optional)
        own = {source.alias for source in optional.sources}
        candidates = sorted(column for column in references.columns(optional.where) if column.alias in own)
        if column := next((column for column in candidates if premises.not_null(column)), None):
            self.flags[optional.alias] = self.leaf(column)
            return None
        name = self.name("matched")
        self.flags[optional.alias] = ColumnName(name, "found")
        return Aliased(Nested(short_select([Output(self.dialect.boolean(True), "found")]), inline=True), name)

    def _scan(self, scan: Scan, conditions: list[Expr], look_ups: Sequence[Expr]) -> FromItem:
        """A fence parts a source's own filters from what may fail. Harmless `conditions` move behind it.

        It also keeps `look_ups` from becoming a join again, for which the view would be computed in full.
        """
        dialect, table = self.dialect, scan.table
        name = self.name(table.name[-1] if table.name else "source")
        self.visible[scan.alias] = _Visible(name, table)
        stored = self._table(table)
        used = {column.name for column in self.used if column.alias == scan.alias}
        # The role may have no right to read the other columns.
        shown = [Token(dialect.identifier(c)) for c in table.columns if c in used] if used else []
        if table.unmerged:
            stored = Nested(short_select(shown, Aliased(stored, name), limit=dialect.limit(None, 0)), True)
        has_name = isinstance(stored, TableName) and len(stored.parts) > 1 and stored.parts[-1] == name
        item = stored if has_name else Aliased(stored, name)
        if not look_ups and not (dialect.fence and (scan.alias in self.fenced or used & table.fallible)):
            return item
        inside = [condition for condition in conditions if joins.is_harmless(condition, scan)]
        conditions[:] = [condition for condition in conditions if condition not in inside]
        fenced = short_select(shown, item, self.conditions([*look_ups, *inside]), dialect.fence)
        return Aliased(Nested(fenced, True), name, lateral=bool(look_ups))

    def _table(self, table: Table) -> TableLike:
        if table.name:
            return self.dialect.table(table)
        if table.fault:
            raise BrokenSourceError.of(table.fault)
        hoisted = self.common.hoisted.get(table)
        return TableName((hoisted,)) if hoisted else Token(f"({table.sql})")

    def _derived(self, source: Derived, before: set[int], conditions: list[Expr]) -> Aliased:
        dialect, query = self.dialect, source.query
        by_case = source.correlated and not (dialect.lateral and dialect.lateral_rows)
        if by_case and (computed := as_conditional(query)):
            return self._chosen(source, computed, conditions)
        reads_earlier = source.correlated and any(c.alias in before for c in references.free_columns(query))
        lateral = reads_earlier or source.looked_up
        item, labels = self._subquery(source, lateral)
        if dialect.repeats_volatile and sharing.volatile_calls(query):
            item = Aliased(Nested(short_select([STAR], item, limit=dialect.fence), inline=True), item.name)
        columns = {column: ColumnName(item.name, label) for column, label in labels.items()}
        self.visible[source.alias] = _Visible(item.name, columns)
        return replace(item, lateral=True) if lateral else item

    def _subquery(self, source: Derived, lateral: bool) -> tuple[Aliased, dict[str, str]]:
        """The result has the source, and the label of each of its columns."""
        dialect, query = self.dialect, source.query
        labels, rows = self.labels(query), as_values(query)
        name = self.name("rows" if rows else names.subject(query))
        if isinstance(query, Previous):
            return Aliased(TableName((self.recursion,)), name), labels
        if id(query) in self.common.shared:
            table, columns = self.common.shared[id(query)]
            return Aliased(TableName((table,)), name), dict(zip(labels, columns, strict=True))
        if source.correlated and not (dialect.lateral if lateral else dialect.outer_references):
            raise dialect.lacks("lateral" if lateral else "outer_reference")
        if rows:
            cells = tuple(tuple([dialect.key(cell, self.leaf) for cell in row]) for row in rows)
            return dialect.values(Values(cells), name, tuple(labels.values())), labels
        return Aliased(self.nested(query, [*labels.values()]), name), labels

    def _chosen(self, source: Derived, rows: Sequence[ConditionalRow], conditions: list[Expr]) -> Aliased:
        """Without LATERAL, computed rows are a table of numbers, by which each column picks its cell."""
        name = self.name("rows")
        columns = {c: [row.cells[i] for row in rows] for i, c in enumerate(self.labels(source.query))}
        if any(row.when != TRUE for row in rows):
            columns[_PRESENT] = [row.when for row in rows]
            conditions.append(Col(source.alias, _PRESENT, SqlType.BOOLEAN))
        numbers = [Token(str(i)) for i in range(len(rows))]
        cases = {}
        for column, cells in columns.items():
            values = [self.dialect.value(cell, self.leaf) for cell in cells]
            cases[column] = Case(tuple(zip(numbers, values, strict=True)), subject=ColumnName(name, "n"))
        self.visible[source.alias] = _Visible(name, cases)
        return self.dialect.values(Values(tuple((number,) for number in numbers)), name, ("n",))
