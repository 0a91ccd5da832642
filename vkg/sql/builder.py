"""The builder turns a plan into the queries of a statement tree, and asks the dialect for each part."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from vkg.algebra import fences, references
from vkg.algebra.plan import Block, Call, Const, Expr, Fixpoint, Plan, Rows, Select, SetUnion
from vkg.algebra.premises import Premises
from vkg.sql import joins, names, sharing
from vkg.sql.dialect import Dialect
from vkg.sql.from_clause import Common, FromBuilder
from vkg.sql.rows import reading
from vkg.sql.tree import (
    STAR,
    ColumnName,
    CommonTable,
    Output,
    Query,
    SelectQuery,
    Sql,
    TableName,
    Token,
    With,
    short_select,
    unwrapped,
)


class Builder(FromBuilder):
    @classmethod
    def of(cls, plan: Plan, dialect: Dialect, depth: int = 0) -> Builder:
        builder = cls(Common(dialect, names.Mentioned(plan)), depth)
        if dialect.columns_hide_tables:
            builder.taken |= names.columns_in(plan, dialect.max_identifier_bytes)
        return builder

    def statement(self, plan: Plan, labels: Sequence[str], shares: bool) -> Query:
        """If it `shares`, a subquery that is repeated is computed once."""
        tables: list[CommonTable] = []
        if not isinstance(plan, Fixpoint):
            tables = self._hoisted(plan) + (self._shared(plan) if shares else [])
        query = self.query(plan, labels)
        return With(tuple(tables), query) if tables else query

    def _hoisted(self, plan: Plan) -> list[CommonTable]:
        """These are the sources that no outer column may reach."""
        tables = []
        for table in sharing.tables_in(plan):
            if table.whole_rows and not table.name:
                name = self.common.hoisted[table] = self.name("isolated", self.common.mentioned)
                words = self.dialect.computed_in_place
                tables.append(CommonTable(name, Token(f"({table.sql})"), after_as=words))
        return tables

    def _shared(self, plan: Plan) -> list[CommonTable]:
        tables = []
        for group in sharing.repeated(plan, lambda query: self.inner().query(query, ())):
            name = self.name(names.subject(group[0]), self.common.mentioned)
            labels = [*self.labels(group[0]).values()]
            tables.append(
                CommonTable(name, self.nested(group[0], labels), after_as=self.dialect.computed_once)
            )
            self.common.shared |= {id(query): (name, labels) for query in group}
        return tables

    def query(self, plan: Plan, labels: Sequence[str]) -> Query:
        match plan:
            case Select():
                return self.select(plan, labels)
            case SetUnion():
                branches = [
                    self._branch(branch, labels if i == 0 or self.dialect.named_branches else ())
                    for i, branch in enumerate(plan.branches)
                ]
                return self.dialect.union(branches, plan.distinct)
            case Fixpoint():
                return self._fixpoint(plan, labels)
            case Rows() if not plan.rows:
                nulls = tuple((name, Const(None, type)) for name, type in plan.columns)
                select = self.select(Select(Block(), nulls), labels)
                return replace(select, where=self.always(False), inline=True)
        return self.select(reading(plan), labels)

    def _branch(self, plan: Plan, labels: Sequence[str]) -> Query:
        is_cut = isinstance(plan, Select) and (plan.limit is not None or plan.offset or plan.order_by)
        if not is_cut and not isinstance(plan, SetUnion | Fixpoint):
            return self.inner(0).query(plan, labels)
        if self.dialect.nested_branches:
            return self.nested(plan, labels)
        return short_select([STAR], self.nested(plan, labels or [*self.labels(plan).values()]))

    def _fixpoint(self, plan: Fixpoint, labels: Sequence[str]) -> Query:
        columns = tuple(self.labels(plan).values())
        name = self.fresh("reached", self.common.mentioned)
        self.recursion = self.dialect.identifier(name)
        parts: Sequence[Plan] = [plan.step]
        if isinstance(plan.step, SetUnion) and not self.dialect.nested_recursion:
            parts = plan.step.branches
        base, *steps = (
            self.inner().select(part if isinstance(part, Select) else reading(part), (), uniform=True)
            for part in (plan.base, *parts)
        )
        step = self.dialect.union(steps, True) if len(steps) > 1 else steps[0]
        shown = [Output(Token(column), label) for column, label in zip(columns, labels, strict=False)]
        body = short_select(shown or [STAR], TableName((self.recursion,)))
        return With(tuple(self.dialect.fixpoint(name, columns, base, step)), body, recursive=True)

    def select(self, select: Select, labels: Sequence[str], uniform: bool = False) -> SelectQuery:
        block = select.block
        self._survey(select)
        sources, where = self.sources(block) if block.sources or block.optionals else ((), block.where)
        outputs = self._outputs(select, labels, uniform)
        if select.group_by == () and not any(references.is_aggregate(expr) for _, expr in select.outputs):
            sources, where = (), ()  # Its one row owes nothing to the tables.
        query = SelectQuery(outputs, sources, self.conditions(where), select.distinct)
        if select.group_by:
            query = self._grouped(query, (*select.group_by, *_selected_uncollated(select)))
        if select.order_by:
            query = self._sorted(query, select)
        if select.limit is not None or select.offset:
            query = replace(query, limit=self.dialect.limit(select.limit, select.offset))
        return query

    def _survey(self, select: Select) -> None:
        """The FROM clause needs to know which scans get a fence, and which columns are used."""
        tables = [*joins.scanned(select.block)]
        if any(table.may_filter for table in tables):
            self.fenced = fences.marked_aliases(select)
        if (
            select.block.optionals
            or self.fenced
            or joins.without_look_ups(select.block)[1]
            or any(t.fallible or t.unmerged for t in tables)
        ):
            self.used = references.used_columns(select)

    def _outputs(self, select: Select, labels: Sequence[str], uniform: bool) -> tuple[Output, ...]:
        outputs = []
        for (_, expr), label in zip_longest(select.outputs, labels[: len(select.outputs)]):
            value = self.dialect.key(expr, self.leaf)
            if uniform:
                value = self.dialect.uniform(value, expr.type)
            outputs.append(Output(value, label if label and not _is_called(value, label) else ""))
        return tuple(outputs)

    def _grouped(self, query: SelectQuery, group_by: Sequence[Expr]) -> SelectQuery:
        variable = [expr for expr in group_by if not _is_constant(expr)]
        keys = tuple(key for expr in variable for key in self.dialect.group_keys(expr, self.leaf))
        return replace(query, group_by=keys) if keys else self.dialect.one_group(query)

    def _sorted(self, query: SelectQuery, select: Select) -> SelectQuery:
        dialect = self.dialect
        order = [key for key in select.order_by if not _is_constant(key.expr)]
        values = [dialect.sort_value(key.expr, self.leaf) for key in order]
        is_distinct = select.distinct and select.group_by is None
        if is_distinct and values != [dialect.key(key.expr, self.leaf) for key in order]:
            # DISTINCT can sort only by what it selects.
            positions = tuple(Token(str(i + 1)) for i in range(len(query.outputs)))
            query = replace(query, distinct=False, group_by=positions)
        premises = Premises().within(select.block)
        keys = (
            dialect.sort_key(value, key.descending, not premises.not_null(key.expr))
            for value, key in zip(values, order, strict=True)
        )
        return replace(query, order_by=tuple(keys))


def _selected_uncollated(select: Select) -> list[Expr]:
    """The outputs that are grouping keys but for their collation. As further keys, they split no group.

    A dialect may spell one with a subquery, in which PostgreSQL does not recognize a grouped expression.
    """
    keys = select.group_by or ()
    return [
        expr
        for _, expr in select.outputs
        if expr not in keys and Call("codepoints", (expr,), expr.type) in keys
    ]


def _is_called(value: Sql, label: str) -> bool:
    """A column that has the name already needs no label, though one with a space in it always gets one."""
    column = unwrapped(value)
    return isinstance(column, ColumnName) and column.name == label and " " not in label


def _is_constant(key: Expr) -> bool:
    """As a key to group or sort by, SQL would take a constant for a position, or refuse it."""
    return (
        not references.columns([key]) and not references.is_volatile(key) and not references.is_aggregate(key)
    )
