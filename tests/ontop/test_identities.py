"""Canonical IRIs, `ontop.sameAs`, and facts in named graphs."""

import io

import pyoxigraph as ox
import pytest
import rdflib

import vkg
from tests.mapping.native import EX, graph, rows, write
from tests.ontop.project import DEPTS, PEOPLE, PREFIXES, connect, quietly, some
from tests.support.sql import count_scans

pytestmark = pytest.mark.filterwarnings("ignore::vkg.QueryWarning")

GUESTS = (":g{code} a :Guest ; :name {name} ; :visits :p{host} .", "SELECT * FROM guest")
LINKS = [
    (":ssn/{ssn} obda:isCanonicalIRIOf :p{id} .", "SELECT * FROM person"),
    (":ssn/{ssn} obda:isCanonicalIRIOf :g{code} .", "SELECT * FROM guest"),
    (":chain{id} obda:isCanonicalIRIOf :ssn/{ssn} .", "SELECT * FROM person"),
]
SSN = f"PREFIX s: <{EX}ssn/> "


@pytest.mark.parametrize("engine", ["sql", "memory"])
def test_canonical_iris_replace_the_local_ones(url, tmp_path, engine):
    axioms = ":Person rdfs:subClassOf :Agent . :visits rdfs:domain :Agent ."
    with connect(url, tmp_path, [PEOPLE, DEPTS, GUESTS, *LINKS], axioms, engine=engine) as kg:
        assert rows(kg, "SELECT ?x { ?x a :Agent }") == ["<ssn/a>", "<ssn/b>"]
        assert rows(kg, "SELECT ?n { ?x a :Person, :Guest ; :name ?n }") == ['"Ann"', '"Annie"']
        assert rows(kg, "SELECT * { ?x :visits ?y }") == ["<ssn/a> <ssn/b>"]
        assert rows(kg, SSN + "SELECT ?d { s:b :in/:name ?d }") == ['"Sales"']
        assert not [line for line in graph(kg) if any(s in line for s in ("<p1>", "<gx>", "Canon", "chain"))]
        assert count_scans(kg.sql("SELECT * { ?x a :Person ; :pay ?n ; :in ?d }")) == 1


def test_check_counts_the_individuals_without_a_link(url, tmp_path):
    with connect(url, tmp_path, [PEOPLE, DEPTS, GUESTS, *LINKS]) as kg:
        found = [finding for finding in kg.check().findings if finding.code == "no-canonical-iri"]
    assert {(finding.message.split()[0], finding.samples) for finding in found} == {
        ("2", (f"<{EX}p3>", f"<{EX}p4>")),
        ("1", (f"<{EX}gz>",)),
    }
    with pytest.raises(vkg.UnsupportedError, match="isCanonicalIRIComplete"):
        connect(url, tmp_path, [PEOPLE, *LINKS], keys="ontop.isCanonicalIRIComplete=false")


def test_links_compare_iris_and_not_the_numbers_in_them(url, tmp_path):
    pairs = [
        (":lot/{code} :number {n} .", "SELECT * FROM (VALUES (1, 1.5), (2, 1.50)) AS lot (n, code)"),
        (":wine obda:isCanonicalIRIOf :lot/{code} .", "SELECT 1.50 AS code"),
    ]
    for spelling, numbers, unlinked in (("canonical", [1, 2], []), ("ontop", [2], [(f"<{EX}lot/1.5>",)])):
        with connect(url, tmp_path, pairs, spelling=spelling) as kg:
            assert sorted(row.n.value for row in kg.query("SELECT ?n { :wine :number ?n }")) == numbers
            assert [
                each.samples for each in kg.check().findings if each.code == "no-canonical-iri"
            ] == unlinked


def test_a_broken_link_fails_what_it_would_rename(url, tmp_path):
    with quietly(url, tmp_path, [PEOPLE, DEPTS, (LINKS[0][0], "SELECT * FROM gone")], skip_broken=True) as kg:
        assert len(rows(kg, "SELECT * { ?d a :Dept }")) == 3
        with pytest.raises(vkg.MappingError, match="gone"):
            kg.query("SELECT * { ?p a :Person }")
        assert {finding.code for finding in kg.check().findings if finding.severity == "error"} == {
            "invalid-mapping"
        }


def test_same_as_is_symmetric_and_merges_nothing(url, tmp_path):
    link = (":g{code} owl:sameAs :p{id} .", "SELECT code, id FROM guest JOIN person USING (ssn)")
    facts = write(tmp_path / "f.trig", PREFIXES + ":a owl:sameAs :b . :g { :c owl:sameAs :d }")
    with connect(url, tmp_path, [PEOPLE, GUESTS, link], keys="ontop.sameAs=true", facts=facts) as kg:
        assert rows(kg, "SELECT * { ?x owl:sameAs ?y }") == ["<a> <b>", "<b> <a>", "<gx> <p1>", "<p1> <gx>"]
        assert rows(kg, "SELECT * { GRAPH :g { ?x owl:sameAs ?y } }") == ["<c> <d>", "<d> <c>"]
        assert not kg.query("ASK { ?x a :Person, :Guest }")


TRIG = """:p1 a :Cat . :one { :p1 a :Dog ; :owns :p2, [ a :Toy ] . :p2 a :Dog }
:two { :p1 :age 3, '03'^^xsd:integer } _:g { :p3 a :Dog }"""


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("form", "engine"), [("trig", "sql"), ("nq", "memory"), ("jsonld", "sql"), ("dataset", "sql")]
)
def test_inference_on_facts_stays_within_each_graph(url, tmp_path, form, engine):
    if form == "dataset":
        facts = rdflib.Dataset().parse(data=PREFIXES + TRIG, format="trig")
    else:
        text = ox.serialize(
            ox.parse(PREFIXES + TRIG, ox.RdfFormat.TRIG), format=ox.RdfFormat.from_extension(form)
        )
        facts = write(tmp_path / "facts", text.decode())
    axioms = (
        f":Dog rdfs:subClassOf :Pet, {some(':eats')} . :eats a owl:ObjectProperty . :age rdfs:domain :Old ."
    )
    with connect(url, tmp_path, [PEOPLE], axioms, facts=facts, engine=engine) as kg:
        assert rows(kg, "SELECT ?x { ?x a :Pet }") == []
        assert rows(kg, "SELECT ?x { ?x a :Cat ; :pay 30 }") == ["<p1>"]
        assert rows(kg, "SELECT ?x { GRAPH ?g { ?x a :Pet ; :eats [] } }") == ["<p1>", "<p2>", "<p3>"]
        assert rows(kg, "SELECT ?n { GRAPH :one { :p1 :owns ?x } ?x :name ?n }") == ['"Bob"']
        assert rows(kg, "SELECT ?g { GRAPH ?g { :p1 a :Old } }") == ["<two>"]
        assert not kg.query("ASK { GRAPH ?g { ?x a :Pet, :Old } }")
        assert kg.query("ASK FROM :one FROM :two { ?x a :Pet, :Old }")
        assert len(rows(kg, "SELECT ?g { GRAPH ?g {} }")) == 3
        kg.materialize(text := io.StringIO(), "nq")
        assert sum(line.endswith(f"<{EX}one> .") for line in text.getvalue().split("\n")) == 7
        assert kg.check().ok
