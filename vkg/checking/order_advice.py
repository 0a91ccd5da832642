"""Indexes that would give SPARQL's order, which compares text and IRIs by code point."""

from collections.abc import Iterator

from vkg.algebra.plan import Call, Col
from vkg.backends.interface import Database
from vkg.catalog.facts import IndexKey
from vkg.catalog.tables import Column, Table
from vkg.checking.report import Finding
from vkg.compiler.wording import names_text, scans_of, table_text
from vkg.expressions.ordering import own_key
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms.sqltypes import SqlType

# Most tables have an integer key, and sorting fewer rows than this by its digits is quick.
_MANY_ROWS = 10_000


def unordered(spec: Specification, database: Database) -> Iterator[Finding]:
    """Only a column that leads an index is taken to be one that queries sort by."""
    sizes = database.indexes()
    wanted = {
        (table, column): None
        for assertion in spec.assertions
        for table, column in _sorted_columns(assertion)
        if table.name in sizes and _lacks_order(table, column)
        if column.type == SqlType.TEXT or sizes[table.name].rows >= _MANY_ROWS
    }
    for table, column in sorted(wanted, key=lambda each: -sizes[each[0].name].rows):
        if fix := database.code_point_index_statement(table.name, column):
            name = table_text(table)
            message = (
                f"ORDER BY compares {names_text([column.name])} of {name} as text, by code point, and no"
                " index has that order, so each page sorts all rows"
            )
            yield Finding("advice", "advice", "missing-order", message, fix=fix, tables=(name,))


def _sorted_columns(assertion: Assertion) -> Iterator[tuple[Table, Column]]:
    """Yields the columns by whose text alone the subject or the object sorts."""
    tables = {scan.alias: scan.table for scan in scans_of(assertion.block)}
    for term in (assertion.subject, assertion.object):
        match own_key(term) if term.args else None:
            case Call("codepoints", (Col() as column,)):
                is_encoded = False
            case Call("codepoints", (Call("lexical", (Col(type=SqlType.INTEGER) as column,)),)):
                is_encoded = False
            case Call("codepoints", (Call("iri_safe", (Col() as column,)),)):
                is_encoded = True
            case _:
                continue
        if table := tables.get(column.alias):
            stored = table.columns[column.name]
            if stored.promise.iri_safe or not is_encoded:
                yield table, stored


def _lacks_order(table: Table, column: Column) -> bool:
    leading = [index.keys[0] for index in table.indexes if index.kind == "btree" and index.predicate is None]
    own = [key for key in leading if key.column == column.name]
    return any(not key.function for key in own) and not any(_gives_order(key, column) for key in own)


def _gives_order(key: IndexKey, column: Column) -> bool:
    if column.type != SqlType.TEXT:
        return key.function == "text" and key.code_point_order
    return not key.function and (key.code_point_order or key.operators == "pattern")
