"""A source that the database rejects fails the queries that need it, and no others."""

import io

import psycopg
import pytest

import vkg
from tests.mapping.native import EX, rows, write
from tests.ontop.project import DEPTS, PEOPLE, SCHEMA, connect, quietly, some
from tests.server.running import eventually, path_of, running
from vkg.cli import main
from vkg.errors import SchemaChangeError

pytestmark = pytest.mark.filterwarnings("ignore::vkg.QueryWarning")

TARGET = (
    ":g{code} a :Guest ; :name {name} ; :visits :p{host} ; :age {host} . GRAPH :log { :g{code} :seen true . }"
)
BROKEN = (TARGET, "SELECT guest.* FROM guest, person WHERE guest.code = person.id")
SOUND = (TARGET, "SELECT * FROM guest")
AXIOMS = f""":Guest rdfs:subClassOf :Agent, {some(":wears", ":Badge")} . :Person rdfs:subClassOf :Agent .
:wears a owl:ObjectProperty . :visits a owl:ObjectProperty ; rdfs:range :Host ; owl:inverseOf :hosts ."""
RULES = [
    "INSERT { ?p a :Alone } WHERE { ?p a :Person FILTER NOT EXISTS { ?g :visits ?p } }",
    "INSERT { ?p a :Known ; :guest ?g } WHERE { ?p a :Person OPTIONAL { ?g :visits ?p } }",
]
NEEDING = [
    "SELECT * { ?x a :Guest }",
    "SELECT * { ?x a :Agent }",
    "SELECT * { ?x a :Host }",
    "SELECT * { :p1 :hosts ?g }",
    "SELECT * { ?x :name ?n }",
    "SELECT * { ?x :name 'Eve' }",
    "SELECT * { ?x :age 2 }",
    "SELECT * { ?x :age ?a FILTER(?a > 1) }",
    "ASK { [] a :Badge }",
    "SELECT ?x { ?x :wears [] }",
    "SELECT * { :p1 ?p ?o }",
    "SELECT * { ?s ?p :p1 }",
    "SELECT * { :gx a ?c }",
    "DESCRIBE :gx",
    "SELECT * { ?x :visits/:in/:under+ :d1 }",
    "SELECT * { ?x :under* ?y }",
    "SELECT * { ?x !:in :p1 }",
    "SELECT * { ?p a :Person FILTER NOT EXISTS { ?g :visits ?p } }",
    "SELECT * { ?p a :Person MINUS { ?g :visits ?p } }",
    "SELECT * { ?p a :Person OPTIONAL { ?g :visits ?p } }",
    "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }",
    "SELECT ?g { GRAPH ?g {} }",
    "SELECT * { ?p a :Alone }",
]
FREE = [
    "SELECT * { ?x a :Person ; :name ?n }",
    "SELECT * { ?x a :Agent ; :pay ?n }",
    "SELECT * { :d1 :name ?n }",
    "SELECT * { ?d a :Dept ; ?p ?o }",
    "DESCRIBE :d2",
    "SELECT * { :d3 :under* ?y }",
    "SELECT * { ?p a :Person MINUS { ?p a :Guest } }",
    "SELECT DISTINCT ?p { ?p a :Person OPTIONAL { ?g :visits ?p } }",
    "SELECT * { ?p a :Known }",
]


@pytest.fixture(scope="module")
def mended(url, tmp_path_factory):
    with connect(url, tmp_path_factory.mktemp("mended"), [PEOPLE, DEPTS, SOUND], AXIOMS, RULES) as kg:
        yield kg


@pytest.fixture(scope="module", params=["sql", "memory"])
def kg(url, tmp_path_factory, request):
    # The memory engine is for the rules that the ontology says nothing about, as these are.
    folder, options = tmp_path_factory.mktemp("broken"), {"skip_broken": True, "engine": request.param}
    with quietly(url, folder, [PEOPLE, DEPTS, BROKEN], AXIOMS, RULES, **options) as kg:
        yield kg


@pytest.mark.parametrize("sparql", NEEDING)
def test_a_query_that_needs_it_fails(kg, sparql):
    for call in (kg.query, kg.sql, kg.explain):
        with pytest.raises(vkg.MappingError, match=r"m2.*needs this source.*text = integer"):
            call(sparql)


@pytest.mark.parametrize("sparql", FREE)
def test_any_other_has_the_answer_of_the_mended_mapping(kg, mended, sparql):
    assert rows(kg, sparql) == rows(mended, sparql) != []


def test_the_whole_graph_needs_it(kg, tmp_path):
    for call in (
        lambda: kg.materialize(tmp_path / "g.nq"),
        kg.views,
        lambda: kg.extract(NEEDING[4], io.StringIO()),
    ):
        with pytest.raises(vkg.MappingError, match="needs this source"):
            call()
    assert not (tmp_path / "g.nq").exists()
    assert "CREATE" in kg.views(terms=[":Dept"])
    (error,) = (finding for finding in kg.check().findings if finding.severity == "error")
    assert (error.code, "text = integer" in error.message) == ("invalid-mapping", True)


def test_it_is_the_default_with_ontops_configuration(url, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(vkg.MappingError, match="rejects"):
        connect(url, tmp_path, [PEOPLE, BROKEN])
    write(tmp_path / "p.properties", "ontop.inferDefaultDatatype=true")
    words = ["query", "--db", url, "-m", "m.obda", "-p", "p.properties", "SELECT ?p { ?p :pay 30 }"]
    for _ in ("from the files", "from the cache"):
        assert main(words) == 0
        out, err = capsys.readouterr()
        assert out.split() == ["p", EX + "p1"]
        assert (err.count("warning"), "text = integer" in err) == (1, True)
    assert main([*words, "--no-skip-broken"]) == 1


def test_parents_and_missing_columns(url, tmp_path):
    mapping = f"""@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> .
    :Gone rr:logicalTable [ rr:tableName "gone" ] ; rr:subjectMap [ rr:template "{EX}gone/{{id}}" ] .
    :People rr:logicalTable [ rr:tableName "person" ] ; rr:subjectMap [ rr:template "{EX}p{{id}}" ] ;
      rr:predicateObjectMap [ rr:predicate :pay ; rr:objectMap [ rr:column "pay" ] ],
        [ rr:predicate :nick ; rr:objectMap [ rr:column "nick" ] ],
        [ rr:predicate :had ; rr:objectMap
          [ rr:parentTriplesMap :Gone ; rr:joinCondition [ rr:child "id" ; rr:parent "id" ] ] ] ."""
    with pytest.warns(vkg.VkgWarning) as warned:
        kg = vkg.connect(url, write(tmp_path / "m.ttl", mapping), skip_broken=True)
    with kg:
        assert len(warned) == 2
        assert rows(kg, "SELECT ?p { ?p :pay 5 }") == ["<p4>"]
        for name, cause in (("nick", "no column nick"), ("had", "no table gone")):
            with pytest.raises(vkg.MappingError, match=cause):
                kg.query(f"ASK {{ :p1 :{name} ?o }}")
    with pytest.raises(vkg.MappingError, match="relative IRIs"):
        vkg.connect(url, write(tmp_path / "m.ttl", mapping.replace(f"{EX}p{{", "p{")), skip_broken=True)


def test_a_broken_lens_breaks_the_sources_that_read_it(url, tmp_path):
    lenses = [
        {"name": ["bad"], "type": "SQLLens", "query": "SELECT nothing FROM guest"},
        {"name": ["above"], "type": "BasicLens", "baseRelation": ["bad"]},
        {"name": ["good"], "type": "BasicLens", "baseRelation": ["dept"]},
    ]
    pairs = [(":g{id} a :Guest .", "SELECT * FROM above"), (":d{id} a :Dept .", "SELECT * FROM good")]
    with pytest.warns(vkg.VkgWarning, match="bad.*nothing") as warned:
        kg = connect(url, tmp_path, pairs, lenses=write(tmp_path / "l.json", lenses), skip_broken=True)
    with kg:
        assert len(warned) == 1
        assert rows(kg, "SELECT * { ?d a :Dept }") == ["<d1>", "<d2>", "<d3>"]
        with pytest.raises(vkg.MappingError, match="nothing"):
            kg.query("ASK { ?g a :Guest }")


@pytest.mark.filterwarnings("ignore::vkg.VkgWarning")
@pytest.mark.parametrize("keys", ["", "ontop.queryLogging=true"])
def test_a_mended_source_starts_to_work(server, tmp_path, keys):
    url, asked = server.create(SCHEMA), "ASK { ?x a :Late }"
    pairs = [PEOPLE, (":l{id} a :Late .", "SELECT id FROM late")]
    properties = write(tmp_path / "p.properties", keys)
    with (
        connect(url, tmp_path, pairs, skip_broken=True) as kg,
        running(tmp_path, "--db", url, "-m", tmp_path / "m.obda", "-p", properties) as endpoint,
    ):
        assert endpoint.begin(path_of(asked)).getresponse().status == 500
        with psycopg.connect(url) as connection:
            connection.execute("CREATE TABLE late AS SELECT 1 AS id")
        for call in (kg.query, kg.sql, kg.explain):
            with pytest.raises(SchemaChangeError, match="Connect again"):
                call(asked)
        assert kg.query("ASK { ?x a :Person }")
        assert eventually(lambda: endpoint.begin(path_of(asked)).getresponse().status == 200)
    with connect(url, tmp_path, pairs, skip_broken=True) as kg:
        assert kg.query(asked)
