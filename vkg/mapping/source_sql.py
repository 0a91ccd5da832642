"""Opening source SQL: a select-project-join query becomes scans, conditions and outputs."""

import logging
import re
from collections.abc import Mapping

from sqlglot import exp

from vkg.algebra import scalar
from vkg.algebra.plan import Expr, Scan
from vkg.catalog.tables import Name, Table
from vkg.mapping.names import stored
from vkg.mapping.relations import Branch, Opaque, Output, scan_of
from vkg.mapping.source_expressions import DIALECT, LOOSE, Translator, comparable, is_untyped, verbatim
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
_MISREAD = re.compile(r"""(?i)\bu&["']|'\s*\n\s*'""")  # Unicode escapes, and strings continued on a new line


def parse(sql: str) -> exp.Expr | None:
    if _MISREAD.search(sql):
        return None
    try:
        (tree,) = DIALECT.parse(sql)
    except Exception:  # not only its own errors: whatever stops sqlglot, the database is the judge
        return None
    return tree


def name_of(node: exp.Expr | None) -> str:
    if not isinstance(node, exp.Identifier):
        raise Opaque
    return stored(node.this, node.quoted)


def _table_name(node: exp.Table) -> Name:
    return tuple(map(name_of, node.parts))


def tables_in(tree: exp.Expr | None) -> list[Name]:
    tables = tree.find_all(exp.Table) if tree else ()
    return [_table_name(t) for t in tables if all(isinstance(part, exp.Identifier) for part in t.parts)]


def only(node: exp.Expr, *understood: str) -> None:
    if any(value and key not in understood for key, value in node.args.items()):
        raise Opaque


def union_branches(tree: exp.Expr) -> tuple[list[exp.Expr], bool]:
    """The operands of a union, and whether it removes any duplicates."""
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


def check_distinct(branch: Branch) -> None:
    """DISTINCT can be dropped only if the values that it takes as equal give the same terms."""
    if any(o.expr.type in LOOSE and not o.declared.startswith("character(") for o in branch.outputs):
        raise Opaque


class Scope:
    """The names that a FROM clause gives."""

    def __init__(self, outputs: list[Output], ranges: dict[str, list[Output]]) -> None:
        self.outputs, self.ranges = outputs, ranges

    def within(self, column: exp.Column) -> list[Output]:
        only(column, "this", "table")
        qualifier = column.args.get("table")
        if qualifier and name_of(qualifier) not in self.ranges:
            raise Opaque
        return self.ranges[name_of(qualifier)] if qualifier else self.outputs

    def resolve(self, column: exp.Column) -> Output:
        name = name_of(column.this)
        if name in _NILADIC and not column.this.quoted:
            raise Opaque
        return _named(self.within(column), name)

    def beside(self, other: "Scope") -> "Scope":
        if self.ranges.keys() & other.ranges.keys():
            raise Opaque
        return Scope(self.outputs + other.outputs, self.ranges | other.ranges)


def _named(outputs: list[Output], name: str) -> Output:
    found = [output for output in outputs if output.name == name]
    if len(found) != 1:
        raise Opaque
    return found[0]


class Opener:
    """Opens one SELECT. A lenient one skips conditions that it cannot read, and so gives a superset."""

    def __init__(self, sql: str, tables: Mapping[Name, Table], *, lenient: bool = False) -> None:
        self.sql, self.tables, self.lenient = sql, tables, lenient
        self.scans: list[Scan] = []
        self.where: list[Expr] = []
        self.unchecked = False  # part of it was not understood, so the database must confirm that it is valid

    def open(self, node: exp.Expr) -> Branch:
        outputs = self._select(node)
        return Branch(tuple(self.scans), scalar.conjuncts(scalar.and_(*self.where)), tuple(outputs))

    def scope(self, node: exp.Select) -> Scope:
        """Reads FROM and WHERE."""
        scope = Scope([], {})
        if source := node.args.get("from_"):
            scope = self._joins(self._item(source.this), node.args.get("joins") or [])
        if where := node.args.get("where"):
            self._filter(where.this, scope)
        return scope

    def _select(self, node: exp.Expr) -> list[Output]:
        if not isinstance(node, exp.Select):
            raise Opaque
        only(node, "expressions", "from_", "joins", "where", "order", "distinct")
        if distinct := node.args.get("distinct"):
            only(distinct)
        if order := node.args.get("order"):
            # A function there may be an aggregate, or return a set.
            if order.find(exp.Func, exp.Window):
                raise Opaque
            self.unchecked = True
        scope = self.scope(node)
        return [output for item in node.expressions for output in self._outputs(item, scope)]

    def _outputs(self, item: exp.Expr, scope: Scope) -> list[Output]:
        if isinstance(item, exp.Star):
            only(item)
            return scope.outputs
        if isinstance(item, exp.Column) and isinstance(item.this, exp.Star):
            return scope.within(item)
        name = name_of(item.args["alias"]) if isinstance(item, exp.Alias) else None
        node = item.this if isinstance(item, exp.Alias) else item
        if isinstance(node, exp.Column):
            output = scope.resolve(node)
            return [output._replace(name=name or output.name)]
        translator = Translator(self.sql, scope.resolve)
        value = translator.value(node)
        self.unchecked |= translator.used_verbatim or name is None
        if is_untyped(value) and self.where and node.find(exp.Div, exp.Mod, exp.Cast, exp.Substring, exp.Mul):
            # WHERE may be what keeps this from failing, and the optimizer is free to move conditions.
            value = verbatim(value.type, "CASE WHEN ", scalar.and_(*self.where), " THEN ", value, " END")
        if name is None and not self.lenient and item.parent and isinstance(item.parent.parent, exp.Subquery):
            raise Opaque  # the database's name for it is not known
        return [Output(name or "", value)]

    def _filter(self, node: exp.Expr, scope: Scope) -> None:
        translator = Translator(self.sql, scope.resolve)
        for part in node.flatten() if isinstance(node, exp.And) else [node]:
            try:
                self.where.append(translator.condition(part))
            except Opaque:
                if not self.lenient:
                    raise
        self.unchecked |= translator.used_verbatim

    def _item(self, node: exp.Expr) -> Scope:
        alias = node.args.get("alias")
        if isinstance(node, exp.Table):
            only(node, "this", "db", "catalog", "alias", "joins")
            if (table := self.tables.get(_table_name(node))) is None:
                raise Opaque
            branch = scan_of(table, len(self.scans))
            self.scans += branch.scans
            outputs = list(branch.outputs)
        elif isinstance(node, exp.Subquery) and isinstance(node.this, exp.Select) and alias:
            only(node, "this", "alias", "joins")
            outputs = self._select(node.this)
            if node.this.args.get("distinct") and not self.lenient:
                check_distinct(Branch((), (), tuple(outputs)))
        elif isinstance(node, exp.Subquery) and not alias:
            only(node, "this", "joins")
            return self._joins(self._item(node.this), node.args.get("joins") or [])
        else:
            raise Opaque
        renamed = list(map(name_of, alias.columns)) if alias else []
        if len(renamed) > len(outputs):
            raise Opaque
        outputs = [o._replace(name=n) for o, n in zip(outputs, renamed, strict=False)] + outputs[
            len(renamed) :
        ]
        scope = Scope(outputs, {name_of(alias.this if alias else node.this): outputs})
        return self._joins(scope, node.args.get("joins") or [])

    def _joins(self, current: Scope, joins: list[exp.Join]) -> Scope:
        earlier = Scope([], {})  # a comma binds less tightly than JOIN
        for join in joins:
            only(join, "this", "on", "using", "kind", "method")
            if join.kind not in ("", "INNER", "CROSS") or join.method not in ("", "NATURAL"):
                raise Opaque
            right = self._item(join.this)
            if not any(value for key, value in join.args.items() if key != "this"):
                earlier, current = earlier.beside(current), right
                continue
            # sqlglot accepts a JOIN that lacks its condition.
            self.unchecked |= not (join.args.get("on") or join.args.get("using") or join.method)
            common = [
                name_of(n.this if isinstance(n, exp.Column) else n) for n in join.args.get("using") or ()
            ]
            if join.method:
                common = [o.name for o in current.outputs if any(o.name == r.name for r in right.outputs)]
            merged = [self._merge(_named(current.outputs, n), _named(right.outputs, n)) for n in common]
            current = current.beside(right)
            current.outputs = merged + [output for output in current.outputs if output.name not in common]
            if on := join.args.get("on"):
                self._filter(on, current)
        return earlier.beside(current)

    def _merge(self, left: Output, right: Output) -> Output:
        if left.expr.type == right.expr.type and comparable(left.expr.type, right.expr.type):
            self.where.append(scalar.equal(left.expr, right.expr))
        elif left.expr.type == SqlType.CHAR and left.declared == right.declared != "":
            self.where.append(verbatim(SqlType.BOOLEAN, "", left.expr, " = ", right.expr, ""))
        else:
            raise Opaque
        return left
