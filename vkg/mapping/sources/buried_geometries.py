"""Reaches the geometry under a column of WKT that a view, a lens or a query which stays closed computes.

If the definition shows the geometry too, the text is made from that column. Otherwise it gets one more
output for it. For a view this means reading its definition in its place, which the catalog must allow.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from sqlglot import TokenType, exp

from vkg.algebra import geometries, scalar
from vkg.algebra.plan import Call, Col, Const, Expr
from vkg.catalog.facts import Index, IndexKey
from vkg.catalog.tables import Catalog, Column, Table
from vkg.mapping.sources.calls import grammar
from vkg.mapping.sources.dialect import SourceDialect, source_dialect
from vkg.mapping.sources.expressions import constant_of
from vkg.mapping.sources.geometry_texts import call_of
from vkg.mapping.sources.opened import Opaque, OpenedTable, SelectProjectJoin
from vkg.mapping.sources.opening import key_of, parse, union_branches
from vkg.terms.sqltypes import SqlType

Key = TypeVar("Key")
_PREFIXING = re.compile(r"'([^'\\]*)' \|\| ")
_DEPTHS = {TokenType.L_PAREN: 1, TokenType.R_PAREN: -1}


class _Text(NamedTuple):
    """A column is this prefix and the WKT of another column."""

    prefix: str
    geometry: str


class _Showing(NamedTuple):
    """How a query's SQL comes to show the geometry under one of its outputs."""

    prefix: str
    insertions: tuple[tuple[int, str], ...]  # each with its position in the SQL
    is_stored: bool  # It is a bare column, so reading it cannot fail.


def with_buried_geometries(
    opened: Mapping[Key, OpenedTable], catalog: Catalog
) -> tuple[dict[Key, OpenedTable], dict[Table, Table]]:
    """Also gives the table that has taken the place of each."""
    tables = {scan.table: None for branches in opened.values() for each in branches for scan in each.scans}
    found = {
        table: _uncovered(table, catalog) for table in tables if "st_astext" in (table.sql or "").lower()
    }
    result = {key: tuple(_restated(each, found) for each in branches) for key, branches in opened.items()}
    return result, {table: wider for table, (wider, _) in found.items()}


def _uncovered(table: Table, catalog: Catalog) -> tuple[Table, dict[str, _Text]]:
    dialect, sql = source_dialect(catalog), table.sql or ""
    if (tree := parse(sql, dialect)) is None:
        return table, {}
    definition = _Definition(sql, dialect)
    texts: dict[str, _Text] = {}
    showings: dict[str, tuple[str, _Showing]] = {}
    for position, column in enumerate(table.columns.values()):
        if column.type != SqlType.TEXT:
            continue
        if shown := _shown_beside(tree, position, table):
            texts[column.name] = shown
        elif table.kind == "query" or table.transparent:
            name = f"vkg_geometry_{position + 1}"
            if showing := definition.showing(tree, dialect.key(column.name), name):
                showings[name] = column.name, showing
    if not showings:
        return table, texts
    for at, addition in sorted((each for _, s in showings.values() for each in s.insertions), reverse=True):
        sql = sql[:at] + addition + sql[at:]
    (described,) = catalog.describe([sql])
    # The database refuses it if, say, the query groups by the text.
    if isinstance(described, str) or {c.name for c in described} != {*table.columns, *showings}:
        return table, texts
    columns, fallible = dict(table.columns), set(table.fallible)
    for column in (each for each in described if each.name in showings):
        name, showing = showings[column.name]
        columns[column.name] = column._replace(nullable=table.columns[name].nullable)
        texts[name] = _Text(showing.prefix, column.name)
        fallible.update([column.name] if not showing.is_stored else ())
    wider = replace(table, name=(), kind="query", sql=sql, columns=columns, fallible=frozenset(fallible))
    stored = [columns[name] for name, (_, showing) in showings.items() if showing.is_stored]
    return replace(wider, indexes=(*table.indexes, *_likely_indexes(table, stored))), texts


def _likely_indexes(table: Table, shown: list[Column]) -> Iterator[Index]:
    """An index is only a hint, so one on a column of the same type is taken to be on the column itself."""
    for base in (each for outline in table.outlines for each in outline.tables):
        for index in base.indexes:
            if held := base.columns.get(index.keys[0].column):
                alike = (column.name for column in shown if column.declared == held.declared)
                yield from (Index(index.kind, (IndexKey(name),)) for name in alike)


def _wkt_call(node: exp.Expr) -> tuple[str, exp.Expr] | None:
    """Gives the constant text before a call of ST_AsText, and that call."""
    node = node.unalias().unnest()
    if isinstance(node, exp.Cast) and node.to.is_type("text"):
        return _wkt_call(node.this)
    if isinstance(node, exp.DPipe):
        prefix, rest = constant_of(node.this.unnest()), _wkt_call(node.expression)
        return (
            (prefix.value + rest[0], rest[1]) if prefix and isinstance(prefix.value, str) and rest else None
        )
    match call_of(node):
        case "st_astext", [_]:
            return "", node.expression if isinstance(node, exp.Dot) else node
    return None


def _shown_beside(tree: exp.Expr, position: int, table: Table) -> _Text | None:
    if not isinstance(tree, exp.Select) or tree.is_star or len(tree.expressions) != len(table.columns):
        return None
    found = _wkt_call(tree.expressions[position])
    if not found or not isinstance(operand := found[1].expressions[0], exp.Column):
        return None
    group = tree.args.get("group")
    if group and group.find(exp.Rollup, exp.Cube, exp.GroupingSets):
        return None
    shown = (
        name for name, item in zip(table.columns, tree.expressions, strict=True) if item.unalias() == operand
    )
    return next((_Text(found[0], name) for name in shown), None)


class _Definition:
    """The SQL is changed only by insertions, since sqlglot would not print all of it as it was written."""

    def __init__(self, sql: str, dialect: SourceDialect) -> None:
        self._sql, self._dialect = sql, dialect
        self._tokens = grammar(dialect).tokenize(sql)

    def showing(self, query: exp.Expr, output: str, name: str) -> _Showing | None:
        """`name` is for the new output. The branches of a union must have the same prefix."""
        try:
            selects, _ = union_branches(query)
            if not all(isinstance(select, exp.Select) for select in selects):
                return None
            if len(selects) == 1:
                return self._of_select(selects[0], output, name)
            position = [self._name_of(item) for item in selects[0].expressions].index(output)
            parts = [self._of_item(s, s.expressions[position], name) for s in selects if not s.is_star]
        except (Opaque, ValueError, IndexError):
            return None
        found = [part for part in parts if part]
        if len(found) < len(selects) or len({part.prefix for part in found}) > 1:
            return None
        insertions = tuple(each for part in found for each in part.insertions)
        return _Showing(found[0].prefix, insertions, all(part.is_stored for part in found))

    def _name_of(self, item: exp.Expr) -> str:
        if isinstance(item, exp.Alias):
            return key_of(item.args["alias"], self._dialect)
        return key_of(item.this, self._dialect) if isinstance(item, exp.Column) and not item.is_star else ""

    def _of_select(self, select: exp.Expr, output: str, name: str) -> _Showing | None:
        items = [item for item in select.expressions if self._name_of(item) == output]
        if items:
            return self._of_item(select, items[0], name) if len(items) == 1 else None
        return self._passed_on(select, output, "", name) if select.is_star else None

    def _of_item(self, select: exp.Expr, item: exp.Expr, name: str) -> _Showing | None:
        group = select.args.get("group")
        if group and group.find(exp.Rollup, exp.Cube, exp.GroupingSets):
            return None
        if found := _wkt_call(item):
            prefix, call = found
            addition = self._end_of_outputs(call.meta["start"]), f", {self._operand(call)} AS {name} "
            return _Showing(prefix, (addition,), isinstance(call.expressions[0], exp.Column))
        if not isinstance(column := item.unalias(), exp.Column) or select.is_star:
            return None
        qualifier = key_of(column.args["table"], self._dialect) if column.table else ""
        if not (inner := self._passed_on(select, key_of(column.this, self._dialect), qualifier, name)):
            return None
        addition = self._end_of_outputs(column.this.meta["start"]), f", {name} "
        return inner._replace(insertions=(*inner.insertions, addition))

    def _passed_on(self, select: exp.Expr, output: str, qualifier: str, name: str) -> _Showing | None:
        """The database has accepted the query, so a subquery's output that fits has no rival."""
        for clause in filter(None, (select.args.get("from_"), *(select.args.get("joins") or ()))):
            source, alias = clause.this, clause.this.args.get("alias")
            if clause.args.get("using") or clause.args.get("method"):
                return None
            is_plain = isinstance(source, exp.Subquery) and alias and not alias.columns
            fits = is_plain and qualifier in ("", key_of(alias.this, self._dialect))
            if fits and (found := self.showing(source.this, output, name)):
                return found
        return None

    def _after(self, start: int) -> Iterator[tuple[int, int]]:
        """Yields the index of each later token, and the depth of parentheses that it leaves."""
        depth = 0
        for i, token in enumerate(self._tokens):
            if token.start > start:
                depth += _DEPTHS.get(token.token_type, 0)
                yield i, depth

    def _operand(self, call: exp.Expr) -> str:
        (opening, _), *rest = self._after(call.meta["start"])
        closing = next(i for i, depth in rest if depth == 0)
        return self._sql[self._tokens[opening].end + 1 : self._tokens[closing].start]

    def _end_of_outputs(self, start: int) -> int:
        """Gives the position of the FROM that belongs to an output, which may stand in parentheses."""
        least = 0
        for i, depth in self._after(start):
            least = min(least, depth)
            kinds = self._tokens[i - 1].token_type, self._tokens[i].token_type
            if depth == least and kinds[1] == TokenType.FROM and kinds[0] != TokenType.DISTINCT:
                return self._tokens[i].start
        raise Opaque


def _restated(
    branch: SelectProjectJoin, found: Mapping[Table, tuple[Table, dict[str, _Text]]]
) -> SelectProjectJoin:
    def text(expr: Expr) -> Expr | None:
        match expr:
            case Col(alias, name) if (table := branch.scans[alias].table) in found:
                wider, texts = found[table]
                if name in texts and (
                    type := geometries.stored_type(wider.columns[texts[name].geometry].declared)
                ):
                    geometry = geometries.stored(Col(alias, texts[name].geometry, SqlType.OTHER), type)
                    wkt = scalar.call("geo_text", [geometry], SqlType.TEXT)
                    return scalar.concat(scalar.text(texts[name].prefix), wkt)
            case Call("verbatim", (Const(str(before)), operand, Const(""))):
                if (prefix := _PREFIXING.fullmatch(before)) and (rest := text(operand)):
                    return scalar.concat(scalar.text(prefix[1]), rest)
        return None

    return branch._replace(
        scans=tuple(s._replace(table=found[s.table][0]) if s.table in found else s for s in branch.scans),
        outputs=tuple(output._replace(expr=text(output.expr) or output.expr) for output in branch.outputs),
    )
