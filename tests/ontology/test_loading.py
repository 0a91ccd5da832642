import pickle

import pytest

from tests.ontology.support import EX, load, some
from vkg.algebra.patterns import DataSome, Role
from vkg.ontology.loading import load_ontology
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import RDF_TYPE, RDFS, XSD

P, Q = Role(EX + "p"), Role(EX + "q")
P_INVERSE = Role(EX + "p", True)


def classes_above(ontology, concept):
    above = ontology.tbox.superconcepts(EX + concept if isinstance(concept, str) else concept)
    return "".join(sorted(c.removeprefix(EX) for c in above if isinstance(c, str)))


@pytest.mark.parametrize(
    ("text", "concept", "expected", "left_out"),
    [
        (":A rdfs:subClassOf :B . :B rdfs:subClassOf :C, owl:Thing . :C rdfs:subClassOf :A .", "B", "ABC", 0),
        (f":A rdfs:subClassOf {some(':p', ':C')} . :p rdfs:domain :B .", "A", "AB", 0),
        (":p owl:inverseOf :q . :q rdfs:range :B .", P, "B", 0),
        (":p a owl:SymmetricProperty ; rdfs:domain :B .", P_INVERSE, "B", 0),
        (":p rdfs:range xsd:string .", P_INVERSE, "", 0),
        (f":p rdfs:domain {some(':q')} . :q rdfs:domain [ owl:intersectionOf (:A :B) ] .", P, "AB", 0),
        ("[ owl:unionOf (:A :B) ] rdfs:subClassOf :C .", "A", "AC", 0),
        (":C owl:equivalentClass [ owl:unionOf (:A :B) ] .", "A", "AC", 1),
        (":C owl:unionOf (:A :B) .", "C", "C", 1),
        (f":A owl:intersectionOf (:B {some(':p', ':C')}) . :p rdfs:domain :D .", "A", "ABD", 1),
        (f"{some(':p', ':C')} rdfs:subClassOf :A .", P, "", 1),
        (":A rdfs:subClassOf [ owl:onProperty :p ; owl:cardinality 1 ] . :p rdfs:domain :B .", "A", "AB", 1),
        (":A rdfs:subClassOf [ owl:onProperty :p ; owl:minCardinality 0 ]. :p rdfs:domain :B .", "A", "A", 0),
        (":A rdfs:subClassOf [ owl:onProperty :p ; owl:allValuesFrom :C ]. :p rdfs:domain :B .", "A", "A", 1),
        ("[ owl:onProperty :p ; owl:minCardinality 2 ] rdfs:subClassOf :A .", P, "", 1),
        ("owl:Thing rdfs:subClassOf :B .", "A", "A", 1),
        (":A rdfs:subClassOf owl:Nothing, [ owl:complementOf :B ] .", "A", "A", 0),
        (":A rdfs:subClassOf _:x . _:x owl:intersectionOf (_:x :B) .", "A", "AB", 0),
        (":A rdfs:subClassOf [ owl:intersectionOf _:l ] . _:l rdf:first :B ; rdf:rest _:l .", "A", "A", 1),
        (":p a owl:AnnotationProperty ; rdfs:domain :A .", P, "", 1),
    ],
)
def test_classification(text, concept, expected, left_out):
    ontology = load(text)
    assert classes_above(ontology, concept) == expected
    assert len(ontology.left_out) == len(ontology.warnings) == left_out
    assert ontology.facts == ()


def test_a_concept_inclusion_is_no_role_inclusion():
    tbox = load(f":p rdfs:domain {some(':q')} .").tbox
    assert tbox.subconcepts(Q) == {P, Q}
    assert tbox.subroles(Q) == {Q}


def test_data_restrictions_follow_datatypes_ranges_and_subproperties():
    ontology = load(f"""
        {some(":p", "xsd:decimal")} rdfs:subClassOf :N . :q rdfs:subPropertyOf :p .
        :A rdfs:subClassOf {some(":q", "xsd:integer")} . :B rdfs:subClassOf {some(":q", "xsd:string")} .
        :r rdfs:subPropertyOf :p ; rdfs:range xsd:int .""")
    assert [classes_above(ontology, c) for c in ("A", "B", Q, Role(EX + "r"))] == ["AN", "B", "", "N"]
    assert ontology.tbox.data_restrictions == {DataSome(EX + name, XSD + "decimal") for name in "pqr"}


def test_the_filler_of_a_data_property_is_no_class():
    ontology = load(f"""
        :p a owl:DatatypeProperty . :A rdfs:subClassOf {some(":p", ":wkt")} .
        {some(":p", ":wkt")} rdfs:subClassOf :B .""")
    assert classes_above(ontology, "A") == "AB"
    assert ontology.classes == {EX + "A", EX + "B"}


def test_facts_are_assertions_and_annotations():
    ontology = load("""
        :A a owl:Class, :Kind ; rdfs:label "a" ; rdfs:subClassOf :B . :i a owl:NamedIndividual ; :p :j .
        [] a owl:Axiom ; owl:annotatedSource :A ; rdfs:comment "of an axiom" .
        [] a owl:AllDisjointClasses ; owl:members (:A :C) .""")
    assert set(ontology.facts) == {
        (IRI(EX + "A"), IRI(RDF_TYPE), IRI(EX + "Kind")),
        (IRI(EX + "A"), IRI(RDFS + "label"), Literal("a")),
        (IRI(EX + "i"), IRI(EX + "p"), IRI(EX + "j")),
    }
    assert ontology.constraints.disjoint_concepts == (((EX + "A",), (EX + "C",)),)


def test_an_individual_in_a_class_expression_gets_a_hidden_class():
    ontology = load(f":i a {some(':p', ':C')} .")
    (hidden,) = ontology.hidden_classes
    assert ontology.facts == ((IRI(EX + "i"), IRI(RDF_TYPE), IRI(hidden)),)
    assert P in ontology.tbox.superconcepts(hidden)
    assert hidden not in ontology.classes


def test_blank_nodes_are_local_to_a_document():
    ontology = load(
        ":A rdfs:subClassOf _:x . _:x owl:intersectionOf (:B :C) .",
        ":D rdfs:subClassOf _:x . _:x owl:intersectionOf (:E :F) .",
    )
    assert classes_above(ontology, "D") == "DEF"


def test_a_deep_hierarchy_is_classified_and_pickled_without_its_closures():
    ontology = load("".join(f":C{n} rdfs:subClassOf :C{n + 1} .\n" for n in range(5000)))
    stored = pickle.dumps(ontology)
    assert len(ontology.tbox.superconcepts(EX + "C0")) == 5001
    assert len(pickle.dumps(ontology)) == len(stored)
    assert len(pickle.loads(stored).tbox.subconcepts(EX + "C5000")) == 5001


def test_no_sources_give_the_empty_ontology():
    ontology = load_ontology([])
    assert (ontology.facts, ontology.warnings, ontology.tbox.superroles(P)) == ((), (), {P})
