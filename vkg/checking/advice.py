"""Keys and indexes whose absence makes the SQL slow."""

from collections.abc import Iterator

from vkg.algebra import references
from vkg.algebra.plan import Col
from vkg.algebra.premises import equated
from vkg.backends.interface import Database
from vkg.catalog.tables import Table
from vkg.checking.report import Finding
from vkg.compiler.wording import names_text, scans_of, table_text
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import Specification
from vkg.terms.rdf import Kind


def keyless(spec: Specification, advised: set[str]) -> Iterator[Finding]:
    """`advised` are the tables for which a particular key has been suggested."""
    for table in spec.tables.values():
        if not table.keys and (name := table_text(table)) not in advised:
            message = f"{name} has no known key, so SQL over it needs DISTINCT and self-joins"
            fix = "Add a primary key, or declare a key under constraints in vkg.toml."
            yield Finding("advice", "advice", "missing-key", message, fix=fix, tables=(name,))


def unindexed(spec: Specification, database: Database) -> Iterator[Finding]:
    """The largest tables come first."""
    indexes = database.indexes()
    wanted = {
        (table, columns): None
        for assertion in spec.assertions
        for table, columns in _lookups(assertion)
        if table.name in indexes and indexes[table.name].leading.isdisjoint(columns)
    }
    for table, columns in sorted(wanted, key=lambda each: -indexes[each[0].name].rows):
        name, names, rows = table_text(table), names_text(columns), indexes[table.name].rows
        size = f" (about {rows:,} rows)" if rows > 1 else ""
        message = f"joins and constants look up {name}{size} by {names}, which has no index"
        fix = database.index_statement(table.name, columns)
        yield Finding("advice", "advice", "missing-index", message, fix=fix, tables=(name,))


def _lookups(assertion: Assertion) -> Iterator[tuple[Table, tuple[str, ...]]]:
    """Columns that name an individual or join two tables."""
    groups = [
        [arg for arg in term.args if isinstance(arg, Col)]
        for term in (assertion.subject, assertion.object)
        if term.shape.kind != Kind.LITERAL
    ]
    pairs = filter(None, map(equated, assertion.block.where))
    joins = [pair for pair in pairs if len({column.alias for column in references.columns(pair)}) > 1]
    groups.append([side for pair in joins for side in pair if isinstance(side, Col)])
    for scan in scans_of(assertion.block):
        for group in groups:
            if names := tuple(sorted({column.name for column in group if column.alias == scan.alias})):
                yield scan.table, names
