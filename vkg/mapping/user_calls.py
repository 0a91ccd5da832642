"""Finds the calls of Ontop's functions of the user in sources and lenses, and puts marks in their place."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from vkg.catalog.functions import Function, functions_of
from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import Catalog, Column, Name, Table
from vkg.mapping.model import LogicalTable, Property, Reference, TriplesMap
from vkg.mapping.sources import user_marks
from vkg.mapping.sources.dialect import source_dialect

if TYPE_CHECKING:
    from sqlglot import Token

    from vkg.mapping.lenses.files import Lens

_LISTS = {f"ontop_contains_{kind}": kind for kind in ("role", "group", "role_or_group")}


class UserCalls:
    """Also the catalog that can describe SQL with marks."""

    def __init__(self, catalog: Catalog) -> None:
        self.syntax = catalog.syntax
        self.found = False
        self._catalog = catalog

    def in_triples_map(self, triples_map: TriplesMap) -> TriplesMap:
        properties = tuple(map(self._in_property, triples_map.properties))
        return triples_map._replace(table=self._in_table(triples_map.table), properties=properties)

    def in_lens(self, lens: Lens) -> Lens:
        from vkg.mapping.lenses.files import Projection, Query

        match definition := lens.definition:
            case Query():
                definition = definition._replace(sql=self._marked(definition.sql))
            case Projection():
                added = tuple((name, self._marked(sql)) for name, sql in definition.added)
                definition = definition._replace(added=added, filter=self._marked(definition.filter))
        return lens._replace(definition=definition)

    def _in_property(self, property: Property) -> Property:
        if not isinstance(parent := property.object, Reference):
            return property
        return property._replace(object=parent._replace(table=self._in_table(parent.table)))

    def _in_table(self, table: LogicalTable) -> LogicalTable:
        return table._replace(text=self._marked(table.text)) if table.is_query else table

    def _marked(self, sql: str) -> str:
        if "ontop_" in sql.lower():
            for start, end, mark in sorted(_edits(_tokens(sql, self.syntax)), reverse=True):
                sql, self.found = sql[:start] + mark + sql[end + 1 :], True
        return sql

    def tables(self, names: Collection[Name]) -> dict[Name, Table]:
        return self._catalog.tables(names)

    def describe(self, queries: Sequence[str]) -> list[tuple[Column, ...] | str]:
        if not self.found:
            return self._catalog.describe(queries)
        plain = [user_marks.filled(query, user_marks.Filling()) for query in queries]
        described = self._catalog.describe(plain)
        if source_dialect(self._catalog).types_from_values:
            from vkg.mapping.sources.user_samples import typed_for_all

            for i, (query, columns) in enumerate(zip(queries, described, strict=True)):
                if query != plain[i] and not isinstance(columns, str):
                    described[i] = typed_for_all(query, columns, self._catalog)
        return described

    def functions(self, names: Collection[str]) -> dict[str, Function]:
        marks = {name: Function(row_wise=True) for name in user_marks.FUNCTIONS if self.found}
        return functions_of(self._catalog, [name for name in names if name not in marks]) | marks

    def table_names(self) -> list[Name]:
        return self._catalog.table_names()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._catalog, name)


def _tokens(sql: str, syntax: Syntax) -> list[Token]:
    """SQL that cannot be read keeps its calls, so the database rejects it."""
    from sqlglot import Dialect, TokenError

    try:
        return Dialect.get_or_raise(syntax.sqlglot).tokenize(sql)
    except TokenError:
        return []


def _edits(tokens: list[Token]) -> Iterator[tuple[int, int, str]]:
    """A name in quotes or after a schema is the database's own, as is a call with other operands."""
    from sqlglot import TokenType

    kinds = [token.token_type for token in tokens]
    opened: list[int] = []
    with_comma = set()
    for i, kind in enumerate(kinds):
        if kind in (TokenType.L_PAREN, TokenType.L_BRACKET):
            opened.append(i)
        elif kind == TokenType.COMMA and opened:
            with_comma.add(opened[-1])
        elif kind in (TokenType.R_PAREN, TokenType.R_BRACKET) and opened and (left := opened.pop()):
            if kinds[left - 1 : left + 1] != [TokenType.VAR, TokenType.L_PAREN] or left in with_comma:
                continue
            if left > 1 and kinds[left - 2] == TokenType.DOT:
                continue
            call, is_empty = tokens[left - 1], i == left + 1
            if call.text.lower() == "ontop_user" and is_empty:
                yield call.start, tokens[i].end, user_marks.NAME
            elif call.text.lower() in _LISTS and not is_empty:
                yield call.start, tokens[left].end, user_marks.OPENING
                yield tokens[i].start, tokens[i].end, user_marks.closing(_LISTS[call.text.lower()])
