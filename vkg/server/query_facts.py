"""What the query log says of a query: its classes and properties, its template, and its tables."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from vkg.algebra import patterns
from vkg.algebra.patterns import BGP, Path, PathPattern, Pattern, Query, Triple, Var
from vkg.algebra.traversal import bottom_up, children, map_expressions, map_leaves
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import RDF_TYPE, XSD_STRING

_TYPE = IRI(RDF_TYPE)
_LONGEST_SQL = 200_000  # characters; a longer statement would take seconds to parse


def vocabulary(query: Query) -> tuple[list[str], list[str]]:
    """Gives the classes and the properties that the query's patterns name."""
    classes: list[str] = []
    properties: list[str] = []
    pending: list[Pattern] = [query.solutions]
    while pending:
        pending += reversed(children(pattern := pending.pop()))
        if isinstance(pattern, PathPattern):
            properties += _steps(pattern.path)
        for atom in pattern.atoms if isinstance(pattern, BGP) else ():
            if isinstance(atom, Triple) and atom.predicate == _TYPE and isinstance(atom.object, IRI):
                classes.append(atom.object.value)
            elif isinstance(atom, Triple) and isinstance(atom.predicate, IRI):
                properties.append(atom.predicate.value)
    return list(dict.fromkeys(classes)), list(dict.fromkeys(properties))


def _steps(path: Path) -> Iterator[str]:
    pending = [path]
    while pending:
        match pending.pop():
            case IRI() as step:
                yield step.value
            case patterns.Inverse(inner) | patterns.Repetition(inner):
                pending.append(inner)
            case patterns.SequencePath(parts) | patterns.Alternative(parts) | patterns.NegatedSet(parts):
                pending += reversed(parts)


def template(query: Query) -> dict[str, Any]:
    """Queries that differ only in their individuals and literals have the same hash."""
    names: dict[IRI | Literal, str] = {}

    def lifted(node: Any) -> Any:
        if not isinstance(node, IRI | Literal):
            return node
        return Var("#" + names.setdefault(node, f"v{len(names)}"))

    def atom(triple: Any) -> Triple:
        subject = lifted(triple.subject)
        value = triple.object if triple.predicate == _TYPE else lifted(triple.object)
        return Triple(subject, triple.predicate, value)

    def general(_: Pattern, pattern: Pattern) -> Pattern:
        match pattern:
            case BGP(atoms):
                return BGP(tuple(map(atom, atoms)))
            case PathPattern(subject, path, value):
                return PathPattern(lifted(subject), path, lifted(value))
            case patterns.Values(variables, rows):
                return patterns.Values(variables, tuple(tuple(map(lifted, row)) for row in rows))
        return map_expressions(pattern, lambda expression: map_leaves(expression, lifted))

    solutions = bottom_up(query.solutions, general)
    assert isinstance(solutions, patterns.Projection)
    shape = replace(query, solutions=solutions, described=tuple(map(lifted, query.described)), prefixes=())
    return {
        "hash": hashlib.sha256(ascii(shape).encode()).hexdigest(),
        "parameters": {name: _written(term) for term, name in names.items()},
    }


def _written(term: IRI | Literal) -> str:
    if isinstance(term, IRI):
        return f"<{term.value}>"
    if term.language:
        return f'"{term.lexical}"@{term.language}'
    return f'"{term.lexical}"' + ("" if term.datatype == XSD_STRING else f"^^<{term.datatype}>")


def tables(sql: str, dialect: str) -> tuple[str, ...] | None:
    """Gives the relations that a statement names, also in the mapping's own SQL. None if it is not read."""
    return _tables(sql, dialect) if len(sql) <= _LONGEST_SQL else None


@lru_cache(maxsize=128)
def _tables(sql: str, dialect: str) -> tuple[str, ...] | None:
    import sqlglot
    from sqlglot import exp

    try:
        tree = sqlglot.parse_one(sql, dialect=dialect)
    except (sqlglot.errors.SqlglotError, RecursionError):
        return None
    subqueries = {named.alias for named in tree.find_all(exp.CTE)}
    stored = [
        ".".join(part.sql(dialect) for part in table.parts)
        for table in tree.find_all(exp.Table, bfs=False)
        if isinstance(table.this, exp.Identifier) and (table.db or table.name not in subqueries)
    ]
    return tuple(dict.fromkeys(stored))
