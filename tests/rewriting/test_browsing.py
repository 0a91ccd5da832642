"""Open predicates, open classes and DESCRIBE show the axioms of the terms that a query gives."""

import pytest
from rdflib import URIRef

import vkg
from tests.checking.conftest import PREFIXES, column, triples_map

ONTOLOGY = """
:Being a owl:Class . :Person a owl:Class ; rdfs:subClassOf :Being .
:Pupil a owl:Class ; rdfs:subClassOf :Person ; rdfs:label "pupil" .
:Pupil rdfs:subClassOf [ owl:onProperty :tutor ; owl:someValuesFrom :Tutor ] .
:tutor a owl:ObjectProperty ; rdfs:domain :Person . :note a owl:AnnotationProperty .
"""
# The template fits the names of the ontology too, so they could be taken for parameters.
MAPPING = triples_map("Pupils", "pupil", "{id}", (":name", column("id")), cls=":Pupil")
STATED = ["label pupil", "subClassOf Person", "type Class"]
ENTAILED = sorted([*STATED, "equivalentClass Pupil", "subClassOf Being", "subClassOf Pupil"])
MODES = [
    *((mode, "sql") for mode in ("none", "hierarchy", "existential", "direct")),
    *((mode, "memory") for mode in ("existential", "direct")),
]


@pytest.fixture(scope="module")
def connect(server, tmp_path_factory):
    url = server.create("CREATE TABLE pupil (id text PRIMARY KEY); INSERT INTO pupil VALUES ('a'), ('b');")

    def opened(mapping=MAPPING, **options):
        folder = tmp_path_factory.mktemp("browsing")
        (folder / "m.ttl").write_text(PREFIXES + mapping)
        (folder / "o.ttl").write_text(PREFIXES + ONTOLOGY)
        return vkg.connect(url, folder / "m.ttl", folder / "o.ttl", **options)

    return opened


@pytest.fixture(scope="module", params=MODES, ids="-".join)
def mode(request, connect):
    reasoning, engine = request.param
    with connect(reasoning=reasoning, engine=engine) as kg:
        yield kg, reasoning


@pytest.fixture(scope="module")
def kg(connect):
    with connect() as kg:
        yield kg


def texts(rows):
    return sorted(" ".join(str(t).replace("#", "/").split("/")[-1] for t in row) for row in rows)


def without_top(found):
    """The Direct Semantics adds what holds of owl:Thing and owl:Nothing."""
    return [text for text in found if not text.endswith(("Thing", "Nothing"))]


def test_each_way_to_give_a_subject(mode):
    kg, reasoning = mode
    pupil = URIRef("http://ex.org/Pupil")
    answers = [
        kg.query("SELECT ?p ?o { :Pupil ?p ?o }"),
        kg.query("SELECT ?p ?o { ?s ?p ?o } VALUES ?s { :Pupil }"),
        kg.query("SELECT ?p ?o { ?s ?p ?o }", bindings={"s": pupil}),
        kg.query("DESCRIBE :Pupil").graph.predicate_objects(),
        kg.query(
            "DESCRIBE ?s { VALUES ?s { :Pupil :Being } FILTER (?s != :Being) }"
        ).graph.predicate_objects(),
    ]
    for found in map(texts, answers):
        assert (without_top(found) if reasoning == "direct" else found) == (
            STATED if reasoning == "none" else ENTAILED
        )


@pytest.mark.filterwarnings("ignore:.*is never true")
def test_an_open_class(mode):
    kg, reasoning = mode
    assert without_top(texts(kg.query("SELECT ?t { :Pupil a ?t }"))) == ["Class"]
    query = "SELECT ?c { VALUES ?t { owl:ObjectProperty owl:AnnotationProperty :Pupil } ?c a ?t }"
    assert texts(kg.query(query)) == ["a", "b", "note", "tutor"]
    assert not kg.query("ASK { ?c a ?t FILTER (?t = owl:Class) }")
    assert bool(kg.query("ASK { ?s ?p ?o FILTER (?p = rdfs:subClassOf) }")) == (reasoning == "direct")


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("VALUES ?x { :Person :a } OPTIONAL { ?x ?p :Being }", ["Person", "a"]),
        ("VALUES ?x { :Person :tutor } FILTER EXISTS { ?x ?p owl:Class }", ["Person"]),
        ("VALUES ?x { :Person :tutor } MINUS { ?x ?p owl:Class }", ["tutor"]),
        ("VALUES ?x { :Person } { SELECT DISTINCT ?x { ?x ?p ?o } }", ["Person"]),
        ("VALUES ?s { :Person } { SELECT ?x { ?s ?x owl:Class } }", []),
        ("{ VALUES ?s { :Person } } UNION { ?s ?x owl:Class } FILTER BOUND(?x)", []),
        ("?s ?x owl:Class OPTIONAL { VALUES ?s { :Person } }", []),
        ("VALUES ?s { :Person } ?s ?x ?s", ["equivalentClass", "subClassOf"]),
        (":tutor ?p ?c . ?x a ?c", ["a", "a", "b", "b"]),
        ("VALUES ?x { :Tutor owl:Class } FILTER EXISTS { [] a ?x }", ["Class", "Tutor"]),
    ],
)
def test_the_reach_of_values(kg, pattern, expected):
    assert texts(kg.query(f"SELECT ?x {{ {pattern} }}")) == expected


def test_reused_plans_tell_names_from_individuals(kg):
    for name in ("a", "b", "c", "d", "note", "Pupil", "a"):
        expected = {"a": 3, "b": 3, "note": 1, "Pupil": 1}.get(name, 0)
        given = {"s": URIRef(f"http://ex.org/{name}")}
        assert len(list(kg.query("SELECT ?t { ?s a ?t }", bindings=given))) == expected
        assert len(list(kg.query(f"SELECT ?t {{ :{name} a ?t }}"))) == expected


def test_an_axiom_that_is_also_mapped_matches_once(connect):
    above = "rdfs:subClassOf", "rr:constant :Person"
    with connect(triples_map("M", "SELECT 'Pupil' AS id", "{id}", above)) as kg:
        assert texts(kg.query("SELECT ?p ?o { :Pupil ?p ?o }")) == ENTAILED
