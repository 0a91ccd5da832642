"""Hostile text goes through every opening and comes out as it went in.

The expected values are Python's own string operations on the same text.
"""

import csv
import io
import json
import logging
import re
from contextlib import suppress
from urllib.parse import quote

import psycopg
import pytest
import rdflib
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import vkg
from tests.production.project import EX, HEAD
from tests.production.servers import run
from tests.support.long import LONG

PIECES = [
    *"'\"\\%_$?;:{}()[]<>#.*+|^&@/- \n\r\taé日😀\x01\x7f\u2028",
    *(
        "''",
        "\\'",
        "\\\\",
        "%s",
        "%(x)s",
        "%27",
        "$$",
        "$1",
        "$vkg$",
        "--",
        "/*",
        "*/",
        "E'",
        "U&'",
        "\\u0027",
    ),
    *("'; DROP TABLE canary; --", "\\'; DROP TABLE canary; --", '"; DROP TABLE canary; --', "\n\\echo x\n"),
    *("{{ x }}", "\\1", "x" * 70, "é" * 300),
]
storable = st.lists(st.sampled_from(PIECES), min_size=1, max_size=5).map("".join)
unstorable = st.tuples(storable, st.sampled_from(["\0", "\ud800", "\udfff"]), storable).map("".join)

MAPPING = f"""{HEAD}
:Notes rr:logicalTable [ rr:tableName "note" ] ; rr:subjectMap [ rr:template "{EX}note/{{body}}" ] ;
  rr:predicateObjectMap [ rr:predicate :body ; rr:objectMap [ rr:column "body" ] ] ."""


@pytest.fixture(autouse=True)
def quiet_rdflib(caplog):
    """rdflib logs each invalid IRI, and pytest-xdist cannot report a log with a lone surrogate."""
    caplog.set_level(logging.ERROR, "rdflib.term")


def examples(count):
    """The cases are short as they are, and shrinking one against a database takes long."""
    count *= 20 if LONG else 1
    return settings(
        max_examples=count, deadline=None, derandomize=True, database=None, phases=[Phase.generate]
    )


def string(text):
    """As SPARQL and Turtle spell it."""
    return json.dumps(text, ensure_ascii=False)


def iri_safe(text):
    """R2RML leaves what is beyond ASCII as it is."""
    return "".join(char if ord(char) > 0x9F else quote(char, safe="") for char in text)


def identifier(text):
    return '"' + text.replace('"', '""') + '"'


class World:
    def __init__(self, url, connection, kg, folder):
        self.url, self.connection, self.kg, self.folder = url, connection, kg, folder

    def store(self, *texts):
        self.connection.execute("DELETE FROM note")
        for text in {*texts}:
            self.connection.execute("INSERT INTO note VALUES (%s)", [text])

    def answers(self, query, bindings=None, kg=None):
        """Both through vkg, and from the printed SQL under the database's own settings."""
        kg = kg or self.kg
        rows = sorted(tuple(map(str, row)) for row in kg.query(query, bindings))
        assert sorted(self.connection.execute(kg.sql(query, bindings)).fetchall()) == rows
        return rows


@pytest.fixture(scope="module", params=["on", "off"], ids="conforming-{}".format)
def world(request, server, tmp_path_factory):
    url = server.create("CREATE TABLE note (body text PRIMARY KEY); CREATE TABLE canary ()")
    ((name,),) = run(url, "SELECT current_database()")
    run(url, f"ALTER DATABASE {name} SET standard_conforming_strings = {request.param}")
    folder = tmp_path_factory.mktemp("text")
    (folder / "mapping.ttl").write_text(MAPPING)
    with psycopg.connect(url, autocommit=True) as connection, vkg.connect(url, folder / "mapping.ttl") as kg:
        assert connection.execute("SHOW standard_conforming_strings").fetchone() == (request.param,)
        yield World(url, connection, kg, folder)
        connection.execute("TABLE canary")


@examples(12)
@given(storable, storable)
def test_literals_iris_and_bindings(world, text, other):
    world.store(text, other, text + "x")
    iri = f"{EX}note/{iri_safe(text)}"
    assert world.answers(f"SELECT ?x {{ ?x :body {string(text)} }}") == [(iri,)]
    assert world.answers(f"SELECT ?b {{ <{iri}> :body ?b }}") == [(text,)]
    assert world.answers("SELECT ?x ?b { ?x :body ?b }", {"b": text}) == [(iri, text)]
    assert world.answers("SELECT ?b { ?x :body ?b }", {"x": rdflib.URIRef(iri)}) == [(text,)]
    listed = f"SELECT ?b {{ ?x :body ?b VALUES ?b {{ {string(text)} {string(other + 'y')} }} }}"
    assert world.answers(listed) == [(text,)]
    for value in (other, "urn:" + other):  # as an IRI it may be refused, but never be SQL
        with suppress(vkg.QueryError):
            assert world.answers("SELECT ?b { ?x :body ?b }", {"x": rdflib.URIRef(value)}) == []


@examples(10)
@given(storable, storable)
def test_functions_and_regular_expressions(world, text, other):
    stored = {text, other, f"a{text}z{text}"}
    world.store(*stored)
    needle = string(text)
    pattern = string(re.sub(r"[\\.?*+{}()\[\]|^$-]", r"\\\g<0>", text))
    replacement = string(re.sub(r"[\\$]", r"\\\g<0>", other))
    tests = {
        f"CONTAINS(?b, {needle})": lambda body: text in body,
        f"STRSTARTS(?b, {needle})": lambda body: body.startswith(text),
        f"STRENDS(?b, {needle})": lambda body: body.endswith(text),
        f"REGEX(?b, {pattern})": lambda body: text in body,
        f'REGEX(?b, {needle}, "q")': lambda body: text in body,
        f"?b > {needle}": lambda body: body > text,
    }
    cells = " ".join(f'(IF({test}, "1", "0") AS ?t{n})' for n, test in enumerate(tests))
    cells += (
        f" (REPLACE(?b, {pattern}, {replacement}) AS ?r) (CONCAT(STRAFTER(?b, {needle}), {needle}) AS ?c)"
    )
    assert world.answers(f"SELECT ?b {cells} {{ ?x :body ?b }}") == sorted(
        (b, *(str(int(t(b))) for t in tests.values()), b.replace(text, other), b.partition(text)[2] + text)
        for b in stored
    )
    joined = f'SELECT (GROUP_CONCAT("-"; SEPARATOR={needle}) AS ?all) {{ ?x :body ?b }}'
    assert world.answers(joined) == [(text.join("-" * len(stored)),)]
    with suppress(vkg.QueryError, vkg.UnsupportedError):  # valid or not, it never fails in the database
        world.answers(f"SELECT ?b {{ ?x :body ?b FILTER REGEX(?b, {needle}) }}")


@examples(5)
@given(unstorable)
def test_text_that_no_column_can_hold(world, text):
    before, after = re.split("[\0\ud800\udfff]", text)
    world.store(before, before + after)  # what a cut or a dropped character would match
    queries = [
        (f"SELECT ?x {{ ?x :body {string(text)} }}", None, []),
        ("SELECT ?x { ?x :body ?b }", {"b": text}, []),
        ("SELECT ?b { ?x :body ?b }", {"x": rdflib.URIRef(f"{EX}note/{text}")}, []),
        (f"SELECT ?b {{ <{EX}note/{iri_safe(before)}%00> :body ?b }}", None, []),
        ("SELECT ?b { ?x :body ?b FILTER CONTAINS(?b, ?part) }", {"part": text}, []),
        ('SELECT ?b { ?x :body ?b FILTER REGEX(?b, ?part, "q") }', {"part": text}, []),
        ("SELECT ?t { BIND(?given AS ?t) }", {"given": text}, [text]),
    ]
    for query, bindings, expected in queries:
        with suppress(vkg.QueryError, vkg.UnsupportedError):
            result = world.kg.query(query, bindings)
            assert [str(row[0]) for row in result] == expected
            result.serialize(io.BytesIO(), "json")
            world.kg.explain(query, bindings).encode()
    for options in ({"schema": text}, {"queries": {text: "SELECT * {}"}}):
        with suppress(vkg.Error):
            assert "\0" not in world.kg.views(**options).encode().decode()


@examples(5)
@given(st.sampled_from(["x" * 62, "é" * 31, "日" * 400, "select", "1", "_", "A", "😀" * 16]), storable)
def test_variables_and_comments(world, stem, text):
    world.store(text)
    names = [stem, stem + "a", stem + "A", stem + "ab"]
    binds = " ".join(f'BIND(CONCAT(?b, "{n}") AS ?{name})' for n, name in enumerate(names))
    comment = re.sub(r"[\r\n]|\\u", "", text)
    query = f"SELECT {' '.join('?' + name for name in names)} {{ ?x :body ?b # {comment}\n {binds} }}"
    assert world.answers(query) == [tuple(f"{text}{n}" for n in range(4))]
    assert world.kg.query(query).vars == names
    columns = world.connection.execute(world.kg.sql(query)).description
    assert len({column.name for column in columns}) == 4


@examples(3)
@given(storable, storable)
def test_names_in_a_mapping_and_in_views(world, name, text):
    name = name.encode()[:60].decode(errors="ignore")
    table, connection = identifier(name), world.connection
    schema = "v" + "".join(filter(str.isprintable, name))
    connection.execute(f"CREATE TABLE {table} ({table} text)")
    connection.execute(f"INSERT INTO {table} VALUES ('v')")
    property = (
        EX + "".join(char for char in text if char.isprintable() and char not in ' <>"{}|^`\\#%[]') + "p"
    )
    braced = [re.sub(r"[\\{}]", r"\\\g<0>", each) for each in (text, table)]
    (world.folder / "names.ttl").write_text(
        f"""{HEAD} :M rr:logicalTable [ rr:tableName {string(table)} ] ; rr:subject :s ;
        rr:predicateObjectMap [ rr:predicate <{property}> ; rr:object {string(text)} ; rr:objectMap
          [ rr:template {string("{}{{{}}}".format(*braced))} ; rr:termType rr:Literal ] ] .""",
        encoding="utf-8",
    )
    (world.folder / "labels.ttl").write_text(
        f"""@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
        <{property}> a <http://www.w3.org/2002/07/owl#DatatypeProperty> ;
          rdfs:label {string(text)} ; rdfs:comment {string(text)} .""",
        encoding="utf-8",
    )
    query, expected = f"SELECT ?object {{ ?s <{property}> ?object }}", [(text,), (text + "v",)]
    try:
        with vkg.connect(world.url, world.folder / "names.ttl", world.folder / "labels.ttl") as kg:
            assert world.answers(query, kg=kg) == expected
            options = {"queries": {text: query}, "terms": [property]}
            for applied in (True, False):
                script = kg.views(schema, apply=applied, **options)
                if not applied:
                    connection.execute(script)
                listed = (
                    f"SELECT name FROM {identifier(schema)}.vkg_views WHERE kind IN ('property', 'query')"
                )
                views = connection.execute(listed).fetchall()
                assert len(views) == 2
                for (view,) in views:
                    rows = connection.execute(f"SELECT object FROM {identifier(schema)}.{identifier(view)}")
                    assert sorted(rows) == expected
                connection.execute(f"DROP SCHEMA {identifier(schema)} CASCADE")
    finally:
        connection.execute("ROLLBACK")
        connection.execute(f"DROP TABLE {table} CASCADE")


FORMULAS = {
    "=1+1": "'=1+1",
    '=HYPERLINK("x","y")': '\'=HYPERLINK("x","y")',
    "+A1": "'+A1",
    "-2+3": "'-2+3",
    "@SUM(A1)": "'@SUM(A1)",
    "\tA1": "'\tA1",
    "\rA1": "'\rA1",
    "  =A1": "'  =A1",
    "\uff1dA1": "'\uff1dA1",
    "a;=A1": "a;'=A1",
    "a\n=A1": "a\n'=A1",
    **{harmless: harmless for harmless in ("-1", "+1.5e-3", "a=b", "a, -b", "me@example.org", "it's", "")},
}


def test_the_endpoint_gives_csv_for_spreadsheets_when_asked():
    negotiate = pytest.importorskip("vkg.server.negotiation").negotiate
    for accept, name in (("text/csv", "csv"), ("text/csv; formulas=escaped, */*;q=0.1", "csv-safe")):
        media_type, format = negotiate(accept, False)
        assert (media_type, format.name) == ("text/csv", name)


@pytest.mark.parametrize("columns", ["?b", "?b ?x"])
def test_csv_for_spreadsheets(world, columns):
    world.store(*FORMULAS)
    for format, expected in (("csv", FORMULAS), ("csv-safe", FORMULAS.values())):
        text = world.kg.query(f"SELECT {columns} {{ ?x :body ?b }}").serialize(format=format)
        _, *rows = csv.reader(io.StringIO(text, newline=""))
        assert sorted(row[0] for row in rows) == sorted(expected)
