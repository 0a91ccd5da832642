"""Small mappings for the tests of one engine."""

import json
from itertools import count
from pathlib import Path

import vkg
from tests.support.answers import answer_of

EX = "http://ex.org/"
_NUMBERS = count()


def mapping(folder: Path, *sources: tuple[str, ...]) -> Path:
    """Each source is a table or a SELECT, then its columns. `:{id} :column value` for each of those."""
    lines = [f"@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> ."]
    for source, *columns in sources:
        kind = "sqlQuery" if source.upper().startswith(("SELECT", "WITH")) else "tableName"
        properties = (f'[ rr:predicate :{c} ; rr:objectMap [ rr:column "{c}" ] ]' for c in columns)
        lines.append(
            f"[] rr:logicalTable [ rr:{kind} {json.dumps(source, ensure_ascii=False)} ] ;"
            f' rr:subjectMap [ rr:template "{EX}{{id}}" ] ; rr:predicateObjectMap {", ".join(properties)} .'
        )
    path = folder / f"mapping{next(_NUMBERS)}.ttl"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def texts(kg: vkg.KnowledgeGraph, sparql: str) -> list[tuple]:
    rows = answer_of(kg, sparql).rows
    return [tuple(term and term.text.removeprefix(EX) for term in row) for row in rows]


def values(kg: vkg.KnowledgeGraph, column: str) -> list[tuple[str, str]]:
    """Its lexical forms and datatypes, by the rows' ids."""
    rows = answer_of(kg, f"SELECT ?v {{ ?x :{column} ?v }} ORDER BY ?x").rows
    return [(term.text, term.datatype.rpartition("#")[2]) for (term,) in rows]
