"""The stored arrays that a source query unnests, so that a search for an element can test them first."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from sqlglot import TokenType, exp

from vkg.catalog.tables import ArraySearch, Column, Name, Table
from vkg.mapping.sources.calls import function_of, grammar, may_aggregate
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.opened import Opaque
from vkg.mapping.sources.opening import key_of, name_of, only
from vkg.terms.sqltypes import SqlType


def with_array_searches(
    table: Table, tree: exp.Expr | None, tables: Mapping[Name, Table], dialect: SourceDialect
) -> Table:
    """Only a query that keeps its rows when it shows a further column gets any."""
    if table.unnests and not table.fallible and isinstance(tree, exp.Select) and not may_aggregate(tree):
        with suppress(Opaque):
            only(tree, "expressions", "from_", "joins", "where")
            return _searchable(table, tree, _Ranges(tree, tables, dialect), dialect)
    return table


class _Ranges:
    """A FROM clause of named tables, and of calls that each unnest one column."""

    def __init__(self, tree: exp.Select, tables: Mapping[Name, Table], dialect: SourceDialect) -> None:
        self._dialect = dialect
        self._stored: list[tuple[exp.Expr, Column]] = []  # each with the name of its table
        self._unnested: list[tuple[str, str, exp.Expr]] = []  # the alias, its column, and the call
        for clause in filter(None, (tree.args.get("from_"), *(tree.args.get("joins") or ()))):
            only(clause, "this", "on", "kind", "side")
            self._read(clause.this, tables)

    def _read(self, node: exp.Expr, tables: Mapping[Name, Table]) -> None:
        dialect, alias = self._dialect, node.args.get("alias")
        call = node.this if isinstance(node, exp.Lateral) else node
        if isinstance(call, exp.Unnest) and alias:
            column = alias.columns[0] if alias.columns else alias.this
            self._unnested.append((key_of(alias.this, dialect), key_of(column, dialect), call))
        elif isinstance(node, exp.Table) and not node.alias_column_names:
            only(node, "this", "db", "catalog", "alias")
            if (table := tables.get(tuple(name_of(part, dialect) for part in node.parts))) is None:
                raise Opaque
            self._stored += ((alias.this if alias else node.this, each) for each in table.columns.values())
        else:
            raise Opaque

    def array_of(self, output: exp.Expr) -> tuple[exp.Column, Column] | None:
        """Gives the stored array of which an output is an element, under its qualified name."""
        calls = [call for alias, name, call in self._unnested if self._names(output, alias, name)]
        call = calls[0] if calls else output
        function = function_of(call)
        if not isinstance(call, exp.Unnest | exp.Explode) or (function and function.user_defined):
            return None
        operand, *others = filter(None, (call.args.get("this"), *call.expressions))
        for table, column in () if others else self._stored:
            if self._names(operand, key_of(table, self._dialect), self._dialect.key(column.name)):
                return exp.Column(this=operand.this.copy(), table=table.copy()), column
        return None

    def _names(self, node: exp.Expr, alias: str, name: str) -> bool:
        """The database has accepted the query, so a name that fits has no other meaning."""
        if not isinstance(node, exp.Column) or node.is_star:
            return False
        parts = [key_of(part, self._dialect) for part in node.parts]
        return parts in ([name], [alias, name])


def _searchable(table: Table, tree: exp.Select, ranges: _Ranges, dialect: SourceDialect) -> Table:
    sql = table.sql or ""
    first, second, *_ = grammar(dialect).tokenize(sql)
    plain = first.token_type == TokenType.SELECT and second.token_type != TokenType.ALL
    if not plain or tree.is_star or len(tree.expressions) != len(table.columns):
        return table
    searches: list[ArraySearch] = []
    shown = ""
    for item, element in zip(tree.expressions, table.columns, strict=True):
        found, name = ranges.array_of(item.unalias()), f"vkg_array_{len(searches) + 1}"
        if found and name not in table.columns and (around := dialect.overlap_sql(found[1])):
            searches.append(ArraySearch(element, table, name, *around))
            shown += f" {found[0].sql(dialect.sqlglot, comments=False)} AS {name},"
    if not searches:
        return table
    arrays = {search.array: Column(search.array, SqlType.OTHER) for search in searches}
    cut = first.end + 1
    wider = replace(table, columns={**arrays, **table.columns}, sql=sql[:cut] + shown + sql[cut:])
    return replace(table, array_searches=tuple(search._replace(table=wider) for search in searches))
