"""The manual's table of databases says what each engine does: "yes" is the right answer, "no" a refusal."""

import hashlib
import re
from datetime import date
from decimal import Decimal

import vkg
from tests.backends.data import Column, Table
from tests.backends.graphs import mapping, texts
from tests.support.locations import ROOT

COLUMNS = [("id", "integer"), ("s", "text"), ("n", "numeric(10,2)"), ("d", "date"), ("t", "text")]
ROWS = [(1, "abab é", Decimal("1.50"), date(2024, 2, 29), "-0044-03-15"), (2, "a\nb", None, None, "1" * 25)]
TABLE = Table("t", [Column(*column) for column in COLUMNS], ROWS, ("id",))


def _of(expression: str, row: int = 1) -> str:
    return f"SELECT ({expression} AS ?v) {{ :{row} :s ?s ; :t ?t OPTIONAL {{ :{row} :n ?n ; :d ?d }} }}"


def _digest(name: str) -> tuple[str, str]:
    return _of(f"{name.upper()}(?s)"), hashlib.new(name, "abab é".encode()).hexdigest()


PROBES = {
    "Paths with `*` and `+`": ("SELECT (COUNT(*) AS ?v) { :1 :s+ ?o }", "1"),
    "Aggregates or repeated paths under `GRAPH ?g`": (
        "SELECT ?v { GRAPH ?g { SELECT (COUNT(*) AS ?v) { ?x a :C } } }",
        "1",
    ),
    "Exact arithmetic": (_of("?n * ?n + 0.1 - ?n / 4"), "1.975"),
    "Integers of 25 digits": (_of("xsd:integer(?t) + 1", 2), "1" * 24 + "2"),
    "`INF` and `NaN`": (_of("CONCAT(STR(?n / 0e0), STR(?n * 0 / 0e0))"), "INFNaN"),
    "Years before 0000": (_of("YEAR(xsd:date(?t))"), "-44"),
    "Arithmetic on dates and durations": (_of("?d + 'P1Y'^^xsd:duration - ?d"), "P365D"),
    "`UCASE` and `LCASE` beyond ASCII": (_of("CONCAT(UCASE(?s), LCASE(CONCAT(?s, 'É')))"), "ABAB Éabab éé"),
    "`REGEX` and `REPLACE`": (_of("REPLACE(?s, '(a|ab).*?b', '[$1]')"), "[a][a] é"),
    "Back references in a pattern": (_of(r"REGEX(?s, '^(ab)\\1')"), "true"),
    "The flag `m`, if a line break or nothing can match": (_of(r"REGEX(?s, '^a\\s^b', 'm')", 2), "true"),
    "`SHA256`": _digest("sha256"),
    "`SHA512`": _digest("sha512"),
}


def documented() -> dict[str, dict[str, str]]:
    page = (ROOT / "docs/reference/databases.md").read_text(encoding="utf-8")
    lines = re.search(r"## What each engine supports\n.*?((?:^\|[^\n]*\n)+)", page, re.S | re.M)[
        1
    ].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows}


def check(target, title, folder, **options):
    path = mapping(folder, ("t", "s", "n", "d", "t"))
    with path.open("a") as file:
        file.write(
            '[] rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:template "http://ex.org/{id}" ;'
            ' rr:class :C ; rr:graphMap [ rr:template "http://ex.org/g{d}" ] ] .'
        )
    found = {}
    with vkg.connect(target, path, **options) as kg:
        for feature, (sparql, expected) in PROBES.items():
            try:
                rows = texts(kg, f"PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> {sparql}")
            except vkg.Error:
                found[feature] = "no"
            else:
                assert rows == [(expected,)], feature
                found[feature] = "yes"
        for feature, materialized in (("Views", False), ("Materialized views", True)):
            try:
                found[feature] = "yes" if kg.views(materialized=materialized) else "no"
            except vkg.UnsupportedError:
                found[feature] = "no"
    stated = {f: next(v for e, v in row.items() if title in e.lower()) for f, row in documented().items()}
    assert found == stated


def test_engine(engine, tmp_path):
    target = engine.create([TABLE], {})
    check(target, type(engine).__module__.rpartition(".")[2], tmp_path, **engine.options(target))


def test_postgresql(server, tmp_path):
    rows = (", ".join("NULL" if cell is None else f"'{cell}'" for cell in row) for row in ROWS)
    url = server.create(f"{TABLE.definition({})}; INSERT INTO t VALUES ({'), ('.join(rows)})")
    check(url, "postgresql", tmp_path)
