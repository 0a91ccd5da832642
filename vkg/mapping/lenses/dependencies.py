"""Functional dependencies as keys.

A graph is a set. So an assertion that reads only the columns of a dependency may read their distinct rows,
of which the determinants are a key, and the optimizer then merges its joins with others of its kind.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from vkg.algebra.plan import Call, Col, Expr, Scan
from vkg.algebra.premises import LOOSE
from vkg.catalog.syntax import Syntax
from vkg.catalog.tables import Table
from vkg.mapping.assertions import Assertion
from vkg.mapping.lenses.files import Dependency
from vkg.mapping.names import quoted


def normalized(
    assertions: Iterable[Assertion], dependencies: Mapping[Table, Sequence[Dependency]], syntax: Syntax
) -> list[Assertion]:
    @cache
    def projection(table: Table, determinants: tuple[str, ...]) -> Table | None:
        names = {
            name for own, other in dependencies[table] if {*own} <= {*determinants} for name in own + other
        }
        columns = {n: c for n, c in table.columns.items() if n in names and c.type not in LOOSE}
        keyed = any({*key} <= names for key in table.keys)
        if keyed or table.fallible or not columns.keys() >= {*determinants}:
            return None
        source = ".".join(quoted(part, syntax) for part in table.name) or f"({table.sql}) AS lens"
        sql = f"SELECT DISTINCT {', '.join(quoted(name, syntax) for name in columns)} FROM {source}"
        foreign_keys = tuple(key for key in table.foreign_keys if columns.keys() >= {*key.columns})
        return Table((), columns, (determinants,), foreign_keys, "query", sql)

    def narrowed(scan: Scan, assertion: Assertion) -> Scan:
        for determinants, _ in dependencies.get(scan.table, ()):
            read = _columns_read(assertion, scan.alias)
            if (table := projection(scan.table, determinants)) and {
                *determinants
            } <= read <= table.columns.keys():
                return scan._replace(table=table)
        return scan

    def rewritten(assertion: Assertion) -> Assertion:
        sources = tuple(narrowed(s, assertion) if isinstance(s, Scan) else s for s in assertion.block.sources)
        return assertion._replace(block=assertion.block._replace(sources=sources))

    return list(map(rewritten, assertions))


def _columns_read(assertion: Assertion, alias: int) -> set[str]:
    terms = filter(None, (assertion.subject, assertion.predicate, assertion.object, assertion.graph))
    pending: list[Expr] = [*assertion.block.where, *(arg for term in terms for arg in term.args)]
    names = set()
    while pending:
        expr = pending.pop()
        if isinstance(expr, Call):
            pending += expr.args
        elif isinstance(expr, Col) and expr.alias == alias:
            names.add(expr.name)
    return names
