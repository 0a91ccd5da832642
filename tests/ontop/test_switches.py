"""The keys of Ontop's properties file, and the options that name further files."""

import gzip
import json
import uuid

import pytest

import vkg
from tests.mapping.native import EX, obda, rows, write
from tests.ontop.project import DEPTS, PEOPLE, PREFIXES, connect
from tests.support.sql import count_scans
from vkg.api.knowledge_graph import runtime_of
from vkg.cli import main

ENGINES = pytest.mark.parametrize("engine", ["sql", "memory"])
QUERY_ID = "<https://w3id.org/obda/functions#queryId>()"


@ENGINES
def test_distinct_results_and_describing_by_incoming_triples(url, tmp_path, engine):
    keys = "ontop.distinctResultSet=true\nontop.includeFixedObjectPositionInDescribe=true"
    with connect(url, tmp_path, [PEOPLE, DEPTS], keys=keys, engine=engine) as kg:
        assert rows(kg, "SELECT ?d { ?p :in ?d }") == ["<d1>", "<d2>"]
        assert len(list(kg.query("SELECT ?d { ?p :in ?d }"))) == 2
        assert rows(kg, "SELECT (COUNT(?d) AS ?n) { ?p :in ?d }") == ['"3"^^<integer>']
        for sparql in ("DESCRIBE :d2", "DESCRIBE ?d ?n { ?d :under :d1 . :p1 :name ?n }"):
            subjects = sorted(str(s).removeprefix(EX) for s, _, _ in kg.query(sparql).graph)
            assert subjects == ["d2", "d2", "d2", "d3", "p2", "p3"]


@ENGINES
def test_each_run_of_a_query_has_one_identifier(url, tmp_path, engine):
    sparql = f"SELECT ?a ({QUERY_ID} AS ?b) {{ ?p :name ?n ; :in ?d BIND({QUERY_ID} AS ?a) }}"
    with connect(url, tmp_path, [PEOPLE], engine=engine) as kg:
        dept = next(iter(kg.query("SELECT ?d { :p2 :in ?d }"))).d
        runs = [{str(cell) for row in kg.query(sparql, {"d": dept}) for cell in row} for _ in range(5)]
    assert len({uuid.UUID(only) for (only,) in runs}) == 5


def test_the_init_script_runs_on_every_connection(url, tmp_path):
    pairs = [(":p{id} :tenant {t} .", "SELECT id, current_setting('app.tenant') AS t FROM person")]
    with connect(
        url, tmp_path, pairs, keys="jdbc.initScript=SET app.tenant = '5%'; SET work_mem = '8MB'"
    ) as kg:
        for _ in range(2):
            assert rows(kg, "SELECT ?t { :p1 :tenant ?t }") == ['"5%"']
            runtime_of(kg).database._pool.clear()


def test_the_init_script_on_other_databases(tmp_path):
    script = write(tmp_path / "d.duckdb.sql", "CREATE SCHEMA s; CREATE TABLE s.t AS SELECT 1 AS id")
    pairs = [(":t{id} a :T .", "SELECT id FROM t")]
    with connect(script, tmp_path, pairs, keys="jdbc.initScript=SET schema = 's'") as kg:
        assert rows(kg, "SELECT * { ?t a :T }") == ["<t1>"]
    with pytest.raises(vkg.UnsupportedError, match="initScript is not supported on SQLite"):
        connect(f"sqlite:///{tmp_path}/d.db", tmp_path, pairs, keys="jdbc.initScript=SELECT 1")


@pytest.fixture(scope="module")
def keyless(server):
    return server.create(
        'CREATE TABLE a AS SELECT 1 AS id, 2 AS "B", 3 AS x; CREATE TABLE "Bee" AS SELECT 2 AS id'
    )


def relation(name, key, **more):
    return {"name": ['"public"', name], "uniqueConstraints": [{"determinants": [key]}], **more}


LINK = {"from": {"columns": ['"B"']}, "to": {"relation": ['"Bee"'], "columns": ['"id"']}}
RELATIONS = [
    relation('"a"', '"id"', foreignKeys=[LINK]),
    relation('"Bee"', '"id"'),
    relation('"gone"', '"id"'),
]


@pytest.mark.parametrize(
    ("setting", "text"),
    [
        ("constraint_file", 'A:ID\n\n"Bee":id\r\na:"B":"Bee":id\ngone:id'),
        ("db_metadata", json.dumps({"relations": RELATIONS})),
    ],
)
def test_stated_constraints_remove_joins(keyless, tmp_path, setting, text):
    pairs = [(':a{id} :b :b{"B"} ; :x {x} .', "SELECT * FROM a"), (":b{id} a :B .", 'SELECT * FROM "Bee"')]
    sparql = "SELECT * { ?a :b ?b ; :x ?x . ?b a :B }"
    with connect(keyless, tmp_path, pairs) as kg:
        assert count_scans(kg.sql(sparql)) == 3
    with pytest.warns(vkg.VkgWarning, match="is ignored: there is no table .*gone"):
        kg = connect(keyless, tmp_path, pairs, **{setting: write(tmp_path / "keys", text)})
    with kg:
        assert count_scans(kg.sql(sparql)) == 1
        assert rows(kg, sparql) == ['<a1> <b2> "3"^^<integer>']
    with pytest.raises(vkg.MappingError, match="keys"):
        connect(keyless, tmp_path, pairs, **{setting: write(tmp_path / "keys", "[1]")})


def test_a_catalog_may_lie_anywhere(url, tmp_path):
    (tmp_path / "far").mkdir()
    write(tmp_path / "far/upper.ttl", PREFIXES + ":Person rdfs:subClassOf :Agent .")
    catalog = write(tmp_path / "far/c.xml", f'<catalog><uri name="{EX}up" uri="upper.ttl"/></catalog>')
    with connect(url, tmp_path, [PEOPLE], ":o a owl:Ontology ; owl:imports :up .", xml_catalog=catalog) as kg:
        assert kg.query("ASK { :p1 a :Agent }")


def test_separate_files(url, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    target = ":d{id} a :k{id} ; :a-b 1 ; :a_b {t}^^xsd:integer . GRAPH :g { :d{id} :a-b 2 . }"
    write(tmp_path / "m.obda", obda(DEPTS, (target, "SELECT id, title AS t FROM dept WHERE id = 1")))
    words = ["materialize", "--db", url, "-m", "m.obda", "--separate-files", "-o", "out.d"]
    assert main(words) == 1
    assert "not a valid xsd:integer" in capsys.readouterr().err
    write(tmp_path / "p.properties", "ontop.excludeInvalidTriplesFromResultSet=true")
    assert main([*words[:-1], "packed", "--compression", "gzip", "-p", "p.properties"]) == 0
    assert "Wrote 11 triples to packed; 1 more skipped" in capsys.readouterr().err
    sizes = {f.name: gzip.decompress(f.read_bytes()).count(b"\n") for f in (tmp_path / "packed").iterdir()}
    expected = {"DeptC_0": 3, "k1C_0": 1, "nameP_0": 3, "underP_0": 2, "a_bP_0": 2, "a_bP_1": 0}
    assert sizes == {f"http___ex_org_{name}.nq.gz": size for name, size in expected.items()}
