"""Walks a query, and adds to a theory what each of its parts promises."""

from collections.abc import Mapping
from contextlib import suppress

from sqlglot import exp

from vkg.algebra.plan import Const, Expr
from vkg.catalog.tables import LOOSELY, Name, Table
from vkg.mapping.sources import calls
from vkg.mapping.sources.expressions import comparable
from vkg.mapping.sources.inference.conditions import assume
from vkg.mapping.sources.inference.relations import Constraints, Knowledge, Relation, untyped
from vkg.mapping.sources.inference.scopes import CommonTable, Joined, Scope
from vkg.mapping.sources.inference.selects import Projection
from vkg.mapping.sources.inference.theory import present, same
from vkg.mapping.sources.inference.unions import united
from vkg.mapping.sources.opened import Opaque, OutputColumn
from vkg.mapping.sources.opening import key_of, name_of, only
from vkg.terms.sqltypes import SqlType

_CLAUSES = ("with_", "order", "limit", "offset")
_SELECT = (*_CLAUSES, "expressions", "from_", "joins", "where", "group", "having", "distinct", "windows")
_ORDINALITY = OutputColumn("ordinality", Const(None, SqlType.INTEGER))
_MOST_QUERIES = 300  # Common tables are walked anew at each use, which could take exponential time.


class Analysis:
    def __init__(self, tables: Mapping[Name, Table]) -> None:
        self.knowledge = Knowledge()
        self._tables = tables
        self._theory = self.knowledge.theory
        self._budget = _MOST_QUERIES

    def query(self, node: exp.Expr, scope: Scope) -> Relation:
        """Nothing is known about a query that is not understood, but the query around it may have keys."""
        self._budget -= 1
        with suppress(Opaque):
            if self._budget > 0:
                return self._query(node, _with_common_tables(node, scope))
        return self.knowledge.unknown()

    def _query(self, node: exp.Expr, scope: Scope) -> Relation:
        if isinstance(node, exp.Subquery):
            only(node, "this", *_CLAUSES)
            return self.query(node.this, scope)
        if isinstance(node, exp.SetOperation):
            only(node, "this", "expression", "distinct", *_CLAUSES)
            branches = [self.query(branch, scope) for branch in _operands(node)]
            return united(branches, self.knowledge, list(scope.given), is_distinct(node))
        if not isinstance(node, exp.Select):
            raise Opaque
        only(node, *_SELECT, "qualify")
        source = node.args.get("from_")
        joined = self._joins(self._item(source.this, scope), node, scope) if source else self._unit(scope)
        inner = scope.inside(joined)
        assume(node.args.get("where"), joined.relation.here, inner, self.knowledge)
        return Projection(node, inner, self.knowledge).relation()

    def _unit(self, scope: Scope) -> Joined:
        relation = self.knowledge.like([])
        self.knowledge.impose(relation, Constraints([()], set(), []), list(scope.given))
        return Joined(relation, {})

    def _item(self, node: exp.Expr, scope: Scope, left: Joined | None = None) -> Joined:
        alias, dialect = node.args.get("alias"), scope.dialect
        if isinstance(node, exp.Subquery) and not alias and not isinstance(node.this, exp.Select):
            only(node, "this", "joins")
            if left and any(map(_may_be_lateral, node.find_all(exp.Table, exp.UDTF, exp.Select))):
                return Joined(self.knowledge.unknown(), {})
            return self._joins(self._item(node.this, scope), node, scope)
        relation = self._relation(node, scope, left)
        name = node.this if isinstance(node, exp.Table) and not alias else alias and alias.this
        relation = _renamed(relation, [name_of(n, dialect) for n in _column_list(node)], self.knowledge)
        ranges = {key_of(name, dialect): relation} if isinstance(name, exp.Identifier) else {}
        if left and node.args.get("joins"):
            raise Opaque  # Its own joins might be lateral.
        return self._joins(Joined(relation, ranges), node, scope)

    def _relation(self, node: exp.Expr, scope: Scope, left: Joined | None) -> Relation:
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            only(node, "this", "db", "catalog", "alias", "joins", "only")
            return self._named(tuple(name_of(part, scope.dialect) for part in node.parts), scope)
        if isinstance(node, exp.Subquery):
            only(node, "this", "alias", "joins")
            if not scope.dialect.implicitly_lateral:
                return self.query(node.this, scope)
        if left:
            scope = scope.inside(left)._replace(given=(*scope.given, *same(*left.relation.rows)))
        if isinstance(node, exp.Subquery | exp.Lateral) and isinstance(node.this, exp.Query):
            only(node, "this", "alias", "joins")
            return self.query(node.this, scope)
        return self._function(node, scope)

    def _named(self, name: Name, scope: Scope) -> Relation:
        common = scope.common.get(scope.dialect.key(name[0])) if len(name) == 1 else None
        if common is None:
            return (
                self.knowledge.scan(self._tables[name]) if name in self._tables else self.knowledge.unknown()
            )
        names = [name_of(column, scope.dialect) for column in _column_list(common.definition)]
        if common.scope is None:
            return self.knowledge.unknown(names)
        relation = self.query(common.definition.this, common.scope._replace(given=scope.given))
        return _renamed(relation, names, self.knowledge)

    def _function(self, node: exp.Expr, scope: Scope) -> Relation:
        call = node.this if isinstance(node, exp.Table | exp.Lateral) else node
        operands = [each for each in call.iter_expressions() if each.arg_key not in ("alias", "offset")]
        name = "unnest" if isinstance(call, exp.Unnest) else calls.built_in_name(call)
        result = scope.dialect.table_function(name, [_declared(each, scope) for each in operands])
        if result is None:
            return self.knowledge.unknown()
        alias = node.args.get("alias")
        # The one column of a function that gives it no name goes by the alias.
        names = [each or (name_of(alias.this, scope.dialect) if alias else name) for each in result.columns]
        numbered = bool(node.args.get("ordinality") or call.args.get("offset"))
        relation = self.knowledge.like([*map(untyped, names), *[_ORDINALITY] * numbered])
        keys = [(0,)] * result.unique + [(len(names),)] * numbered
        required = {key[0] for key in keys}
        self.knowledge.impose(relation, Constraints(list(keys), required, []), list(scope.given))
        if numbered:
            self.knowledge.counters.add(relation.outputs[-1].expr)
        return relation

    def _joins(self, current: Joined, owner: exp.Expr, scope: Scope) -> Joined:
        joins = owner.args.get("joins") or []
        commas = [join for join in joins if not any(v for key, v in join.args.items() if key != "this")]
        # A comma binds less tightly than JOIN in some databases. That matters only to these joins.
        if commas and any(j.side in ("RIGHT", "FULL") or j.method or j.args.get("using") for j in joins):
            raise Opaque
        for join in joins:
            only(join, "this", "on", "using", "kind", "method", "side")
            if join.kind not in ("", "INNER", "CROSS", "OUTER") or join.method not in ("", "NATURAL"):
                raise Opaque
            current = self._join(current, self._item(join.this, scope, current), join, scope)
        return current

    def _join(self, left: Joined, right: Joined, join: exp.Join, scope: Scope) -> Joined:
        a, b, side = left.relation, right.relation, join.side
        here, matched = self._theory.marker(), self._theory.marker()
        for each, is_padded in ((a, side in ("RIGHT", "FULL")), (b, side in ("LEFT", "FULL"))):
            self._theory.add(present(each.here), present(here))
            if not is_padded:
                self._theory.add(present(here), present(each.here))
        self._theory.add(present(a.here, b.here), present(matched))
        common = _common_columns(a, b, join, scope)
        merged = [self._merge(x, y, side, here, matched, scope) for x, y in common]
        rest = [output for output in a.outputs + b.outputs if not any(output in pair for pair in common)]
        relation = Relation(merged + rest, a.rows + b.rows, here, a.complete and b.complete)
        joined = Joined(relation, left.ranges | right.ranges)
        assume(join.args.get("on"), matched, scope.inside(joined), self.knowledge)
        if side in ("LEFT", "RIGHT"):
            # A row has either partners or one row of NULLs, so it is enough to tell the partners apart.
            kept, padded = (a, b) if side == "LEFT" else (b, a)
            body = [*scope.given, *same(*kept.rows)]
            if self._theory.closure([*body, *present(a.here, b.here)]).issuperset(same(*padded.rows)):
                self._theory.add(body, same(*padded.rows))
        return joined

    def _merge(
        self, a: OutputColumn, b: OutputColumn, side: str, here: int, matched: int, scope: Scope
    ) -> OutputColumn:
        """Gives the column that USING makes of two."""
        exact = all(map(scope.dialect.compares_as_terms, (a, b))) and LOOSELY not in a.declared + b.declared
        padded = a.expr.type == SqlType.CHAR and a.declared == b.declared
        if exact and a.expr.type == b.expr.type and (padded or comparable(a.expr.type, b.expr.type)):
            self.knowledge.equate(matched, a.expr, b.expr)
            if side != "FULL":
                return b if side == "RIGHT" else a
        value: Expr = self.knowledge.value(here)
        self._theory.add(same(a.expr, b.expr), same(value))
        return OutputColumn(a.name, value)


def is_distinct(node: exp.Expr) -> bool:
    """Tells whether the query's last step removes duplicates."""
    distinct = node.args.get("distinct")
    if isinstance(node, exp.Select):
        return bool(distinct and not distinct.args.get("on"))
    # sqlglot does not know that INTERSECT binds more tightly than the others.
    return bool(distinct) and not (
        isinstance(node, exp.Intersect) and isinstance(node.this, exp.SetOperation)
    )


def _may_be_lateral(node: exp.Expr) -> bool:
    return not (isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier))


def _operands(node: exp.Expr) -> list[exp.Expr]:
    """Gives the queries whose rows a set operation may have."""
    found = [node.this, node.expression]
    while isinstance(first := found[0], exp.Union) and not any(map(first.args.get, (*_CLAUSES, "by_name"))):
        found[:1] = first.this, first.expression
    return found


def _with_common_tables(node: exp.Expr, scope: Scope) -> Scope:
    """SQLite needs no RECURSIVE, so any definition that names itself or a later one may be recursive."""
    definitions = node.args["with_"].expressions if node.args.get("with_") else []
    names = [key_of(each.args["alias"].this, scope.dialect) for each in definitions]
    for i, definition in enumerate(definitions):
        read = {table.name.lower() for table in definition.find_all(exp.Table) if not table.db}
        recursive = any(name.lower() in read for name in names[i:])
        table = CommonTable(definition, None if recursive else scope)
        scope = scope._replace(common={**scope.common, names[i]: table})
    return scope


def _column_list(node: exp.Expr) -> list[exp.Expr]:
    """sqlglot takes the last name after an unnest WITH ORDINALITY out of the list."""
    alias = node.args.get("alias")
    call = node.this if isinstance(node, exp.Lateral) else node
    last = call.args.get("offset") if isinstance(call, exp.Unnest) else None
    names = [*(alias.columns if alias else ()), *([last] if isinstance(last, exp.Identifier) else ())]
    return [name.this if isinstance(name, exp.ColumnDef) else name for name in names]


def _renamed(relation: Relation, names: list[str], knowledge: Knowledge) -> Relation:
    if names and not relation.complete:
        return knowledge.unknown(names)
    if len(names) > len(relation.outputs):
        raise Opaque
    renamed = [output._replace(name=name) for output, name in zip(relation.outputs, names, strict=False)]
    return relation._replace(outputs=renamed + relation.outputs[len(names) :])


def _common_columns(
    a: Relation, b: Relation, join: exp.Join, scope: Scope
) -> list[tuple[OutputColumn, OutputColumn]]:
    """Pairs the columns that USING or NATURAL merges."""
    key = scope.dialect.key
    using = join.args.get("using") or ()
    names = [key_of(n.this if isinstance(n, exp.Column) else n, scope.dialect) for n in using]
    if join.method:
        if not (a.is_named and b.is_named):
            raise Opaque
        names = [key(x.name) for x in a.outputs if any(key(x.name) == key(y.name) for y in b.outputs)]
    # Databases differ in where a star puts the merged columns.
    if names and not scope.dialect.standard_joins and join.parent_select and join.parent_select.is_star:
        raise Opaque
    pairs = [[o for each in (a, b) for o in each.outputs if key(o.name) == name] for name in names]
    if any(len(pair) != 2 or pair[0] not in a.outputs or pair[1] not in b.outputs for pair in pairs):
        raise Opaque
    return [(x, y) for x, y in pairs]


def _declared(operand: exp.Expr, scope: Scope) -> str:
    """Gives the type of a table function's operand, or the name of the built-in function that makes it."""
    with suppress(Opaque):
        if isinstance(operand, exp.Column):
            return scope.resolve(operand).declared
    return calls.built_in_name(operand)
