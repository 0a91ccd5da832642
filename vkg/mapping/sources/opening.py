"""Opening source SQL: a select-project-join query becomes scans, conditions and outputs."""

import logging
import re
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from sqlglot import exp

from vkg.algebra import scalar
from vkg.algebra.plan import Col, Expr, Scan
from vkg.algebra.premises import LOOSE
from vkg.catalog.tables import LOOSELY, NONDETERMINISTIC, Name, Table
from vkg.mapping.sources.calls import grammar, may_aggregate, may_return_set
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.equality import as_stored, sql_equal
from vkg.mapping.sources.expressions import Translator, comparable
from vkg.mapping.sources.geometry_texts import geometry_text, is_made_of_a_geometry, with_guards
from vkg.mapping.sources.guards import Guards, only_if
from vkg.mapping.sources.left_joins import can_be_inner, joins_read
from vkg.mapping.sources.opened import LeftJoin, Opaque, OutputColumn, SelectProjectJoin, scan_of
from vkg.mapping.sources.strictness import is_strict
from vkg.terms.sqltypes import SqlType

# SQL that sqlglot does not know is no fault here, so its warnings should not reach the terminal.
logging.getLogger("sqlglot").addHandler(logging.NullHandler())

# Unquoted, these are functions, even where a column has the name.
_NILADIC = {
    "user",
    "current_user",
    "session_user",
    "system_user",
    "current_role",
    "current_schema",
    "current_catalog",
}
_JOINS = {("", ""), ("", "INNER"), ("", "CROSS"), ("LEFT", ""), ("LEFT", "OUTER")}
_MOST_SCANS = 200  # Common tables that read each other twice would take exponential time.
_MISREAD = re.compile(r"""(?i)\bu&["']|'\s*\n\s*'""")  # Unicode escapes, and strings continued on a new line


def parse(sql: str, dialect: SourceDialect) -> exp.Expr | None:
    if _MISREAD.search(sql) or (dialect.misread and re.search(dialect.misread, sql)):
        return None
    try:
        (tree,) = grammar(dialect).parse(sql)
    except Exception:  # not only its own errors: whatever stops sqlglot, the database is the judge
        return None
    return tree


def name_of(node: exp.Expr | None, dialect: SourceDialect) -> str:
    if not isinstance(node, exp.Identifier):
        raise Opaque
    return dialect.stored(node.this, node.quoted)


def key_of(node: exp.Expr | None, dialect: SourceDialect) -> str:
    return dialect.key(name_of(node, dialect))


def is_niladic(column: exp.Column, dialect: SourceDialect) -> bool:
    return key_of(column.this, dialect) in _NILADIC and not column.this.quoted


def _table_name(node: exp.Table, dialect: SourceDialect) -> Name:
    return tuple(name_of(part, dialect) for part in node.parts)


def tables_in(tree: exp.Expr | None, dialect: SourceDialect) -> list[Name]:
    tables = tree.find_all(exp.Table) if tree else ()
    return [
        _table_name(t, dialect) for t in tables if all(isinstance(part, exp.Identifier) for part in t.parts)
    ]


def only(node: exp.Expr, *understood: str) -> None:
    if any(value and key not in understood for key, value in node.args.items()):
        raise Opaque


def union_branches(tree: exp.Expr) -> tuple[list[exp.Expr], bool]:
    """Gives the operands of a union, and tells whether it removes any duplicates."""
    found, pending, distinct = [], [tree], False
    while pending:
        node = pending.pop()
        if isinstance(node, exp.Union):
            only(node, "this", "expression", "distinct", "order")
            distinct |= bool(node.args.get("distinct"))
            pending += (node.expression, node.this)
        elif isinstance(node, exp.Subquery):
            only(node, "this")
            pending.append(node.this)
        else:
            found.append(node)
    return found, distinct


def check_distinct(branch: SelectProjectJoin) -> None:
    """DISTINCT can be dropped only if the values that it takes as equal give the same terms."""
    if any(o.expr.type in LOOSE and not _is_padded_alike(o) for o in branch.outputs):
        raise Opaque
    if any(o.declared.endswith(LOOSELY) for o in branch.outputs):
        raise Opaque


def _is_padded_alike(output: OutputColumn) -> bool:
    return output.declared.startswith("character(") and output.collation != NONDETERMINISTIC


class FromClause:
    """The names that a FROM clause gives."""

    def __init__(
        self, outputs: list[OutputColumn], ranges: dict[str, list[OutputColumn]], dialect: SourceDialect
    ) -> None:
        self.outputs, self.ranges, self.dialect = outputs, ranges, dialect

    def within(self, column: exp.Column) -> list[OutputColumn]:
        only(column, "this", "table")
        qualifier = column.args.get("table")
        if qualifier and key_of(qualifier, self.dialect) not in self.ranges:
            raise Opaque
        return self.ranges[key_of(qualifier, self.dialect)] if qualifier else self.outputs

    def resolve(self, column: exp.Column) -> OutputColumn:
        if is_niladic(column, self.dialect):
            raise Opaque
        return self.named(self.within(column), key_of(column.this, self.dialect))

    def beside(self, other: "FromClause") -> "FromClause":
        if self.ranges.keys() & other.ranges.keys():
            raise Opaque
        return FromClause(self.outputs + other.outputs, self.ranges | other.ranges, self.dialect)

    def named(self, outputs: list[OutputColumn], key: str) -> OutputColumn:
        found = [output for output in outputs if self.dialect.key(output.name) == key]
        if len(found) != 1:
            raise Opaque
        return found[0]


class _CommonTable(NamedTuple):
    definition: exp.Expr
    earlier: dict[str, "_CommonTable"]


class Opener:
    """Opens one SELECT."""

    def __init__(self, sql: str, tables: Mapping[Name, Table], dialect: SourceDialect) -> None:
        self.sql, self.tables, self.dialect = sql, tables, dialect
        self.scans: list[Scan] = []
        self.where: list[Expr] = []
        self._left_joins: list[LeftJoin] = []
        self._common: dict[str, _CommonTable] = {}
        self._guards = Guards()
        self._strict: set[Expr] = set()  # the computed outputs that are NULL if any of their columns is
        self.unchecked = False  # part of it was not understood, so the database must confirm that it is valid

    def open(self, node: exp.Expr) -> SelectProjectJoin:
        if self.dialect.must_stay_whole(node, self.tables):
            raise Opaque
        outputs = self._select(node)
        kept = self._guards.guarded(scalar.and_(*self.where))
        left_joins = tuple(self._left_joins)
        branch = SelectProjectJoin(tuple(self.scans), scalar.conjuncts(kept), tuple(outputs), left_joins)
        if not can_be_inner(branch, self._strict):
            raise Opaque
        return branch._replace(outputs=tuple(self._guarded(output, branch) for output in outputs))

    def _guarded(self, output: OutputColumn, branch: SelectProjectJoin) -> OutputColumn:
        """The conditions may be what keeps it from failing, and the optimizer is free to move them."""
        if not self._guards.may_fail(output.expr):
            return output
        joined = (test for join in joins_read(branch, [output.expr]) for test in join.where)
        guard = partial(only_if, scalar.and_(*branch.where, *joined))
        inside = is_made_of_a_geometry(output.expr)
        return output._replace(expr=with_guards(output.expr, guard) if inside else guard(output.expr))

    def scope(self, node: exp.Select) -> FromClause:
        """Reads FROM and WHERE."""
        scope = FromClause([], {}, self.dialect)
        if source := node.args.get("from_"):
            scope = self._joins(self._item(source.this), node.args.get("joins") or [])
        if where := node.args.get("where"):
            self._filter(where.this, scope)
        return scope

    def _select(self, node: exp.Expr) -> list[OutputColumn]:
        if not isinstance(node, exp.Select):
            raise Opaque
        only(node, "expressions", "from_", "joins", "where", "order", "distinct", "with_")
        if distinct := node.args.get("distinct"):
            only(distinct)
        if order := node.args.get("order"):
            if may_aggregate(order) or may_return_set(order, self.dialect):
                raise Opaque
            self.unchecked = True
        outer = self._common
        if clause := node.args.get("with_"):
            self._define(clause)
        scope = self.scope(node)
        self._common = outer
        return [output for item in node.expressions for output in self._outputs(item, scope)]

    def _define(self, clause: exp.With) -> None:
        """MATERIALIZED is the author's own fence. SQLite reads a later definition even without RECURSIVE."""
        only(clause, "expressions")
        names = [key_of(each.args["alias"].this, self.dialect) for each in clause.expressions]
        for i, definition in enumerate(clause.expressions):
            only(definition, "this", "alias")
            if any(name in names[i:] for name, *_ in self._keys_in(definition)):
                raise Opaque
            self._common = {**self._common, names[i]: _CommonTable(definition, self._common)}
        self.unchecked = True

    def _keys_in(self, node: exp.Expr) -> list[Name]:
        return [tuple(map(self.dialect.key, name)) for name in tables_in(node, self.dialect)]

    def _table(self, node: exp.Table) -> list[OutputColumn]:
        only(node, "this", "db", "catalog", "alias", "joins")
        name = _table_name(node, self.dialect)
        if len(name) == 1 and (common := self._common.get(self.dialect.key(name[0]))):
            outer, self._common = self._common, common.earlier
            outputs = self._subquery(common.definition.this)
            self._common = outer
            return self._renamed(outputs, common.definition.args["alias"].columns)
        if (table := self.tables.get(name)) is None or len(self.scans) == _MOST_SCANS:
            raise Opaque
        branch = scan_of(table, len(self.scans))
        self.scans += branch.scans
        risky = [output.expr for output in branch.outputs if output.name in table.unguarded]
        self._guards.fallible.update(risky, map(as_stored, risky))
        return list(branch.outputs)

    def _subquery(self, node: exp.Expr) -> list[OutputColumn]:
        outputs = self._select(node)
        if node.args.get("distinct"):
            check_distinct(SelectProjectJoin((), (), tuple(outputs)))
        return outputs

    def _outputs(self, item: exp.Expr, scope: FromClause) -> list[OutputColumn]:
        if isinstance(item, exp.Star):
            only(item)
            return scope.outputs
        if isinstance(item, exp.Column) and isinstance(item.this, exp.Star):
            return scope.within(item)
        name = name_of(item.args["alias"], self.dialect) if isinstance(item, exp.Alias) else None
        node = item.this if isinstance(item, exp.Alias) else item
        if isinstance(node, exp.Column):
            output = scope.resolve(node)
            return [output._replace(name=name or output.name)]
        translator = self._translator(scope)
        if self.dialect.has_geometries and (text := geometry_text(node, translator)):
            value, translator.used_verbatim = text, True  # The database confirms that the functions exist.
        else:
            value = translator.value(node)
        if is_strict(node, self.dialect, lambda column: self._passes_null(scope.resolve(column).expr)):
            self._strict.add(value)
        self.unchecked |= translator.used_verbatim or name is None
        if name is None and item.parent and isinstance(item.parent.parent, exp.Subquery | exp.CTE):
            raise Opaque  # the database's name for it is not known
        return [OutputColumn(name or "", value)]

    def _passes_null(self, operand: Expr) -> bool:
        """An array or a type of the user's own may have operators that make a value of NULL."""
        return operand.type != SqlType.OTHER if isinstance(operand, Col) else operand in self._strict

    def _translator(self, scope: FromClause) -> Translator:
        return Translator(self.sql, scope.resolve, self.dialect, self.scans, self._guards)

    def _filter(self, node: exp.Expr, scope: FromClause) -> None:
        translator = self._translator(scope)
        parts = [*node.flatten()] if isinstance(node, exp.And) else [node]
        self.where += map(translator.condition, parts)
        self.unchecked |= translator.used_verbatim

    def _item(self, node: exp.Expr) -> FromClause:
        alias = node.args.get("alias")
        if isinstance(node, exp.Table):
            outputs = self._table(node)
        elif isinstance(node, exp.Subquery) and isinstance(node.this, exp.Select) and alias:
            only(node, "this", "alias", "joins")
            outputs = self._subquery(node.this)
        elif isinstance(node, exp.Subquery) and not alias:
            only(node, "this", "joins")
            return self._joins(self._item(node.this), node.args.get("joins") or [])
        else:
            raise Opaque
        if alias:
            outputs = self._renamed(outputs, alias.columns)
        scope = FromClause(
            outputs, {key_of(alias.this if alias else node.this, self.dialect): outputs}, self.dialect
        )
        return self._joins(scope, node.args.get("joins") or [])

    def _renamed(self, outputs: list[OutputColumn], names: list[exp.Expr]) -> list[OutputColumn]:
        """An alias may list new names for the first columns."""
        if len(names) > len(outputs):
            raise Opaque
        renamed = [o._replace(name=name_of(n, self.dialect)) for o, n in zip(outputs, names, strict=False)]
        return renamed + outputs[len(names) :]

    def _joins(self, current: FromClause, joins: list[exp.Join]) -> FromClause:
        earlier = FromClause([], {}, self.dialect)  # a comma binds less tightly than JOIN
        for join in joins:
            only(join, "this", "on", "using", "kind", "method", "side")
            if (join.side, join.kind) not in _JOINS or join.method not in ("", "NATURAL"):
                raise Opaque
            if join.side:
                current = self._left_join(current, join)
                continue
            right = self._item(join.this)
            if not any(value for key, value in join.args.items() if key != "this"):
                earlier, current = earlier.beside(current), right
                continue
            current = self._join(current, right, join)
        return earlier.beside(current)

    def _left_join(self, left: FromClause, join: exp.Join) -> FromClause:
        first, start, known = len(self.scans), len(self.where), len(self._left_joins)
        right = self._item(join.this)
        joined = self._join(left, right, join)
        tests, self.where[start:] = self.where[start:], []
        aliases = range(first, len(self.scans))
        # A computed value would not be NULL where the partner is missing.
        padded = aliases and all(isinstance(output.expr, Col) for output in right.outputs)
        if not padded or self._left_joins[known:] or any(map(self._guards.may_fail, tests)):
            raise Opaque
        self._left_joins.append(LeftJoin(aliases, scalar.conjuncts(scalar.and_(*tests))))
        return joined

    def _join(self, left: FromClause, right: FromClause, join: exp.Join) -> FromClause:
        # sqlglot accepts a JOIN that lacks its condition.
        self.unchecked |= not (join.args.get("on") or join.args.get("using") or join.method)
        common = self._common_columns(left, right, join)
        merged = [self._merge(left.named(left.outputs, n), right.named(right.outputs, n)) for n in common]
        joined = left.beside(right)
        joined.outputs = merged + [output for output in joined.outputs if output.name not in common]
        if on := join.args.get("on"):
            self._filter(on, joined)
        return joined

    def _common_columns(self, left: FromClause, right: FromClause, join: exp.Join) -> list[str]:
        """Names the columns that USING or NATURAL merges."""
        using = join.args.get("using") or ()
        if (using or join.method) and not self.dialect.standard_joins:
            raise Opaque  # databases differ in the order of the columns, and in how a comma binds
        if join.method:
            return [o.name for o in left.outputs if any(o.name == r.name for r in right.outputs)]
        return [key_of(n.this if isinstance(n, exp.Column) else n, self.dialect) for n in using]

    def _merge(self, left: OutputColumn, right: OutputColumn) -> OutputColumn:
        if LOOSELY in left.declared + right.declared or left.expr.type in (SqlType.FLOAT, SqlType.DOUBLE):
            raise Opaque
        if left.expr.type == right.expr.type and comparable(left.expr.type, right.expr.type):
            self.where.append(scalar.equal(left.expr, right.expr))
        elif left.expr.type == SqlType.CHAR and left.declared == right.declared != "":
            self.where.append(sql_equal(left.expr, right.expr))
        else:
            raise Opaque
        return left
