"""The blocks that show a part of a project or of an output. Each test supplies the rest."""

import re
import sqlite3
import tomllib
from contextlib import closing

import pytest

import vkg
from tests.manual.pages import DOCS, block, calls, files, replaced, write_files
from tests.support.locations import ROOT
from vkg.assistant.tools import Tools
from vkg.cli import main

EX = "http://example.org/"
ONTOP = "reference/ontop.md"
MAPPINGS = "reference/mappings.md"
PARCELS = ROOT / "examples/parcels"
TABLES = """
CREATE TABLE person AS SELECT 1 AS id, 'Ada' AS name, 'Byron' AS surname, 'lab' AS unit;
CREATE TABLE staff AS SELECT 1 AS id, 77 AS ssn;
CREATE TABLE student AS SELECT 2 AS number, 77 AS ssn;
CREATE TABLE book AS SELECT 1 AS id, 'Emma' AS title, 'en' AS lang, 12 AS width, 20 AS height, 9.5 AS price,
    'a' AS shelf, false AS withdrawn;
CREATE TABLE item AS SELECT 'Rope' AS title, 'en' AS lang, '12' AS value, 'metre' AS unit;
CREATE SCHEMA hr;
CREATE TABLE hr.emp AS SELECT 1 AS id;
CREATE TABLE hr.payroll AS SELECT 1 AS id, 1 AS employee, 3 AS month;
"""


@pytest.fixture(scope="module")
def url(server):
    return server.create(TABLES)


@pytest.fixture(scope="module")
def parcels(server):
    return server.cached(PARCELS / "data.sql")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def saved(file, text):
    file.write_text(text, encoding="utf-8")
    return file


def entry(name, target, source):
    return f"mappingId\t{name}\ntarget\t{target}\nsource\t{source}\n"


def obda(folder, *entries):
    body = "\n".join(entries)
    text = f"[PrefixDeclaration]\n:\t{EX}\n\n[MappingDeclaration] @collection [[\n{body}]]\n"
    return saved(folder / "mapping.obda", text)


def rows(kg, query):
    return sorted(tuple(str(term).removeprefix(EX) for term in row) for row in kg.query(query))


def holds(kg, pattern):
    return len(rows(kg, f"SELECT (1 AS ?one) {{ {pattern} }}")) == 1


def test_the_triples_of_the_concepts(parcels):
    with vkg.open(PARCELS, db=parcels) as kg:
        assert holds(kg, block("guides/concepts.md", "turtle"))


def test_the_triples_of_the_tutorial(parcels, folder):
    write_files(DOCS / "tutorial/index.md", folder)
    with vkg.open("carrier", db=parcels) as kg:
        assert holds(kg, block("tutorial/index.md", "turtle"))


def test_the_reply_to_an_assistant(parcels):
    with vkg.open(PARCELS, db=parcels) as kg:
        reply = Tools(kg, {}).describe(":Parcel", 0)
    # Values that are equally common come in any order, so the samples may differ.
    shown, given = (
        {re.sub(" e.g. .+", " e.g.", line) for line in text.splitlines()}
        for text in (block("guides/assistants.md", "text", "Class :Parcel"), reply)
    )
    assert shown <= given, reply


def test_a_language_and_a_datatype_from_columns(url, folder):
    rest = f"""@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix rml: <http://w3id.org/rml/> .
        @prefix : <{EX}> . :Items rr:logicalTable [ rr:tableName "item" ] ; rr:subject :rope ."""
    with vkg.connect(url, saved(folder / "mapping.ttl", rest + block(MAPPINGS, "turtle", "rml:"))) as kg:
        assert holds(kg, f':rope :title "Rope"@en ; :length "12"^^<{EX}unit/metre>')


def test_declared_constraints_spare_a_join(url, folder):
    pay = entry("pay", ":pay/{id} :month {month} ; :to :emp/{employee} .", "SELECT * FROM hr.payroll")
    mapping = obda(folder, pay, entry("emp", ":emp/{id} a :Employee .", "SELECT * FROM hr.emp"))
    with vkg.connect(url, mapping, **tomllib.loads(block(MAPPINGS, "toml"))) as kg:
        sql = kg.sql("SELECT ?month { ?pay :month ?month ; :to [ a :Employee ] }")
    assert sql.count("hr.") == sql.count("hr.payroll") == 1


def test_a_broken_source_fails_only_the_queries_that_need_it(url, folder):
    with pytest.warns(vkg.VkgWarning, match="guest"):
        kg = vkg.connect(url, obda(folder, block(ONTOP, "text", "guests")), skip_broken=True)
    with kg:
        assert rows(kg, "SELECT ?n { ?x a :Person ; :name ?n }") == [("Ada",)]
        for pattern in ("?x :name ?n", "?s ?p ?o", "?x a :Person FILTER NOT EXISTS { ?g :visits ?x }"):
            with pytest.raises(vkg.MappingError, match="guest"):
                rows(kg, f"SELECT * {{ {pattern} }}")


def test_canonical_iris(url, folder):
    staff = entry("staff", ":staff/{id} a :Staff .", "SELECT * FROM staff")
    students = entry("students", ":student/{number} a :Student .", "SELECT * FROM student")
    with vkg.connect(url, obda(folder, staff, students, block(ONTOP, "text", "isCanonicalIRIOf"))) as kg:
        assert rows(kg, "SELECT ?x { ?x a :Staff, :Student }") == [("person/77",)]


def test_rules(url, folder):
    target = ":person/{id} :first {name} ; :last {surname} ; :worksIn :unit/{unit} ."
    mapping = obda(folder, entry("people", target, "SELECT * FROM person"))
    with vkg.connect(url, mapping, rules=saved(folder / "rules.toml", block(ONTOP, "toml"))) as kg:
        query = "SELECT ?name ?n { ?p :fullName ?name ; :worksIn/:staffing/:count ?n }"
        assert rows(kg, query) == [("Ada Byron", "1")]


def test_the_obda_format(url, folder):
    with vkg.connect(url, saved(folder / "books.obda", block(ONTOP, "text", "[PrefixDeclaration]"))) as kg:
        assert holds(kg, '?b a :Book ; :title "Emma"@en ; :size "12 x 20" ; :price 9.5')
        assert rows(kg, "SELECT ?g ?b { GRAPH ?g { ?b :copy [] } }") == [("shelf/a", "book/1")]


def test_a_cast_makes_prices_exact(folder):
    page = "guides/data-files.md"
    write_files(DOCS / page, folder)
    mapping = files(DOCS / page)["till/mapping.obda"]
    cast = replaced(mapping, "source\t\tSELECT * FROM 'sales.csv'\n", block(page, "text", "DECIMAL"))
    saved(folder / "till/mapping.obda", cast)
    with vkg.open("till") as kg:
        assert rows(kg, "SELECT (STR(SUM(?price)) AS ?sum) { ?sale :price ?price }") == [("37.9",)]


def test_an_attached_file(folder):
    duckdb = pytest.importorskip("duckdb")
    with duckdb.connect("hr.duckdb") as connection:
        connection.execute("CREATE TABLE staff AS SELECT 1 AS id")
    # The second statement needs an extension that would have to be downloaded, so it is only parsed.
    file, _ = duckdb.extract_statements(block("reference/duckdb.md", "sql", "ATTACH"))
    assert "host" not in file.query
    mapping = obda(folder, entry("staff", ":staff/{id} a :Staff .", "SELECT * FROM hr.staff"))
    with vkg.connect(saved(folder / "company.duckdb.sql", file.query), mapping) as kg:
        assert rows(kg, "SELECT ?x { ?x a :Staff }") == [("staff/1",)]


def test_a_query_on_sqlite(folder, capsys):
    with closing(sqlite3.connect("shop.sqlite")) as connection:
        connection.executescript(
            "CREATE TABLE emp (id integer, name text, active boolean); INSERT INTO emp VALUES (1, 'Ada', 1)"
        )
    saved(folder / "mapping.ttl", block(MAPPINGS, "turtle", "@prefix"))
    assert main(*calls(block("reference/sqlite.md", "sh"), "vkg")) == 0
    assert f"{EX}emp/1,{EX}name,Ada" in capsys.readouterr().out


def test_the_optimizers_cases_are_real_ones():
    cases = (ROOT / "tests/optimizer/cases/push-filters.txt").read_text().strip().split("\n\n")
    assert set(block("internals/extending.md", "text", "expect-not:").strip().split("\n\n")) <= set(cases)
