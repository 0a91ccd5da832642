"""The outline of a view or an opaque query: what it reads, and which tests a database can take inside.

Only estimates use it, so an outline that is missing or wrong costs time and changes no answer.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise

from sqlglot import exp

from vkg.catalog.tables import Column, Name, Outline, Place, Table
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.opened import Opaque
from vkg.mapping.sources.opening import name_of, only, union_branches
from vkg.terms.sqltypes import SqlType

_CLAUSES = ("with_", "expressions", "from_", "joins", "where", "group", "having", "distinct", "order")


def outlines_of(
    table: Table, tree: exp.Expr | None, tables: Mapping[Name, Table], dialect: SourceDialect
) -> tuple[Outline, ...]:
    """Gives one outline for each branch of a union, and none where the SQL is not understood."""
    if tree is None or table.kind == "materialized view" or tree.find(exp.Rand, exp.Uuid, exp.TableSample):
        return ()
    with suppress(Opaque, RecursionError):
        return _as_table(tree, list(table.columns), tables, dialect).outlines
    return ()


def _as_table(
    tree: exp.Expr, names: list[str], tables: Mapping[Name, Table], dialect: SourceDialect
) -> Table:
    """`names` take the place of the first columns' own."""
    trees, distinct = union_branches(tree)
    selects = [_Select(each, tables, dialect) for each in trees]
    names = [*names, *(name for name, _ in selects[0].outputs[len(names) :])]
    if any(len(select.outputs) != len(names) for select in selects):
        raise Opaque
    columns, reached = {}, []
    for i, name in enumerate(names):
        stored = [select.column(place) for select in selects if (place := select.outputs[i][1])]
        columns[name] = Column(name, SqlType.OTHER, declared=stored[0].declared if stored else "")
        # A test does not enter a union whose branches differ in the column's type.
        if len({column.declared for column in stored}) == 1:
            reached.append(i)
    outlines = tuple(
        Outline(
            tuple(select.tables),
            tuple(select.joins),
            {names[i]: place for i in reached if (place := select.outputs[i][1])},
            distinct or select.is_blocking,
        )
        for select in selects
    )
    return Table((), columns, kind="query", outlines=outlines)


class _Select:
    def __init__(self, tree: exp.Expr, known: Mapping[Name, Table], dialect: SourceDialect) -> None:
        if not isinstance(tree, exp.Select) or not tree.args.get("from_"):
            raise Opaque
        only(tree, *_CLAUSES)
        self._tree, self._dialect = tree, dialect
        self._known = self._with_common_tables(known)
        self._ranges: list[str] = []
        self.tables: list[Table] = []
        self.joins: list[tuple[Place, Place]] = []
        for clause in (tree.args["from_"], *tree.args.get("joins", ())):
            self._read(clause)
        self._equate(tree.args.get("where"))
        self._check_connected()
        windows = [window for item in tree.expressions for window in item.find_all(exp.Window)]
        computes = any(item.find(exp.AggFunc, exp.Explode, exp.GenerateSeries) for item in tree.expressions)
        self.is_blocking = bool(computes or windows or tree.args.get("group") or tree.args.get("distinct"))
        partitions = list(self._partitions(windows))
        self.outputs = [
            (name, place if all(place in partition for partition in partitions) else None)
            for item in tree.expressions
            for name, place in self._outputs(item)
        ]

    def column(self, place: Place) -> Column:
        return self.tables[place[0]].columns[place[1]]

    def _with_common_tables(self, known: Mapping[Name, Table]) -> Mapping[Name, Table]:
        """Only a common table that is read once is merged into the query."""
        if not (clause := self._tree.args.get("with_")):
            return known
        only(clause, "expressions")
        for common in clause.expressions:
            only(common, "this", "alias")
            name = name_of(common.args["alias"].this, self._dialect)
            if sum(table.name == common.alias for table in self._tree.find_all(exp.Table)) > 1:
                raise Opaque
            known = {**known, (name,): self._subquery(common, known)}
        return known

    def _subquery(self, node: exp.Expr, known: Mapping[Name, Table]) -> Table:
        alias = node.args.get("alias")
        names = [name_of(column, self._dialect) for column in alias.columns] if alias else []
        return _as_table(node.this, names, known, self._dialect)

    def _read(self, clause: exp.Expr) -> None:
        """Reads FROM or one join. A function of the row, as for unnesting, adds no table."""
        node = clause.this
        if isinstance(node, exp.Subquery) and not isinstance(node.this, exp.Select | exp.SetOperation):
            self._read(node)  # joins in parentheses
        elif isinstance(node, exp.Subquery):
            self._add(node.alias, self._subquery(node, self._known))
        elif isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            table = self._known.get(tuple(name_of(part, self._dialect) for part in node.parts))
            if table is None or node.alias_column_names:
                raise Opaque
            self._add(node.alias_or_name, table)
        elif node.find(exp.Select):
            raise Opaque
        for join in node.args.get("joins") or ():
            self._read(join)
        self._equate(clause.args.get("on"))
        for name in clause.args.get("using") or ():
            places = list(self._places(name.name))
            self.joins += pairwise(places)

    def _add(self, name: str, table: Table) -> None:
        self._ranges.append(name.lower())
        self.tables.append(table)

    def _equate(self, condition: exp.Expr | None) -> None:
        if condition is None:
            return
        if condition.find(exp.Select):  # It might be computed anew for each look-up.
            raise Opaque
        for test in condition.walk(prune=lambda node: not isinstance(node, exp.Where | exp.And | exp.Paren)):
            if isinstance(test, exp.EQ):
                left, right = (self._place(_uncast(side)) for side in (test.this, test.expression))
                if left and right:
                    self.joins.append((left, right))

    def _check_connected(self) -> None:
        """A join that is no equality of columns has a cost that cannot be told."""
        reached = {0}
        for _ in self.tables:
            reached.update(*({a, b} for (a, _), (b, _) in self.joins if a in reached or b in reached))
        if len(reached) != len(self.tables):
            raise Opaque

    def _partitions(self, windows: list[exp.Window]) -> Iterator[set[Place | None]]:
        """A test passes a window, DISTINCT ON or grouping sets only on the columns that part the rows."""
        for window in windows:
            yield set(map(self._place, window.args.get("partition_by") or ()))
        if (distinct := self._tree.args.get("distinct")) and (on := distinct.args.get("on")):
            yield set(map(self._place, on.expressions))
        if (group := self._tree.args.get("group")) and group.find(exp.Rollup, exp.Cube, exp.GroupingSets):
            yield set()

    def _outputs(self, item: exp.Expr) -> Iterator[tuple[str, Place | None]]:
        if not item.is_star:
            yield item.alias_or_name, self._place(item.unalias())
            return
        for i, table in enumerate(self.tables):
            if item.text("table").lower() in ("", self._ranges[i]):
                yield from ((name, (i, name)) for name in table.columns)

    def _place(self, node: exp.Expr) -> Place | None:
        node = node.unnest()
        return next(self._places(node.name, node.table), None) if isinstance(node, exp.Column) else None

    def _places(self, column: str, qualifier: str = "") -> Iterator[Place]:
        for i, table in enumerate(self.tables):
            if qualifier.lower() in ("", self._ranges[i]):
                yield from ((i, name) for name in table.columns if name.lower() == column.lower())


def _uncast(node: exp.Expr) -> exp.Expr:
    """A view's stored definition spells out the casts between kinds of text, which hide no index."""
    return node.this if isinstance(node, exp.Cast) and node.to.is_type("text") else node
