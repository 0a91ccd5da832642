"""Small mappings and their answers, written in a line each."""

from pathlib import Path

from tests.support.answers import answer_of

PREFIXES = """PREFIX : <http://ex.org/>
PREFIX rr: <http://www.w3.org/ns/r2rml#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
"""


def triples_map(sql: str, predicate: str, object_map: str = 'rr:column "v"') -> str:
    """The subject is made from the column `id`."""
    return f"""[] rr:logicalTable [ rr:sqlQuery "{sql}" ] ;
        rr:subjectMap [ rr:template "http://ex.org/{{id}}" ] ;
        rr:predicateObjectMap [ rr:predicate {predicate} ; rr:objectMap [ {object_map} ] ] .
    """


def turtle(path: Path, *statements: str) -> Path:
    path.write_text(PREFIXES + "\n".join(statements), encoding="utf-8")
    return path


def texts(kg, sparql: str) -> list[tuple[str, ...]]:
    """The sorted rows, as lexical forms and local names. An unbound variable is empty."""
    rows = answer_of(kg, PREFIXES + sparql).rows
    return sorted(tuple(t.text.removeprefix("http://ex.org/") if t else "" for t in row) for row in rows)
