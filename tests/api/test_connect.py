import datetime
import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import psycopg
import pytest
import rdflib
from rdflib import RDF, Literal, URIRef

import vkg
from tests.api.project import EX, MAPPING, NAMES, source_mapping
from vkg.api.bindings import rdf_terms
from vkg.terms.vocabulary import XSD


def names(result):
    return [str(row.name) for row in result]


def test_the_public_names():
    assert all(getattr(vkg, name).__name__ == name for name in vkg.__all__)


def test_importing_vkg_imports_next_to_nothing():
    code = "import sys; before = set(sys.modules); import vkg; print(*set(sys.modules) - before)"
    new = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {name for name in new.split() if "collections" not in name} <= {
        *("vkg", "vkg.errors", "vkg.version", "itertools", "keyword", "operator", "_operator", "reprlib")
    }


def test_each_form_of_query(project):
    with vkg.open(project) as kg:
        assert names(kg.query(NAMES)) == ["Ada", "Zoë"]
        assert kg.query("ASK { ?x ex:age 36 }")
        assert not kg.query("ASK { ?x ex:age 37 }")
        assert list(kg.query("SELECT * { ?x ex:unmapped ?y }")) == []
        graph = kg.query("CONSTRUCT WHERE { ?x ex:age 7 }").graph
        assert list(graph) == [(URIRef(EX + "person/2"), URIRef(EX + "age"), Literal(7))]
    with pytest.raises(vkg.Error, match="closed"):
        kg.query(NAMES)


def test_sql_runs_as_it_is_and_explain_shows_its_plan(project, url):
    with vkg.open(project / "vkg.toml") as kg, psycopg.connect(url) as connection:
        assert connection.execute(kg.sql(NAMES)).fetchall() == [("Ada",), ("Zoë",)]
        assert "Scan" in kg.explain(NAMES)
        assert "actual time" not in kg.explain(NAMES)
        assert "actual time" in kg.explain(NAMES, analyze=True)


def test_a_graph_as_the_mapping(url):
    with vkg.connect(url, mapping=rdflib.Graph().parse(data=MAPPING)) as kg:
        assert len(kg.query(f"SELECT * {{ ?x a <{EX}Student> }}")) == 3


@pytest.mark.parametrize(
    ("bindings", "expected"),
    [
        ({"x": URIRef(EX + "person/2")}, ["Zoë"]),
        ({"?age": 36}, ["Ada"]),
        ({rdflib.Variable("age"): Literal(7)}, ["Zoë"]),
        ({"name": "Ada"}, ["Ada"]),
        ({"name": "Ada' OR ''='"}, []),
        ({"x": EX + "person/2"}, []),
    ],
)
def test_bindings(project, bindings, expected):
    with vkg.open(project) as kg:
        assert names(kg.query("SELECT ?name { ?x ex:name ?name ; ex:age ?age }", bindings)) == expected


@pytest.mark.parametrize(
    ("value", "lexical", "datatype"),
    [
        (True, "true", "boolean"),
        (-5, "-5", "integer"),
        (0.25, "2.5E-1", "double"),
        (Decimal("1.50"), "1.5", "decimal"),
        (datetime.date(1815, 12, 10), "1815-12-10", "date"),
        (datetime.time(1, 2, 30, 500000), "01:02:30.5", "time"),
        (datetime.datetime(2020, 1, 1), "2020-01-01T00:00:00", "dateTime"),
        (datetime.datetime.fromisoformat("2020-01-01T00:00:00+01:00"), "2019-12-31T23:00:00Z", "dateTime"),
        (b"\x0a", "0A", "hexBinary"),
    ],
)
def test_python_values_become_their_natural_literals(value, lexical, datatype):
    term = rdf_terms({"x": value})["x"]
    assert (term.lexical, term.datatype) == (lexical, XSD + datatype)


@pytest.mark.parametrize("bindings", [{"name": None}, {"name": [[1]]}, {"nmae": 1}, ["name"]])
def test_bad_bindings(project, bindings):
    with vkg.open(project) as kg, pytest.raises(vkg.QueryError):
        kg.query(NAMES, bindings)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"lenses": "l.json"}, vkg.MappingError, "no such file"),
        ({"properties": "p"}, vkg.Error, "no such file"),
        ({"properties": 3}, vkg.Error, "must be a path"),
        ({"reasoning": "hierachy"}, vkg.Error, "Did you mean hierarchy"),
        ({"timeout": 0}, vkg.Error, "positive"),
        ({"base_iri": "example.org"}, vkg.Error, "absolute"),
        ({"ontology": 3}, vkg.Error, "must be a path"),
        ({"mapping": "none.ttl"}, vkg.MappingError, "no such file"),
    ],
)
def test_bad_arguments(project, arguments, error, message):
    with pytest.raises(error, match=message):
        vkg.open(project, **arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('maping = "m.ttl"', "Did you mean mapping"),
        ('database = "d.sql"', "Did you mean db"),
        ('timeout = "3"', "timeout must be a number"),
        ("mapping = [1]", "mapping must be a path"),
        ('cover = "uqc"', "unknown cover"),
        ("db = d.sql", "line 1"),
        ('mapping = "m.ttl"', "db is missing"),
    ],
)
def test_bad_project_files(tmp_path, text, message):
    (tmp_path / "vkg.toml").write_text(text)
    with pytest.raises(vkg.Error, match=message) as caught:
        vkg.open(tmp_path)
    assert "vkg.toml" in str(caught.value)


def test_threads_share_a_graph(project):
    with vkg.open(project) as kg, ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda age: bool(kg.query(f"ASK {{ ?x ex:age {age} }}")), range(40))
        assert [age for age, found in enumerate(answers) if found] == [7, 36]


def test_a_timeout(project):
    (project / "mapping.ttl").write_text(source_mapping("SELECT 1 AS n FROM pg_sleep(20)"))
    with vkg.open(project) as kg, pytest.raises(vkg.LimitError):
        kg.query("SELECT * { ?x ex:n ?n }", timeout=0.05)


def test_closing_the_graph_never_shortens_an_answer_silently(project):
    (project / "mapping.ttl").write_text(source_mapping("SELECT generate_series(1, 9000) AS n"))
    with vkg.open(project) as kg:
        result = kg.query("SELECT * { ?x ex:n ?n }")
        assert sum(1 for _ in result) == sum(1 for _ in result) == 9000
        rows = iter(result)
        next(rows)
    with pytest.raises(vkg.Error, match="closed"):
        list(rows)


def test_materialize(project):
    file = project / "graph.nt"
    with vkg.open(project) as kg:
        with pytest.raises(vkg.MappingError, match=r"(?s)People.*z z.*person/2"):
            kg.materialize(file)
        assert not file.exists()
        skipping = kg.materialize(io.StringIO(), on_error="skip")
        repairing = kg.materialize(file, on_error="repair")
    assert (skipping.triples, skipping.skipped, repairing.triples, repairing.repaired) == (12, 1, 13, 1)
    graph = rdflib.Graph().parse(file)
    assert len(graph) == 13
    assert (URIRef(EX + "person/3"), RDF.type, URIRef(EX + "Person")) in graph
    assert (None, None, URIRef(EX + "z%20z")) in graph
